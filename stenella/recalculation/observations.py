"""Adding rows to a stock's dataset, and removing them."""

from typing import Any, Literal

from pydantic import Field

from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import (
    MOST_COVARIANCES,
    MOST_INDEX_ROWS,
    MOST_YEARS,
    Covariance,
    Index,
    Mortality,
    Survey,
)
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, listed
from stenella.contract.result import Notice
from stenella.contract.schema import Flag, Name, Schema
from stenella.recalculation.contents import TABLES, Place


class Observations(Schema):
    """Rows to add to a stock's dataset."""

    mortality: list[Mortality] = Field(default_factory=list, max_length=MOST_YEARS)
    """Kills."""
    abundance: list[Survey] = Field(default_factory=list, max_length=MOST_YEARS)
    """Absolute surveys."""
    indices: list[Index] = Field(default_factory=list, max_length=MOST_INDEX_ROWS)
    """Index values."""
    covariances: list[Covariance] = Field(default_factory=list, max_length=MOST_COVARIANCES)
    """Covariances of these rows, or of earlier ones."""
    revise: Flag = False
    """Let a row replace a different one for the same year. A kill that gives no `cv` keeps the one that it had."""

    def added_to(self, dataset: Dataset) -> Dataset:
        tables: dict[str, Any] = {}
        for table in TABLES:
            old, new = {_place(row): row for row in getattr(dataset, table)}, []
            for row in getattr(self, table):
                was = old.pop(_place(row), row)
                new.append(row.model_copy(update={"cv": was.cv}) if _lacks_cv(row) else row)
                if was != new[-1] and not self.revise:
                    message = Message("the stock has another value for this year: set `revise` to replace it")
                    raise InputError(table, message, row.year)
            tables[table] = [*old.values(), *new]
        return parse(Dataset, dict(dataset) | tables)

    def unrevised(self, dataset: Dataset) -> list[Notice]:
        """A warning if `revise` finds nothing to replace, as when a correction is typed into the wrong year."""
        places = []
        for table in TABLES if self.revise else ():
            known = set(map(_place, getattr(dataset, table)))
            new = (place for place in map(_place, getattr(self, table)) if place not in known)
            places += [str(Place(f"dataset.{table}", *place)) for place in new]
        template = "`revise` found no value to replace, and has added {rows}. If the year is wrong, remove the row."
        return [Notice(code="nothing_to_revise", message=Message(template, rows=listed(places)))] if places else []


class RowToRemove(Schema):
    """One row of a stock's data."""

    table: Literal["mortality", "abundance", "indices", "covariances"]
    """Its table."""
    year: int = Field(ge=1, le=9999)
    """Its year."""
    series: Name | None = None
    """For an index value or its covariance: the series."""
    other_year: int | None = Field(default=None, ge=1, le=9999)
    """For a covariance: its second year."""

    @property
    def place(self) -> Place:
        return Place(f"dataset.{self.table}", *_place(self))

    def removed_from(self, dataset: Dataset) -> Dataset | None:
        """None if it has no such row."""
        if self.table == "indices" and self.series is None:
            raise InputError("series", Message("say which series the index value belongs to"))
        if self.table == "covariances" and self.other_year is None:
            raise InputError("other_year", Message("give both years of the covariance"))
        rows = getattr(dataset, self.table)
        kept = [row for row in rows if _place(row) != _place(self)]
        return parse(Dataset, dict(dataset) | {self.table: kept}) if len(kept) < len(rows) else None


def _lacks_cv(row: Schema) -> bool:
    return isinstance(row, Mortality) and "cv" not in row.model_fields_set


def _place(row: Schema) -> tuple[Any, ...]:
    return tuple(getattr(row, name, None) for name in ("year", "series", "other_year"))


def next_limit_year(data: Dataset) -> int:
    """The year whose limit these data are the latest for."""
    surveys = (row.year + (not data.mortality) for row in data.abundance)
    return max([*(row.year + 1 for row in data.mortality), *surveys])
