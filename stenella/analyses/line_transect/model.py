"""One detection model, and the units that a survey is measured in."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stenella.contract.data.transects import MOST_COVARIATES, MOST_STRATA, Category, Extent
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.request import require_distinct
from stenella.contract.schema import WHOLE, Name, NonNegative, Schema

MOST_BINS = 100
ROUNDING = 1e-9
"""Distances this close, relatively, are equal: a change of units must not move a school across an edge."""

_METRES = {"m": 1.0, "km": 1000.0, "nmi": 1852.0, "mi": 1609.344, "ft": 0.3048, "cm": 0.01}
_SQUARE_METRES = {f"{name}2": metres**2 for name, metres in _METRES.items()} | {"ha": 1e4}

_Length = Literal["m", "km", "nmi", "mi", "ft", "cm"]


class LineTransectUnits(Schema):
    """The units of the data, which are also those of the result. `mi` is the statute mile."""

    distance: _Length
    """Of perpendicular distances, `truncation` and `bins`."""
    length: _Length
    """Of the transects' lengths."""
    area: Literal["m2", "ha", "km2", "nmi2", "mi2", "ft2"] | None = None
    """Of the strata's areas, and of density. Only data with no areas may omit it: it is then `length` squared."""

    @property
    def strip_area(self) -> float:
        """The area of a strip one unit of length long and one unit of distance wide."""
        return _METRES[self.distance] * _METRES[self.length] / _SQUARE_METRES[self.area or f"{self.length}2"]


class LineTransectGroup(Schema):
    """Sightings that share one detection function."""

    name: Name
    """The label `group` in the result."""
    strata: list[Name] = Field(default_factory=list, max_length=MOST_STRATA)
    """The names of its strata. By default, all."""
    categories: list[Category] = Field(default_factory=list, max_length=5)
    """Its categories of sighting. By default, all."""


class LineTransectCovariate(Schema):
    """Something that makes a school easier or harder to see. The logarithm of the scale is linear in it."""

    name: Name
    """`size`, `stratum`, or one of the sightings' `covariates`."""
    kind: Literal["numeric", "log", "factor"]
    """Its value; the logarithm of its value; or an effect for each value but the lowest, as for codes."""


class LineTransectAdjustment(Schema):
    """A series that reshapes the key. The adjusted function is kept from rising."""

    series: Literal["cosine", "polynomial"]
    """cos(jπx/w) or (x/w)^j, where j is the order and w the truncation."""
    orders: list[Annotated[int, Field(ge=1, le=20), WHOLE]] = Field(min_length=1, max_length=5)
    """Cosines usually start at 2, and polynomials, which are even, at 4. With the `uniform` key, at 1 and at 2."""

    @model_validator(mode="after")
    def _orders_suit(self) -> Self:
        if len(set(self.orders)) < len(self.orders):
            raise InputError("orders", Message("an order is repeated: give each once"))
        if self.series == "polynomial" and any(order % 2 for order in self.orders):
            raise InputError("orders", Message("a polynomial's orders are even, as both sides of the line are alike"))
        return self


class LineTransectModel(Schema):
    """A detection function, and the sightings that it is fitted to."""

    name: Name | None = None
    """The model's name in the result. By default, its key."""
    key: Literal["hazard_rate", "half_normal", "uniform"] = "hazard_rate"
    """The detection function's form."""
    truncation: Extent | None = None
    """Schools beyond this are left out, in `units.distance`. By default the last bin edge, or the greatest distance."""
    left_truncation: NonNegative | None = None
    """Schools nearer than this are left out, and that strip counts as not searched. By default the first bin edge."""
    bins: list[NonNegative] = Field(default_factory=list, max_length=MOST_BINS + 1)
    """Bin edges up to the truncation, in `units.distance`. A school on an edge is in the nearer bin.
    By default, distances are fitted as they were recorded: exactly, or in their own intervals."""
    pooling: Literal["pooled", "separate", "groups"] | None = None
    """One detection function for all strata, one for each, or one for each of `groups`.
    By default `groups` if there are any, and otherwise `pooled`."""
    groups: list[LineTransectGroup] = Field(default_factory=list, max_length=MOST_STRATA)
    """The detection groups. Each sighting must be in exactly one."""
    covariates: list[LineTransectCovariate] = Field(default_factory=list, max_length=MOST_COVARIATES)
    """Covariates of the scale. Each school then has a probability of detection of its own."""
    adjustment: LineTransectAdjustment | None = None
    """Adjustment terms. They do not go with covariates."""
    size_bias: Literal["regression"] | None = None
    """`regression` takes the mean school size to be that of schools that are certain to be seen."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        self.fill(name=self.name or self.key, pooling=self.pooling or ("groups" if self.groups else "pooled"))
        if (self.pooling == "groups") != bool(self.groups):
            raise InputError("groups", Message("`groups` goes with `pooling` set to `groups`: give both, or neither"))
        require_distinct("groups", (group.name for group in self.groups))
        self._check_terms()
        if self.bins:
            self._check_bins()
        if self.truncation and self.left >= self.truncation * (1 - 1e-6):
            message = Message("it must be nearer the line than the truncation: correct one of the two")
            raise InputError("left_truncation", message)
        return self

    def _check_terms(self) -> None:
        require_distinct("covariates", (one.name for one in self.covariates))
        if self.covariates and self.key == "uniform":
            message = Message("the `uniform` key has no scale for them to act on: choose another key")
            raise InputError("covariates", message)
        if self.covariates and self.adjustment:
            message = Message("with covariates, an adjusted function could rise for some schools: keep one of the two")
            raise InputError("adjustment", message)
        if self.size_bias and self.has_size_covariate:
            message = Message("`size` as a covariate already corrects for this: keep one of the two")
            raise InputError("size_bias", message)

    def _check_bins(self) -> None:
        first, last, left, end = self.bins[0], self.bins[-1], self.left, self.truncation
        if not math.isclose(first, left, rel_tol=ROUNDING):
            template = "the bins start at {edge:g}, and `left_truncation` is {left:g}: make them equal"
            raise InputError("bins", Message(template, edge=first, left=left))
        if any(far <= near * (1 + 2 * ROUNDING) for near, far in pairwise(self.bins)):
            raise InputError("bins", Message("each edge must be beyond the one before: sort them, and remove repeats"))
        if len(self.bins) - 1 < (fewest := self.parameters + 1):
            mend = Message("`{key}` needs at least {count} bins to be fitted: add edges", key=self.key, count=fewest)
            raise InputError("bins", mend)
        if end and not math.isclose(last, end, rel_tol=ROUNDING):
            template = "the bins end at {last:g}, so they {miss} the truncation, {end:g}: make them equal"
            miss = Message("do not reach") if last < end else Message("go beyond")
            raise InputError("bins", Message(template, last=last, miss=miss, end=end))

    @property
    def parameters(self) -> int:
        """Of one detection function, without its covariates."""
        of_key = {"uniform": 0, "half_normal": 1, "hazard_rate": 2}[self.key]
        return of_key + (len(self.adjustment.orders) if self.adjustment else 0)

    @property
    def left(self) -> float:
        """Where the searched strip starts."""
        if self.left_truncation is None:
            return self.bins[0] if self.bins else 0.0
        return self.left_truncation

    @property
    def has_size_covariate(self) -> bool:
        return any(one.name == "size" for one in self.covariates)
