"""Multi-site capture-recapture with a search for change-points, after King & Brooks (2004)."""

CHECKS = """r_hat_rates r_hat_structure effective_draws_rates effective_draws_structure gradient starts_agree identified
    estimate_on_bound goodness_of_fit"""
QUANTITIES = """survival recapture recapture_intensity movement change_probability grouping_probability
    change_bayes_factor"""
