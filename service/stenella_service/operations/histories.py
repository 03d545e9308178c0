"""What is on record about a stock: its recalculated limits, and its open doubts."""

import math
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


def history(connection: Connection, slug: str, up_to: float = math.inf) -> History:
    """`up_to` leaves out whatever came of later versions."""
    runs = [run for run in limits(connection, slug) if run.stock_version <= up_to]
    adoptions = standing([one for one in register.entries(connection, slug) if one.stock_version <= up_to], "adopted")
    return History(
        [Run(run, run.stock_version, run.recalculation_id, run.needs_review, run.superseded) for run in runs],
        [Adopted(entry.year or 0, entry.job_id, entry.stock_version, entry.reviewed) for entry in adoptions],
        [(version, loss) for version, loss in stocks.losses(connection, slug) if version <= up_to],
        cache(lambda version: stocks.get(connection, slug, version).as_request()),
    )


def open_doubts(history: History, stock: Stock) -> list[Notice]:
    messages, _ = history.doubts(stock.as_request(), next_limit_year(stock.data))
    return [Notice(code=review.CODE, message=message, stock=stock.slug) for message in messages]
