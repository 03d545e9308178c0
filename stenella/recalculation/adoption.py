"""Putting a limit in force."""

from collections.abc import Sequence
from typing import Self

from pydantic import model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.result import Result
from stenella.contract.schema import Flag, Name, NonNegative, Schema, Text, Year
from stenella.recalculation import review
from stenella.recalculation.history import Run
from stenella.recalculation.stock import StockRequest

# A limit that is typed in is someone's decision, and is doubted only if it looks like a slip of the finger.
_SLIP = 5


class AdoptionRequest(Schema):
    """A limit to put in force: a recalculation's, or one that was set elsewhere."""

    year: Year
    """The year that it is in force for."""
    job_id: Name | None = None
    """The recalculation that gave it."""
    limit: NonNegative | None = None
    """In place of `job_id`: the limit, in animals a year."""
    note: Text | None = None
    """Who decided, and why."""
    reviewed: Flag = False
    """True to adopt a limit that needs review, or that rests on simulated data."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.job_id is None) == (self.limit is None):
            raise InputError("job_id", Message("give either `job_id` or `limit`"))
        return self

    def run_among(self, runs: Sequence[Run]) -> Run:
        run = next((run for run in runs if run.recalculation_id == self.job_id), None)
        if run is None:
            message = Message(
                "this is no recalculation that has given this stock a limit. A dry run's limit cannot be adopted"
            )
            raise InputError("job_id", message)
        if run.limit.year != self.year:
            raise InputError(
                "year", Message("that recalculation's limit is for {year}", year=run.limit.year), self.year
            )
        return run


def objections_to_run(slug: str, result: Result) -> list[str]:
    """Why this recalculation's limit may be adopted only once it has been reviewed."""
    own = [warning for warning in result.warnings if warning.stock == slug]
    return [warning.message for warning in own if warning.code in (review.CODE, "simulated_data")]


def objections_to_figure(limit: float, stock: StockRequest) -> list[str]:
    in_force = stock.current_limit
    if in_force and not in_force / _SLIP <= limit <= in_force * _SLIP:
        return list(review.jump(limit, in_force, stock.max_change))
    return []
