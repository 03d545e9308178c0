"""Line-transect tables: strata, the transects searched in them, and the schools seen."""

from collections.abc import Hashable, Iterable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, Strict, field_validator, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import LARGEST, Flag, Name, Real, Schema

MOST_STRATA = 100
MOST_TRANSECTS = 20_000
MOST_SIGHTINGS = 100_000
MOST_COVARIATES = 10

Category = Literal["stock", "other_stock", "other_species", "unidentified_stock", "unidentified_species"]
# Bounded below, so that no ratio of these overflows.
Extent = Annotated[float, Strict(), Field(ge=1e-9, le=LARGEST)]
# Text, as a generated client cannot send "a number or a word". A number is taken too.
_Covariate = Annotated[Name, BeforeValidator(lambda value: f"{value:.15g}" if type(value) in (int, float) else value)]


class TransectStratum(Schema):
    """A part of the study area with a density of its own."""

    name: Name
    """The stratum's name."""
    area: Extent | None = None
    """Its area, in the request's `units.area`. Without areas there is density, but no abundance."""


class Transect(Schema):
    """One line of search effort, with or without sightings."""

    stratum: Name
    """The name of its stratum."""
    name: Name
    """The transect's name, unique in its stratum."""
    length: Extent
    """The length searched, over all visits, in the request's `units.length`."""
    leg: Name | None = None
    """The leg of effort that it belongs to. A leg's transects in one stratum can be resampled as one."""


class TransectSighting(Schema):
    """One school, at an exact distance or in an interval of distances."""

    stratum: Name
    """The name of the stratum."""
    transect: Name
    """The name of the transect in that stratum."""
    distance: Real | None = None
    """The perpendicular distance from the line, in the request's `units.distance`. Not negative."""
    distance_from: Real | None = None
    """In place of `distance`: the near edge of its interval, in the same unit."""
    distance_to: Real | None = None
    """The far edge of that interval."""
    size: Extent | None = None
    """Animals in the school. Give it for every sighting, or for none: each is then one animal."""
    category: Category = "stock"
    """`stock`: the assessed stock. `other_stock`: another stock of its species. `other_species`: a species that an
    unidentified school could be. `unidentified_stock`: its species, of unknown stock. `unidentified_species`."""
    in_overlap: Flag = True
    """False for a school seen where only one stock lives. It then takes no part in sharing `unidentified_stock`."""
    covariates: dict[Name, _Covariate] = Field(default_factory=dict, max_length=MOST_COVARIATES)
    """What else may bear on detection, by name, such as `{"beaufort": "3"}`. A model says how each is used."""

    @field_validator("distance", "distance_from", "distance_to")
    @classmethod
    def _not_negative(cls, distance: float | None) -> float | None:
        if distance is not None and distance < 0:
            message = Message("a distance cannot be negative: if the sign marks the side of the line, remove it")
            raise ValueError(message)
        return distance

    @model_validator(mode="after")
    def _has_one_distance(self) -> Self:
        edges = [edge for edge in (self.distance_from, self.distance_to) if edge is not None]
        if len(edges) != (2 if self.distance is None else 0):
            raise InputError("distance", Message("give either `distance`, or both `distance_from` and `distance_to`"))
        if edges and edges[0] >= edges[1]:
            raise InputError("distance_to", Message("the far edge must be beyond the near edge: correct the interval"))
        if self.category == "unidentified_stock" and not self.in_overlap:
            message = Message("where only one stock lives, the stock is known: correct `category`")
            raise InputError("in_overlap", message)
        return self

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest distance that the school can have been at."""
        if self.distance is None:
            return self.distance_from or 0.0, self.distance_to or 0.0
        return self.distance, self.distance


class TransectHeaderUnits(Schema):
    """The units that a file's headers state."""

    distance: Name | None = None
    """Of the distances."""
    length: Name | None = None
    """Of the transects' lengths."""
    area: Name | None = None
    """Of the strata's areas."""


class TransectTables(Schema):
    """The tables of a line-transect survey. A request states their units."""

    strata: list[TransectStratum] = Field(default_factory=list, max_length=MOST_STRATA)
    """The strata: one row each."""
    transects: list[Transect] = Field(default_factory=list, max_length=MOST_TRANSECTS)
    """Every transect searched, even if nothing was seen: one row each."""
    sightings: list[TransectSighting] = Field(default_factory=list, max_length=MOST_SIGHTINGS)
    """The schools seen from the transects: one row each."""
    header_units: TransectHeaderUnits | None = None
    """What the imported file says of its units. A request must agree with it. It is no part of the id."""

    @model_validator(mode="after")
    def _transect_tables_agree(self) -> Self:
        strata = _distinct("strata", "area", (row.name for row in self.strata))
        transects = _distinct("transects", "length", ((row.stratum, row.name) for row in self.transects))
        for index, transect in enumerate(self.transects):
            if transect.stratum not in strata:
                template = "there is no stratum {stratum!r}: add it to `strata`, or correct the name"
                raise InputError(f"transects[{index}].stratum", Message(template, stratum=transect.stratum))
        for index, sighting in enumerate(self.sightings):
            if (sighting.stratum, sighting.transect) not in transects:
                template = (
                    "stratum {stratum!r} has no transect {transect!r}: add it to `transects`, or correct the names"
                )
                message = Message(template, stratum=sighting.stratum, transect=sighting.transect)
                raise InputError(f"sightings[{index}].transect", message)
        for table, field in (("strata", "area"), ("transects", "leg"), ("sightings", "size")):
            given = [getattr(row, field) is not None for row in getattr(self, table)]
            if any(given) and not all(given):
                template = "this row has no {field}, though others have: give one in every row, or in none"
                raise InputError(f"{table}[{given.index(False)}].{field}", Message(template, field=field))
        return self


def _distinct(table: str, measure: str, keys: Iterable[Hashable]) -> dict[Hashable, int]:
    first: dict[Hashable, int] = {}
    for index, key in enumerate(keys):
        if first.setdefault(key, index) != index:
            template = "this repeats {table}[{first}]: keep one row with one {measure}, or rename one of the two"
            raise InputError(
                f"{table}[{index}].name", Message(template, table=table, first=first[key], measure=measure)
            )
    return first
