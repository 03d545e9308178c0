"""Samples of the animals killed, counted by stage or by stage and age."""

from collections import defaultdict
from itertools import pairwise
from typing import Annotated, Any

from pydantic import Field, Strict, field_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import WHOLE, Schema, Year

MOST_STAGES = 10
OLDEST_AGE = 200
MOST_COUNT_ROWS = 50_000

Stage = Annotated[int, Field(ge=1, le=MOST_STAGES), WHOLE]
Age = Annotated[int, Field(ge=0, le=OLDEST_AGE), WHOLE]
_Count = Annotated[float, Strict(), Field(ge=0, le=1e9)]


class StageCount(Schema):
    """The sampled animals of one stage in one year's kill."""

    year: Year
    """The calendar year."""
    stage: Stage
    """The stage, such as a colour phase, numbered from 1 in the order that animals pass through them."""
    count: _Count
    """Animals, not a share. It may have a fraction, where unclassified animals were prorated."""

    @property
    def cell(self) -> str:
        return Message("stage {stage}", stage=self.stage)


class AgeCount(Schema):
    """The sampled animals of one stage and age in one year's kill."""

    year: Year
    """The calendar year."""
    stage: Stage | None = None
    """The stage, numbered from 1. Leave it out only for a species that is modelled with one stage."""
    age: Age
    """Completed years: 0 in the year of birth."""
    count: _Count
    """Animals, not a share. It may have a fraction, where unclassified animals were prorated."""

    @property
    def cell(self) -> str:
        age = Message("age {age}", age=self.age)
        return age if self.stage is None else Message("stage {stage}, age {age}", stage=self.stage, age=self.age)


class CompositionTables(Schema):
    """The make-up of the kill. Rows may come in any order; in a sampled year, a cell with no row counts zero."""

    stage_counts: list[StageCount] = Field(default_factory=list, max_length=MOST_COUNT_ROWS)
    """Sampled kills by year and stage."""
    age_counts: list[AgeCount] = Field(default_factory=list, max_length=MOST_COUNT_ROWS)
    """Sampled kills by year, stage and age."""

    @field_validator("stage_counts", "age_counts")
    @classmethod
    def _each_cell_once(cls, rows: list[Any]) -> list[Any]:
        def key(row: Any) -> tuple[int, int, int]:
            return row.year, row.stage or 1, getattr(row, "age", 0)

        rows = sorted(rows, key=key)
        for earlier, later in pairwise(rows):
            if key(earlier) == key(later):
                message = Message("{cell} is repeated: keep one row for it, or add the counts", cell=later.cell)
                raise InputError("", message, later.year)
        return rows

    @field_validator("stage_counts", "age_counts")
    @classmethod
    def _counts_not_shares(cls, rows: list[Any]) -> list[Any]:
        by_year = defaultdict(list)
        for row in rows:
            by_year[row.year].append(row.count)
        for year, counts in by_year.items():
            # Shares that were rounded to two places can add up to somewhat more than 1.
            if sum(counts) < 1.5 and any(count % 1 for count in counts):
                template = (
                    "the counts add up to {total:.3g}, so they look like shares: multiply them by the number of "
                    "animals sampled, which sets the year's weight"
                )
                raise InputError("", Message(template, total=sum(counts)), year)
        return rows
