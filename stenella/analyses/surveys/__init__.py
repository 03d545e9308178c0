"""A limit from surveys alone, for a stock whose kills are not known."""

CHECKS = "survey_trend"
QUANTITIES = "N n_min survey_N survey_n_min"
