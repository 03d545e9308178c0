"""A survey as one model sees it: arrays by sampling unit, and distances by detection group."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from stenella.analyses.line_transect import covariates
from stenella.analyses.line_transect.model import ROUNDING, LineTransectGroup, LineTransectModel
from stenella.contract.data.transects import Category, TransectTables
from stenella.contract.errors import InputError
from stenella.contract.messages import Message

CATEGORIES: tuple[Category, ...] = get_args(Category)
# The columns of a tally: animals by category, then the stock's and the other stocks' animals where they overlap,
# then the stock's schools. All these are corrected for missed schools. SEEN counts the stock's schools as seen.
STOCK, OTHER_STOCK, OTHER_SPECIES, UNIDENTIFIED_STOCK, UNIDENTIFIED_SPECIES = range(5)
STOCK_IN_OVERLAP, OTHER_IN_OVERLAP, SCHOOLS, SEEN = range(5, 9)
CATEGORY_OF_COLUMN = [*range(5), STOCK, OTHER_STOCK, STOCK, STOCK]


@dataclass(frozen=True)
class Group:
    """The sightings that one detection function is fitted to."""

    name: str | None
    """None if detection is pooled."""
    distances: np.ndarray
    """In the data's unit. For a school recorded in an interval, its midpoint."""
    units: np.ndarray
    """Each sighting's sampling unit."""
    rows: np.ndarray
    """Each sighting's number in the survey."""
    design: covariates.Design

    @property
    def labels(self) -> dict[str, str]:
        return {"group": self.name} if self.name else {}


class Survey:
    """Strata and units are in order of name, so that the order of the data's rows changes no number."""

    def __init__(self, data: TransectTables, model: LineTransectModel, by_leg: bool) -> None:
        """`model` is complete. An `InputError`'s field is relative to it."""
        self.model, self.truncation = model, model.truncation or 0.0
        strata = sorted(data.strata, key=lambda row: row.name)
        self.strata = [row.name for row in strata]
        self.areas = np.array([row.area for row in strata]) if strata[0].area else None
        stratum_number = {name: number for number, name in enumerate(self.strata)}

        unit_names = [(stratum_number[row.stratum], (by_leg and row.leg) or row.name) for row in data.transects]
        unit_number = {name: number for number, name in enumerate(sorted(set(unit_names)))}
        units = [unit_number[name] for name in unit_names]
        unit_of = {(row.stratum, row.name): unit for row, unit in zip(data.transects, units, strict=True)}
        unit_stratum = np.array([stratum for stratum, _ in unit_number])
        self.lengths = np.bincount(units, [row.length for row in data.transects])
        self.unit_counts = np.bincount(unit_stratum)
        self.first_units = np.cumsum(self.unit_counts) - self.unit_counts
        self.effort = np.bincount(unit_stratum, self.lengths)

        distances = np.array([sum(row.span) / 2 for row in data.sightings])
        beyond, within = distances > self.truncation * (1 + ROUNDING), distances < model.left * (1 - ROUNDING)
        self.truncated, self.left_truncated = int(beyond.sum()), int(within.sum())
        kept = {place: data.sightings[place] for place in np.flatnonzero(~beyond & ~within).tolist()}
        self._distances = distances[list(kept)].clip(model.left, self.truncation)
        self.sizes = np.array([row.size or 1.0 for row in kept.values()])
        self.sighting_units = np.array([unit_of[row.stratum, row.transect] for row in kept.values()], dtype=int)
        self.sighting_strata = unit_stratum[self.sighting_units]
        self.categories = np.array([CATEGORIES.index(row.category) for row in kept.values()], dtype=int)
        self.cells = self.sighting_strata * len(CATEGORIES) + self.categories
        """Each sighting's stratum and category, as one number."""
        self.columns = (self.categories[:, None] == CATEGORY_OF_COLUMN).astype(float)
        """(sighting, column): 1 where the sighting counts."""
        self.columns[:, STOCK_IN_OVERLAP:SCHOOLS] *= np.array([row.in_overlap for row in kept.values()])[:, None]
        self.totals = np.zeros((len(strata), len(CATEGORY_OF_COLUMN)))
        """Sightings by stratum and column."""
        np.add.at(self.totals, self.sighting_strata, self.columns)
        self.prorated = bool(self.totals[:, [UNIDENTIFIED_STOCK, UNIDENTIFIED_SPECIES]].any())

        self.groups: list[Group] = []
        self.group_of = np.full((len(strata), len(CATEGORIES)), -1)
        self._form_groups(covariates.read(model.covariates, kept))

    def units_of(self, stratum: int) -> slice:
        return slice(self.first_units[stratum], self.first_units[stratum] + self.unit_counts[stratum])

    def _form_groups(self, values: list[np.ndarray]) -> None:
        """A group with no sightings gets no detection function, as it has no animals whatever that is."""
        pooled = self.model.pooling == "pooled"
        groups = self.model.groups or [LineTransectGroup(name=name, strata=[name]) for name in self.strata]
        seen = self.totals[:, : len(CATEGORIES)] > 0
        for index, group in enumerate([LineTransectGroup(name="all")] if pooled else groups):
            if unknown := [name for name in group.strata if name not in self.strata]:
                message = Message("the data have no stratum {name!r}: correct the name", name=unknown[0])
                raise InputError(f"groups[{index}].strata", message)
            in_strata = np.isin(self.strata, group.strata or self.strata)
            cells = seen & np.outer(in_strata, np.isin(CATEGORIES, group.categories or CATEGORIES))
            self._refuse(cells & (self.group_of >= 0), Message("are in two groups: take them out of one"))
            if cells.any():
                self.group_of[cells] = len(self.groups)
                rows = np.flatnonzero(cells[self.sighting_strata, self.categories])
                name, design = None if pooled else group.name, covariates.design(self.model.covariates, values, rows)
                self.groups.append(Group(name, self._distances[rows], self.sighting_units[rows], rows, design))
        self._refuse(seen & (self.group_of < 0), Message("are in no group: add them to one"))

    def _refuse(self, cells: np.ndarray, fault: str) -> None:
        if cells.any():
            row, column = np.argwhere(cells)[0]
            kind, name = CATEGORIES[column], self.strata[row]
            message = Message("the `{kind}` sightings in {name!r} {fault}", kind=kind, name=name, fault=fault)
            raise InputError("groups", message)


def bin_numbers(edges: list[float], distances: np.ndarray) -> np.ndarray:
    """Bins hold their far edge, and the first holds its near one too, as in the Distance package."""
    return np.searchsorted(np.array(edges[1:-1]) * (1 + ROUNDING), distances)
