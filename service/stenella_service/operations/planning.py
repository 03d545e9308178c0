"""Planning a recalculation's fits: as it is submitted if it has few stocks, or else by a worker, a batch at a time."""

from collections.abc import Iterable

from sqlalchemy import Connection

from stenella.recalculation.plan import Record
from stenella.recalculation.run import Plan, RecalculationRequest, plan
from stenella_service.operations.histories import history
from stenella_service.store import stocks

BATCH = 20


def plan_stock(connection: Connection, request: RecalculationRequest, slug: str, version: int) -> Plan:
    """From the stock as it was at `version`, whatever has been done since. Version 0 is one that a what-if invents."""
    records = {}
    if version:
        stock = stocks.get(connection, slug, version).as_request()
        records[slug] = Record(slug, version, stock, history(connection, slug, version))
    return plan(request.model_copy(update={"stocks": [slug]}), records)


def together(plans: Iterable[Plan]) -> Plan:
    whole = Plan([], {})
    for one in plans:
        whole.stocks.extend(one.stocks)
        whole.fits.update(one.fits)
    return whole
