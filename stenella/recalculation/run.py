"""A recalculation's steps: choose the stocks, plan each one's fits, and once those have run, assemble the result."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field

from stenella.contract.errors import InputError
from stenella.contract.request import LARGEST_SEED, AnalysisRequest, Seed
from stenella.contract.result import Result
from stenella.contract.schema import Schema, Year
from stenella.recalculation.assembly import assemble
from stenella.recalculation.plan import Record, StockPlan, plan_stock

MOST_STOCKS = 500
SLUG = "^[a-z0-9][a-z0-9_-]{0,99}$"


class RecalculationRequest(Schema):
    """Refit stocks for a year's limits."""

    year: Year
    """The year that the limits are for."""
    stocks: list[Annotated[str, Field(pattern=SLUG)]] | None = Field(default=None, max_length=MOST_STOCKS)
    """The stocks' slugs. By default, or if empty, every stock."""
    seed: Seed | None = None
    """One seed for every fit. By default each stock's own, or else a new one."""

    def completed(self, known: Sequence[str]) -> Self:
        """This request with its stocks listed, out of the `known` slugs."""
        slugs, mend = list(dict.fromkeys(self.stocks or known)), "with PUT /v1/stocks/{slug}"
        if unknown := [slug for slug in slugs if slug not in known]:
            raise InputError("stocks", f"there is no stock {unknown[0]!r}: register it {mend}")
        if not 0 < len(slugs) <= MOST_STOCKS:
            raise InputError("stocks", f"a run takes 1 to {MOST_STOCKS} stocks: register them {mend}")
        return self.model_copy(update={"stocks": slugs})


class Plan(NamedTuple):
    stocks: list[StockPlan]
    fits: dict[str, AnalysisRequest]
    """The fits to run, by the job ids that the stocks' plans know them by."""


def plan(request: RecalculationRequest, records: Sequence[Record]) -> Plan:
    whole = Plan([], {})
    for record in records:
        seeds = (request.seed, record.stock.sampling.seed, secrets.randbelow(LARGEST_SEED))
        stock, fits = plan_stock(record, request.year, next(seed for seed in seeds if seed is not None))
        whole.stocks.append(stock)
        whole.fits.update(fits)
    return whole


def conclude(inputs: Mapping[str, Any]) -> Result:
    """From plain data: the request's fields, its `plans`, and the `outcomes` of their fits."""
    outcomes = {job: one if isinstance(one, str) else Result(**one) for job, one in inputs["outcomes"].items()}
    return assemble(inputs["year"], inputs["seed"], [StockPlan(**one) for one in inputs["plans"]], outcomes)
