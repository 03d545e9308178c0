"""A limit that never changes, to compare the other rules with."""

import numpy as np

from stenella.contract.messages import Message
from stenella.contract.schema import NonNegative
from stenella.population.rules.base import Evidence, LimitRule


class Fixed(LimitRule):
    """The same `kill` every year."""

    name, basis = "fixed", "nothing"
    tunable = {"kill": (1e-9, 10.0, Message("yearly kill"))}

    kill: NonNegative
    """For `fixed`: the limit, in animals a year."""

    def description(self) -> Message:
        return Message("{kill:,.10g} animals a year", kill=self.kill)

    def step(self, evidence: Evidence) -> np.ndarray:
        return np.array(self.kill)
