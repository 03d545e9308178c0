"""Limit rules tested by simulation, on generic populations or on a stock's own posterior."""

from stenella.analyses import logistic
from stenella.population.rules.choice import TUNABLE

CHECKS = f"refit_particles {logistic.CHECKS}"
QUANTITIES = """final_depletion final_depletion_p05 final_depletion_p95 lowest_depletion p_goal p_recovered
    years_to_recovery mean_kill aav N depletion limit """ + " ".join(f"tuned_{field}" for field in TUNABLE)
