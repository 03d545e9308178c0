"""Historical abundance from one estimate and the kills (Wade 1993)."""

CHECKS = "solutions"
QUANTITIES = "K N depletion depleted p_below_mnpl no_solution"
