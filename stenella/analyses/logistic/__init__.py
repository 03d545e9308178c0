"""The generalized logistic model of IATTC (2009) and Wade et al. (2007)."""

CHECKS = """effective_draws n_min_precision pareto_k r_hat gradient starts_agree identified estimate_on_bound survey_fit
    survey_trend kills_too_small residual_spread residual_runs mortality_fit mortality_errors process_errors prior_bound
    prior_conflict prior_driven peels_converged mohn_rho hindcast_skill"""
QUANTITIES = """K r mnpl z q initial_depletion K2 r2 first_year mortality_scale unreported_mortality process_sd
    extra_survey_sd extra_index_sd N N_profile n_min depletion n_over_mnpl p_below_mnpl depletion_K2 n_over_mnpl2
    p_below_mnpl2 probability change_probability residual prior_overlap survey_N survey_n_min projected_N
    projected_depletion p_recovered p_extinct recovery_year retrospective_N retrospective_depletion mohn_rho
    hindcast_mase unreported_onset onset_year die_off die_off_year deaths ml_N ml_n_min"""
