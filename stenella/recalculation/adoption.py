"""The requests that put a limit in force or take it back, and what makes a limit need review."""

from collections.abc import Sequence
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message, listed
from stenella.contract.result import Result
from stenella.contract.schema import Flag, Name, NonNegative, Schema, Text, Year
from stenella.recalculation import review
from stenella.recalculation.history import Run
from stenella.recalculation.register import this_year
from stenella.recalculation.run import MOST_STOCKS
from stenella.recalculation.stock import StockRequest

YEARS_AHEAD = 2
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


class RunAdoptionRequest(Schema):
    """Which of a recalculation's limits to put in force."""

    stocks: list[Name] | None = Field(default=None, max_length=MOST_STOCKS)
    """Their stocks' slugs. By default, or if empty, every stock that the run gave a limit."""
    reviewed: list[Name] = Field(default_factory=list, max_length=MOST_STOCKS)
    """The slugs of those that need review, and have had it."""
    note: Text | None = None
    """Who decided, and why."""

    def by_stock(self, job_id: str, result: Result) -> dict[str, AdoptionRequest]:
        years = {row.stock: row.year for row in result.stocks if row.status == "succeeded"}
        if result.dry_run or not years:
            raise InputError("id", Message("give a recalculation that has given limits, and is no dry run"))
        slugs = self.stocks or list(years)
        if unknown := [slug for slug in slugs if slug not in years]:
            raise InputError("stocks", Message("this run gave no limit to {slugs}", slugs=listed(unknown)))
        if unknown := [slug for slug in self.reviewed if slug not in slugs]:
            raise InputError("reviewed", Message("the stocks to adopt do not include {slugs}", slugs=listed(unknown)))
        return {
            slug: AdoptionRequest(year=years[slug], job_id=job_id, note=self.note, reviewed=slug in self.reviewed)
            for slug in slugs
        }


class RevocationRequest(Schema):
    """Why a limit is taken back."""

    note: Text
    """Who decided, and why."""

    @field_validator("note")
    @classmethod
    def _is_given(cls, note: str) -> str:
        if not note.strip():
            raise ValueError(Message("say why the limit is revoked"))
        return note


def objections_to_run(slug: str, result: Result) -> list[str]:
    """Why this recalculation's limit may be adopted only once it has been reviewed."""
    own = [warning for warning in result.warnings if warning.stock == slug]
    return [warning.message for warning in own if warning.code in (review.CODE, "simulated_data")]


def objections_to_figure(limit: float, stock: StockRequest) -> list[str]:
    """Whether it looks like a slip, beside the stock's `current_limit`."""
    in_force = stock.current_limit
    if in_force is None or in_force / _SLIP <= limit <= in_force * _SLIP:
        return []
    template = "The limit of {limit:,.6g} is over five times, or under a fifth of, the {in_force:,.6g} in force."
    return [Message(template, limit=limit, in_force=in_force)]


def objections_to_year(year: int) -> list[str]:
    if year <= this_year() + YEARS_AHEAD:
        return []
    return [Message("The year {year} is over two years ahead.", year=year)]


def changes_since(then: StockRequest, now: StockRequest) -> list[str]:
    """Why a limit that was calculated for the stock as it was `then` is out of date. Names and labels do not count."""
    labels: dict[str, Any] = {"stock": None, "source": None, "doubts": []}
    changed = {
        Message("The stock's data have changed since this limit was calculated."): (
            then.data.model_copy(update=labels) != now.data.model_copy(update=labels)
        ),
        Message("The stock's model has changed since this limit was calculated."): then.fitted_by != now.fitted_by,
        Message("The stock's rule has changed since this limit was calculated."): (
            then.limit.model_dump(exclude={"year"}) != now.limit.model_dump(exclude={"year"})
        ),
    }
    return [message for message, has_changed in changed.items() if has_changed]
