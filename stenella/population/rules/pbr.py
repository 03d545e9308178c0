"""The potential biological removal of US law (16 USC 1362)."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, Strict

from stenella.contract.messages import Message
from stenella.population.n_min import Animals
from stenella.population.rules.base import LimitRule

DEFAULT_R_MAX = {"cetacean": 0.04, "pinniped": 0.12}


class Pbr(LimitRule):
    """N_min × r_max / 2 × recovery_factor, not rounded."""

    name, title = "pbr", Message("US: potential biological removal")
    tunable = {"recovery_factor": (0.1, 1.0, Message("recovery factor"))}
    form_labels = {"recovery_factor": Message("Recovery factor, for the US rule")}

    r_max: Annotated[float, Strict(), Field(gt=0, le=1)] = DEFAULT_R_MAX["cetacean"]
    """For `pbr`: the greatest yearly growth rate. By default 0.04, or 0.12 for a pinniped."""
    recovery_factor: Annotated[float, Strict(), Field(ge=0.1, le=1)] = 0.5
    """For `pbr`: F_r. By default 0.5, the US value for a stock that is depleted or of unknown status."""
    taxon: Literal["cetacean", "pinniped"] | None = None
    """For `pbr`: chooses the default `r_max`. By default `cetacean`."""

    @classmethod
    def implied_by(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        return {"r_max": DEFAULT_R_MAX.get(given["taxon"])} if given.get("taxon") else {}

    def description(self) -> Message:
        return Message("the potential biological removal, N_min × {r_max:g}/2 × {recovery_factor:g}", **dict(self))

    def limit(self, n_min: Animals) -> Animals:
        return n_min * self.r_max / 2 * self.recovery_factor
