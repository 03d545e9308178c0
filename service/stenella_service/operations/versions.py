"""What every change to a stock goes through: taking its turn, its preconditions, and its new version."""

from collections.abc import Container
from dataclasses import dataclass

from sqlalchemy import Connection

from stenella.contract.messages import Message
from stenella.recalculation.register import limit_in_force
from stenella.recalculation.stock import StockRequest
from stenella_service.errors import StockChangedError
from stenella_service.operations.histories import history
from stenella_service.records.stocks import Stock
from stenella_service.store import register, stocks

ANY_VERSION = range(1, 2**31)


@dataclass(frozen=True)
class Editor:
    """Who edits which stock, and what they take its latest version to be."""

    slug: str
    name: str | None = None
    one_of: Container[int] | None = None
    none_of: Container[int] = ()

    @property
    def has_seen_it(self) -> bool:
        return self.one_of not in (None, ANY_VERSION)

    def require(self, stock: Stock | None) -> None:
        version = stock.version if stock else 0
        if (self.one_of is not None and version not in self.one_of) or version in self.none_of:
            state = Message("is now at version {version}", version=version) if stock else Message("does not exist")
            mend = Message("Fetch it, and make the edit again.")
            detail = Message("The stock {state}, which is not what this edit expects. {mend}", state=state, mend=mend)
            raise StockChangedError(detail)


def begin(connection: Connection, editor: Editor) -> Stock:
    """The stock's latest version, which nobody else can change until this transaction ends."""
    stocks.take_turn(connection, editor.slug)
    editor.require(stock := stocks.get(connection, editor.slug))
    return stock


def save(
    connection: Connection,
    editor: Editor,
    latest: Stock | None,
    request: StockRequest,
    retired: bool | None = None,
    how_lost: str | None = None,
) -> Stock:
    """Store the version after `latest`, unless nothing differs. `how_lost` says how it could remove things unawares.

    Whatever `request` says, its limit is the register's. So no edit can change a limit but by making an entry.
    """
    request = request.model_copy(update={"current_limit": limit_in_force(register.entries(connection, editor.slug))})
    retired = bool(latest and latest.retired) if retired is None else retired
    if latest and retired == latest.retired and not stocks.differs(latest, request):
        return latest
    if not latest or stocks.differs(latest, request.model_copy(update={"current_limit": latest.current_limit})):
        request.check()
    version, old = (latest.version + 1, latest.as_request()) if latest else (1, None)
    remarks = history(connection, editor.slug).remarks(old, request, version, how_lost)
    stored = {"changed_by": editor.name, "retired": retired}
    return stocks.add_version(connection, editor.slug, version, request, remarks, **stored)
