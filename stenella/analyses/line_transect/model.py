"""One detection model, and the units that a survey is measured in."""

import math
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from stenella.contract.data.transects import MOST_STRATA, Category, Extent
from stenella.contract.errors import InputError
from stenella.contract.request import require_distinct
from stenella.contract.schema import Name, NonNegative, Schema

MOST_BINS = 100
ROUNDING = 1e-9
"""Distances this close, relatively, are equal: a change of units must not move a school across an edge."""

_METRES = {"m": 1.0, "km": 1000.0, "nmi": 1852.0, "mi": 1609.344, "ft": 0.3048}
_SQUARE_METRES = {f"{name}2": metres**2 for name, metres in _METRES.items()} | {"ha": 1e4}

_Length = Literal["m", "km", "nmi", "mi", "ft"]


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


class LineTransectModel(Schema):
    """A detection function, and the sightings that it is fitted to."""

    name: Name | None = None
    """The model's name in the result. By default, its key."""
    key: Literal["hazard_rate", "half_normal"] = "hazard_rate"
    """The detection function's form."""
    truncation: Extent | None = None
    """Schools beyond this are left out, in `units.distance`. By default the last bin edge, or the greatest distance."""
    bins: list[NonNegative] = Field(default_factory=list, max_length=MOST_BINS + 1)
    """Bin edges from 0 to the truncation, in `units.distance`. A school on an edge is in the nearer bin.
    By default, distances are fitted as they were recorded: exactly, or in their own intervals."""
    pooling: Literal["pooled", "separate", "groups"] | None = None
    """One detection function for all strata, one for each, or one for each of `groups`.
    By default `groups` if there are any, and otherwise `pooled`."""
    groups: list[LineTransectGroup] = Field(default_factory=list, max_length=MOST_STRATA)
    """The detection groups. Each sighting must be in exactly one."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        self.fill(name=self.name or self.key, pooling=self.pooling or ("groups" if self.groups else "pooled"))
        if (self.pooling == "groups") != bool(self.groups):
            raise InputError("groups", "`groups` goes with `pooling` set to `groups`: give both, or neither")
        require_distinct("groups", (group.name for group in self.groups))
        if self.bins:
            self._check_bins()
        return self

    def _check_bins(self) -> None:
        if self.bins[0] != 0:
            raise InputError("bins", f"the bins start at {self.bins[0]:g}, not on the line: make the first edge 0")
        if any(far <= near * (1 + 2 * ROUNDING) for near, far in pairwise(self.bins)):
            raise InputError("bins", "each edge must be beyond the one before: sort them, and remove repeats")
        if len(self.bins) < self.parameters + 2:
            message = f"`{self.key}` needs at least {self.parameters + 1} bins to be fitted: add edges"
            raise InputError("bins", message)
        last = self.bins[-1]
        if self.truncation and not math.isclose(last, self.truncation, rel_tol=ROUNDING):
            fault = "do not reach" if last < self.truncation else "go beyond"
            message = f"the bins end at {last:g}, so they {fault} the truncation, {self.truncation:g}: make them equal"
            raise InputError("bins", message)

    @property
    def parameters(self) -> int:
        """Of one detection function."""
        return 2 if self.key == "hazard_rate" else 1
