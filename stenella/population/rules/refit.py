"""The AIDCP's rule with N_min from a model, as a strategy. A real stock gets this from a recalculation."""

from stenella.population.rules.aidcp import Aidcp


class Refit(Aidcp):
    """As `aidcp`, but it fits the standard scenario again after each survey."""

    name, basis = "refit", "refit"
