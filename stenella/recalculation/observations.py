"""New rows for a stock's dataset."""

from typing import Any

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
from stenella.contract.messages import Message
from stenella.contract.schema import Flag, Schema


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
    """Let a row replace a different one for the same year. Otherwise that is refused."""

    def added_to(self, dataset: Dataset) -> Dataset:
        tables: dict[str, Any] = {}
        for table in ("mortality", "abundance", "indices", "covariances"):
            old = {_place(row): row for row in getattr(dataset, table)}
            for row in getattr(self, table):
                if old.pop(_place(row), row) != row and not self.revise:
                    message = Message("the stock has another value for this year: set `revise` to replace it")
                    raise InputError(table, message, row.year)
            tables[table] = [*old.values(), *getattr(self, table)]
        return parse(Dataset, dict(dataset) | tables)


def _place(row: Schema) -> tuple[object, ...]:
    return tuple(getattr(row, name, None) for name in ("series", "year", "other_year"))


def next_limit_year(data: Dataset) -> int:
    """The year whose limit these data are the latest for."""
    surveys = (row.year + (not data.mortality) for row in data.abundance)
    return max([*(row.year + 1 for row in data.mortality), *surveys])
