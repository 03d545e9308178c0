"""A recalculation's steps: choose the stocks, plan each one's fits, and once those have run, assemble the result."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import KEEPS_MESSAGE, Message
from stenella.contract.request import LARGEST_SEED, AnalysisRequest, Seed
from stenella.contract.result import Notice, Result
from stenella.contract.schema import Flag, Name, Schema, Text, Year
from stenella.recalculation.assembly import about, assemble, with_refused_stocks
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


class FileWarning(Schema):
    """What the caller found in a stock's files, to keep with the run."""

    stock: Name
    """The stock's slug."""
    code: Literal["stock_failed", "needs_review", "new_stock"]
    """With `stock_failed`, the result lists the stock as one that has no limit."""
    message: Annotated[Text, KEEPS_MESSAGE]
    """The warning in words, or why the stock has failed."""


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
    warnings: list[FileWarning] = Field(default_factory=list, max_length=2 * MOST_STOCKS)
    """Warnings to add to the result. `stenella recalculate` sends those about its folder."""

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
        tried = [what_if.stock for what_if in self.what_if]
        slugs = list(dict.fromkeys([*(self.stocks or known), *tried]))
        for slug in slugs:
            if slug in retired and slug not in known and slug not in tried:
                message = Message("stock {slug!r} is retired: to bring it back, PATCH `retired` to false", slug=slug)
                raise InputError("stocks", message)
            if slug not in known and slug not in tried:
                message = Message("there is no stock {slug!r}: register it with PUT /v1/stocks/{{slug}}", slug=slug)
                raise InputError("stocks", message)
        if not 0 < len(slugs) <= MOST_STOCKS:
            template = "a run takes 1 to {most} stocks: register them with PUT /v1/stocks/{{slug}}"
            raise InputError("stocks", Message(template, most=MOST_STOCKS))
        if any(warning.code == "stock_failed" and warning.stock in slugs for warning in self.warnings):
            raise InputError("warnings", Message("a stock that has failed cannot be run too: leave it out of `stocks`"))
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
        message = Message("for {stock!r}, {error}", stock=what_if.stock, error=error)
        raise InputError("what_if", message, error.faults[0].year) from None
    if record:
        return record._replace(stock=stock)
    return Record(what_if.stock, 0, stock, History([], [], [], lambda _: stock))


def conclude(inputs: Mapping[str, Any]) -> Result:
    """From plain data: the request's fields, its `plans`, and the `outcomes` of their fits."""
    outcomes = {job: one if isinstance(one, str) else Result(**one) for job, one in inputs["outcomes"].items()}
    result = assemble(inputs["year"], inputs["seed"], [StockPlan(**one) for one in inputs["plans"]], outcomes)
    sent = inputs.get("warnings", [])
    refused = {warning["stock"]: warning["message"] for warning in sent if warning["code"] == "stock_failed"}
    result = with_refused_stocks(result, inputs["year"], refused)
    notices = [about(warning["stock"], Notice(**warning)) for warning in sent if warning["code"] != "stock_failed"]
    return result.model_copy(update={"dry_run": inputs.get("dry_run", False), "warnings": notices + result.warnings})
