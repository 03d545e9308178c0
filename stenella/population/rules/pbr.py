"""The potential biological removal of US law (16 USC 1362)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, Strict

from stenella.contract.choices import Listing, Taxon
from stenella.contract.messages import Message
from stenella.contract.result import Notice
from stenella.population.n_min import Animals
from stenella.population.rules.base import LimitRule

DEFAULT_R_MAX = {"cetacean": 0.04, "pinniped": 0.12}
ENDANGERED_FACTOR, _USUAL_FACTOR = 0.1, 0.5


class Pbr(LimitRule):
    """N_min × r_max / 2 × recovery_factor, not rounded."""

    name, title = "pbr", Message("US: potential biological removal")
    tunable = {"recovery_factor": (0.1, 1.0, Message("recovery factor"))}
    form_labels = {"recovery_factor": Message("Recovery factor, for the US rule")}

    r_max: Annotated[float, Strict(), Field(gt=0, le=1)] = DEFAULT_R_MAX["cetacean"]
    """For `pbr`: the greatest yearly growth rate. By default 0.04, or 0.12 for a pinniped."""
    recovery_factor: Annotated[float, Strict(), Field(ge=0.1, le=1)] = _USUAL_FACTOR
    """For `pbr`: F_r. By default the usual US value: 0.5, or 0.1 if `listing` is `endangered`."""
    taxon: Taxon | None = None
    """For `pbr`: chooses the default `r_max`. By default `cetacean`."""
    listing: Listing | None = None
    """For `pbr`: the stock's legal status, which chooses the default `recovery_factor`."""

    @classmethod
    def implied_by(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        implied = {"r_max": DEFAULT_R_MAX.get(given["taxon"])} if given.get("taxon") else {}
        if listing := given.get("listing"):
            implied["recovery_factor"] = ENDANGERED_FACTOR if listing == "endangered" else _USUAL_FACTOR
        return implied

    def description(self) -> Message:
        formula = Message("the potential biological removal, N_min × {r_max:g}/2 × {recovery_factor:g}", **dict(self))
        if self.listing == "endangered":
            return Message("{formula}, for an endangered stock", formula=formula)
        return formula

    def notices(self) -> Iterator[Notice]:
        if self.listing == "endangered" and self.recovery_factor > ENDANGERED_FACTOR:
            template = (
                "The stock is endangered, but its `recovery_factor` is given as {given:g}. Remove that to use "
                "{usual:g}, the usual value for such a stock."
            )
            message = Message(template, given=self.recovery_factor, usual=ENDANGERED_FACTOR)
            yield Notice(code="recovery_factor_above_usual", message=message)

    def limit(self, n_min: Animals) -> Animals:
        return n_min * self.r_max / 2 * self.recovery_factor
