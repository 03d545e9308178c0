"""What is on record about a stock: its recalculated limits, and its open doubts."""

from functools import cache

from sqlalchemy import Connection

from stenella.contract.result import Notice
from stenella.recalculation import review
from stenella.recalculation.history import Adopted, History, Run
from stenella.recalculation.observations import next_limit_year
from stenella_service.records.stocks import Stock, StockLimit
from stenella_service.store import stocks


def limits(connection: Connection, slug: str) -> list[StockLimit]:
    """Of several runs for one year, the one that was submitted last supersedes the others."""
    runs = stocks.limits(connection, slug)
    standing = {run.year: run for run in runs}
    return [run.model_copy(update={"superseded": standing[run.year] is not run}) for run in runs]


def history(connection: Connection, slug: str) -> History:
    return History(
        [Run(run, run.stock_version, run.recalculation_id, run.needs_review) for run in limits(connection, slug)],
        [Adopted(row.year, row.job_id, row.stock_version, row.reviewed) for row in stocks.adoptions(connection, slug)],
        stocks.losses(connection, slug),
        cache(lambda version: stocks.get(connection, slug, version).as_request()),
    )


def open_doubts(connection: Connection, stock: Stock) -> list[Notice]:
    messages, _ = history(connection, stock.slug).doubts(stock.as_request(), next_limit_year(stock.data))
    return [Notice(code=review.CODE, message=message, stock=stock.slug) for message in messages]
