"""The limit rules, one to a file. `base.py` says what a rule declares, and `choice.py` lists them."""

from stenella.population.catch_limit import ClaTuning as ClaTuning
from stenella.population.kill_years import outside_the_kills, require_kills_until
from stenella.population.n_min import N_MIN_PROBABILITY, lognormal_n_min, lognormal_n_min_rows, n_min_rows
from stenella.population.pooling import OLDEST_SURVEY
from stenella.population.rules.aidcp import AIDCP_STEP
from stenella.population.rules.pbr import DEFAULT_R_MAX
from stenella.population.rules.spec import LimitSpec, Rule, limit_notices

__all__ = [
    "AIDCP_STEP", "DEFAULT_R_MAX", "N_MIN_PROBABILITY", "OLDEST_SURVEY", "LimitSpec", "Rule", "limit_notices",
    "lognormal_n_min", "lognormal_n_min_rows", "n_min_rows", "outside_the_kills", "require_kills_until",
]  # fmt: skip
