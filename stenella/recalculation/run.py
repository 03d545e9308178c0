"""A recalculation's steps: choose the stocks, plan each one's fits, and once those have run, assemble the result."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.request import LARGEST_SEED, AnalysisRequest, Seed
from stenella.contract.result import Result
from stenella.contract.schema import Flag, Schema, Year
from stenella.recalculation.assembly import assemble
from stenella.recalculation.edits import StockPatch, patched
from stenella.recalculation.history import History
from stenella.recalculation.observations import Observations
from stenella.recalculation.plan import Record, StockPlan, plan_stock
from stenella.recalculation.stock import StockRequest

MOST_STOCKS = 500
SLUG = "^[a-z0-9][a-z0-9_-]{0,99}$"


class WhatIf(Schema):
    """Other data, or another model, to try on one stock."""

    stock: Annotated[str, Field(pattern=SLUG)]
    """The stock's slug. If there is no such stock, `changes` must describe it whole."""
    changes: StockPatch | None = None
    """What a PATCH of the stock would take."""
    observations: Observations | None = None
    """Rows to add to its data."""

    def applied_to(self, stock: StockRequest | None) -> StockRequest:
        stock = patched(stock, self.changes.model_dump(exclude_unset=True) if self.changes else {})
        return stock.model_copy(update={"dataset": (self.observations or Observations()).added_to(stock.data)})


class RecalculationRequest(Schema):
    """Refit stocks for a year's limits."""

    year: Year
    """The year that the limits are for."""
    stocks: list[Annotated[str, Field(pattern=SLUG)]] | None = Field(default=None, max_length=MOST_STOCKS)
    """The stocks' slugs. By default, or if empty, every stock that is not retired."""
    seed: Seed | None = None
    """One seed for every fit. By default each stock's own, or else a new one."""
    dry_run: Flag = False
    """Give the whole result and report, but leave no trace in the stocks."""
    what_if: list[WhatIf] = Field(default_factory=list, max_length=MOST_STOCKS)
    """For a dry run: changes to try."""

    @model_validator(mode="after")
    def _only_tries_in_a_dry_run(self) -> Self:
        if self.what_if and not self.dry_run:
            raise InputError(
                "dry_run", Message("a real run takes the stocks as they are: set this, or remove `what_if`")
            )
        if len({one.stock for one in self.what_if}) < len(self.what_if):
            raise InputError("what_if", Message("a stock is given twice: put its changes together"))
        if any(getattr(one.changes, "dataset_id", None) for one in self.what_if):
            raise InputError("what_if", Message("give other data as `dataset`, and not as `dataset_id`"))
        return self

    def completed(self, known: Sequence[str], retired: Sequence[str] = ()) -> Self:
        """This request with its stocks listed, out of the `known` slugs."""
        tried, mend = [one.stock for one in self.what_if], Message("with PUT /v1/stocks/{{slug}}")
        slugs = list(dict.fromkeys([*(self.stocks or known), *tried]))
        if unknown := [slug for slug in slugs if slug not in known and slug not in tried]:
            if unknown[0] in retired:
                raise InputError(
                    "stocks",
                    Message("stock {first!r} is retired: to bring it back, PATCH `retired` to false", first=unknown[0]),
                )
            raise InputError(
                "stocks", Message("there is no stock {first!r}: register it {mend}", first=unknown[0], mend=mend)
            )
        if not 0 < len(slugs) <= MOST_STOCKS:
            raise InputError(
                "stocks",
                Message(
                    "a run takes 1 to {most_stocks} stocks: register them {mend}", most_stocks=MOST_STOCKS, mend=mend
                ),
            )
        return self.model_copy(update={"stocks": slugs})


class Plan(NamedTuple):
    stocks: list[StockPlan]
    fits: dict[str, AnalysisRequest]
    """The fits to run, by the job ids that the stocks' plans know them by."""


def plan(request: RecalculationRequest, records: Mapping[str, Record]) -> Plan:
    """`records` has those of the request's stocks that are registered."""
    whole, tried = Plan([], {}), {one.stock: one for one in request.what_if}
    for slug in request.stocks or ():
        record = _tried(tried[slug], records.get(slug)) if slug in tried else records[slug]
        seeds = (request.seed, record.stock.sampling.seed, secrets.randbelow(LARGEST_SEED))
        stock, fits = plan_stock(record, request.year, next(seed for seed in seeds if seed is not None))
        whole.stocks.append(stock)
        whole.fits.update(fits)
    return whole


def _tried(what_if: WhatIf, record: Record | None) -> Record:
    try:
        stock = what_if.applied_to(record.stock if record else None)
    except InputError as error:
        raise InputError(
            "what_if", Message("for {stock!r}, {error}", stock=what_if.stock, error=error), error.faults[0].year
        ) from None
    return (
        record._replace(stock=stock)
        if record
        else Record(what_if.stock, 0, stock, History([], [], [], lambda _: stock))
    )


def conclude(inputs: Mapping[str, Any]) -> Result:
    """From plain data: the request's fields, its `plans`, and the `outcomes` of their fits."""
    outcomes = {job: one if isinstance(one, str) else Result(**one) for job, one in inputs["outcomes"].items()}
    result = assemble(inputs["year"], inputs["seed"], [StockPlan(**one) for one in inputs["plans"]], outcomes)
    return result.model_copy(update={"dry_run": inputs.get("dry_run", False)})
