"""One capture-recapture model: which structures it allows, and its priors."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, ValidationInfo, field_validator, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.priors import Prior
from stenella.contract.schema import Name, Schema, Text, Year

PARAMETERS = ("survival", "recapture", "movement")


class CaptureChange(Schema):
    """How a rate depends on time."""

    change: Literal["search", "none", "fixed"] = "search"
    """`search` weighs no change against one change in each possible year. `fixed` needs `first_year`."""
    first_year: Year | None = None
    """For a `fixed` change, the first year with the new rate."""

    @model_validator(mode="after")
    def _year_suits_change(self) -> Self:
        if self.change == "fixed" and self.first_year is None:
            raise InputError("first_year", Message("a `fixed` change needs the first year with the new rate: add it"))
        if self.change != "fixed" and self.first_year is not None:
            message = Message("only a `fixed` change has a year: set `change` to `fixed`, or remove it")
            raise InputError("first_year", message)
        return self


class CaptureRate(CaptureChange):
    """How survival or the recapture intensity depends on time and site."""

    sites: Literal["search", "common", "separate", "fixed"] = "search"
    """`search` weighs every grouping of the sites, before and after a change. `fixed` needs `grouping`."""
    grouping: Text | None = None
    """For `fixed` sites, those that share a rate, such as `{1,3},{2}`."""
    grouping_after: Text | None = None
    """The grouping from `first_year` on, if it is another."""
    prior: Prior | None = None
    """For each distinct rate. By default, uniform for annual survival, and gamma with shape 1 and the mean effort
    as its rate for the recapture intensity, in sightings per animal per day."""

    @model_validator(mode="after")
    def _grouping_suits_sites(self) -> Self:
        if (self.sites == "fixed") != (self.grouping is not None):
            raise InputError("grouping", Message("`grouping` goes with `sites` set to `fixed`: give both or neither"))
        if self.grouping_after is not None and (self.sites, self.change) != ("fixed", "fixed"):
            message = Message("this needs `sites` and `change` to be `fixed`: set them, or remove it")
            raise InputError("grouping_after", message)
        return self


class CaptureMovement(CaptureChange):
    """How movement between sites depends on time."""

    concentration: Annotated[float, Strict(), Field(ge=0.1, le=1000)] = 0.5
    """Of the symmetric Dirichlet prior on where a site's survivors go, without units. 0.5 is Jeffreys' prior."""


class CaptureModel(Schema):
    """An Arnason-Schwarz model, or a set of them to search. The defaults are King & Brooks' search."""

    name: Name = "standard"
    """The model's label in the result."""
    survival: CaptureRate = Field(default_factory=CaptureRate)
    """The chance of living from one year to the next, by the site and year of the start."""
    recapture: CaptureRate = Field(default_factory=CaptureRate)
    """The intensity β in the chance of being seen, p = 1 − exp(−β × effort)."""
    movement: CaptureMovement = Field(default_factory=CaptureMovement)
    """Where a survivor is next year. One site needs none."""

    @field_validator("survival", "recapture")
    @classmethod
    def _prior_is_possible(cls, rate: CaptureRate, info: ValidationInfo) -> CaptureRate:
        if rate.prior is None:
            return rate
        if rate.prior.distribution == "discrete_uniform" or rate.prior.support[1] <= 0:
            raise InputError("prior", Message("this rate is continuous and above zero: choose a prior that is too"))
        try:
            prior = rate.prior.within(0, 1 if info.field_name == "survival" else math.inf)
        except InputError as error:
            raise InputError("prior", error.faults[0].message) from None
        return rate.model_copy(update={"prior": prior})
