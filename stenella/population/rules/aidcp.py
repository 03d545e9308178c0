"""The stock mortality limit of the Agreement on the International Dolphin Conservation Program."""

from typing import Annotated

from pydantic import Field, Strict

from stenella.contract.messages import Message
from stenella.population.n_min import Animals
from stenella.population.rules.base import LimitRule

AIDCP_STEP = 1000


class Aidcp(LimitRule):
    """0.1% of N_min, rounded down."""

    name, title = "aidcp", Message("AIDCP: 0.1% of N_min")
    n_min_step = AIDCP_STEP
    tunable = {"share": (1e-5, 0.1, Message("share of N_min"))}
    only_simulated = ("share",)

    share: Annotated[float, Strict(), Field(gt=0, le=0.1)] = 1 / AIDCP_STEP
    """For `aidcp` and `refit`: the limit over N_min, before it is rounded down. By default 0.001."""

    def description(self) -> Message:
        if self.share == 1 / AIDCP_STEP:
            return Message("0.1% of N_min, rounded down (AIDCP)")
        return Message("{percent:g}% of N_min, rounded down", percent=100 * self.share)

    def limit(self, n_min: Animals) -> Animals:
        # 0.001 is not exact in binary. Dividing last keeps a whole limit from being rounded down to the one below.
        return self.share * AIDCP_STEP * n_min / AIDCP_STEP
