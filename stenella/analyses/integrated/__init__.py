"""The integrated age- and stage-structured model of Hoyle & Maunder (2004)."""

CHECKS = """r_hat effective_draws divergences tree_depth gradient starts_agree identified estimate_on_bound profiles
    survey_fit stage_fit age_fit process_errors prior_bound survey_trend kills_too_small"""
QUANTITIES = """M z K f_max tr q cv_scale transition_asy transition_L50 transition_sr vulnerability_asy
    vulnerability_L50 vulnerability_sr recruitment_deviate f_eq mnpl recent_rate recent_recovery N N_profile n_min
    depletion recruitment harvest_rate fitted_survey residual survey_N survey_n_min observed_stage_share
    fitted_stage_share observed_age_share fitted_age_share projected_N projected_depletion recovery p_recovered
    p_kill_impossible r_hat ess_bulk ess_tail"""
