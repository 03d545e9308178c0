"""One edit of a stock: its preconditions, its new version, and the ETag of its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Header, Path, Response
from sqlalchemy import Connection

from stenella.contract.messages import Message
from stenella.recalculation.history import Remarks
from stenella.recalculation.run import SLUG
from stenella.recalculation.stock import StockRequest
from stenella_service.context import CallerOf
from stenella_service.problems import RefusalError, not_found
from stenella_service.store import stocks
from stenella_service.store.stocks import Stock

Slug = Annotated[str, Path(pattern=SLUG, description="The stock's short name.", examples=["ne-spotted"])]
TAGGED = {"headers": {"ETag": {"description": "Send this back as `If-Match`.", "schema": {"type": "string"}}}}


def etag(stock: Stock) -> str:
    return f'"{stock.version}"'


def _lists(header: str, stock: Stock | None) -> bool:
    """A proxy that compresses an answer marks its tag as weak, so that mark is passed over."""
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    return bool(stock and tags & {"*", str(stock.version)})


@dataclass
class Editor:
    slug: Slug
    caller: CallerOf
    response: Response
    if_match: Annotated[
        str | None,
        Header(alias="If-Match", description="The stock's ETag. If it has changed since, the answer is 412."),
    ] = None
    # Described in words instead: the generated R client stops when it is given one optional header of two.
    if_none_match: Annotated[str | None, Header(alias="If-None-Match", include_in_schema=False)] = None

    @property
    def has_seen_it(self) -> bool:
        return self.if_match is not None and "*" not in self.if_match

    def latest(self, connection: Connection, may_be_new: bool = False) -> Stock | None:
        stock = stocks.find(connection, self.slug)
        if not stock and not may_be_new:
            raise not_found("stock")
        if (self.if_match is not None and not _lists(self.if_match, stock)) or _lists(self.if_none_match or "", stock):
            state = (
                Message("is now at version {version}", version=stock.version) if stock else Message("does not exist")
            )
            detail = Message(
                "The stock {state}, which is not what this edit expects. Fetch it, and make the edit again.",
                state=state,
            )
            raise RefusalError(412, "stock_changed", detail)
        return stock

    def change(
        self,
        connection: Connection,
        edit: Callable[[StockRequest], StockRequest],
        *,
        first: StockRequest | None = None,
        retired: bool | None = None,
        how_lost: str | None = None,
    ) -> Stock:
        """After a race with another writer, the edit is made again on the winner's version.

        `first` is the stock if there is none yet. `how_lost` says how the edit could remove things unawares.
        """
        while True:
            latest = self.latest(connection, may_be_new=first is not None)
            old = latest.as_request() if latest else None
            request, remarks = edit(old) if old else first, Remarks()
            assert request
            # An import's doubts are about sightings and captures, which no stock's limit rests on.
            request = request.model_copy(update={"dataset": request.data.without_doubts()})
            if not old or request.model_dump(exclude={"current_limit"}) != old.model_dump(exclude={"current_limit"}):
                request.check()
            if latest and old:
                remarks = stocks.history(connection, self.slug).remarks(old, request, latest.version + 1, how_lost)
            leaves = bool(latest and latest.retired) if retired is None else retired
            if stock := stocks.add_version(connection, self.slug, latest, request, self.caller, leaves, remarks):
                self.response.headers["ETag"] = etag(stock)
                return stock


EditorOf = Annotated[Editor, Depends()]
