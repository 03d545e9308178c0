"""What is on record about a stock: its recalculated limits, and its open doubts."""

from functools import cache

from sqlalchemy import Connection

from stenella.contract.result import Notice
from stenella.recalculation import review
from stenella.recalculation.history import Adopted, History, Run
from stenella.recalculation.observations import next_limit_year
from stenella.recalculation.register import standing
from stenella_service.records.stocks import Stock, StockLimit
from stenella_service.store import register, stocks


def limits(connection: Connection, slug: str) -> list[StockLimit]:
    """Of several runs for one year, the one that was submitted last supersedes the others."""
    runs = stocks.limits(connection, slug)
    standing = {run.year: run for run in runs}
    return [run.model_copy(update={"superseded": standing[run.year] is not run}) for run in runs]


def history(connection: Connection, slug: str) -> History:
    runs, adoptions = limits(connection, slug), standing(register.entries(connection, slug), "adopted")
    return History(
        [Run(run, run.stock_version, run.recalculation_id, run.needs_review, run.superseded) for run in runs],
        [Adopted(entry.year or 0, entry.job_id, entry.stock_version, entry.reviewed) for entry in adoptions],
        stocks.losses(connection, slug),
        cache(lambda version: stocks.get(connection, slug, version).as_request()),
    )


def open_doubts(history: History, stock: Stock) -> list[Notice]:
    messages, _ = history.doubts(stock.as_request(), next_limit_year(stock.data))
    return [Notice(code=review.CODE, message=message, stock=stock.slug) for message in messages]
