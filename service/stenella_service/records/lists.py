"""The one way to page a list: `limit` and `cursor` in, `items` and `next_cursor` out."""

import base64
import contextlib
import zlib
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pydantic import Field

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import Output, Schema

_Item = TypeVar("_Item")


class Page(Output):
    next_cursor: str | None = None
    """Pass this as `cursor` for the next page. Null on the last."""


class Paging(Schema):
    """A subclass adds filters. Each is named for a field of the items, which must equal it."""

    limit: int | None = Field(default=None, ge=1, le=1000)
    """The most items on a page. By default, all of them."""
    cursor: str | None = Field(default=None, max_length=500)
    """The `next_cursor` of the page before."""

    def filters(self) -> dict[str, Any]:
        return self.model_dump(exclude=set(Paging.model_fields), exclude_none=True)

    def place(self) -> str:
        """That of the last item of the page before, which need not be in the list any longer. Empty at the start."""
        if not self.cursor:
            return ""
        with contextlib.suppress(ValueError):
            place = base64.urlsafe_b64decode(f"{self.cursor[8:]}==").decode()
            if self._cursor_at(place) == self.cursor:
                return place
        raise InputError("cursor", Message("give a `next_cursor` of this list, just as it came"))

    def _cursor_at(self, place: str) -> str:
        """With a checksum, so that a mistyped cursor, or another list's, does not give a wrong page."""
        checksum = zlib.crc32(f"{type(self).__name__} {place}".encode())
        return f"{checksum:08x}{base64.urlsafe_b64encode(place.encode()).decode().rstrip('=')}"

    def cut(self, placed: Sequence[tuple[str, _Item]]) -> dict[str, Any]:
        """A page's fields, from all the items that follow the cursor, or from one more than `limit`."""
        page = placed[: self.limit]
        cursor = self._cursor_at(page[-1][0]) if len(page) < len(placed) else None
        return {"items": [item for _, item in page], "next_cursor": cursor}

    def page_of(
        self, items: Sequence[_Item], place_of: Callable[[_Item], str] | None = None, skip: int = 0
    ) -> dict[str, Any]:
        """A page's fields, from a whole list. One that does not only grow at its end needs `place_of`, to sort by."""
        after, filters = self.place(), self.filters()
        placed = [(place_of(item) if place_of else f"{index:09}", item) for index, item in enumerate(items)]
        wanted = [
            (place, item)
            for place, item in sorted(placed, key=lambda pair: pair[0])
            if place > after and all(getattr(item, name) == value for name, value in filters.items())
        ]
        return self.cut(wanted if after else wanted[skip:])


class LongPaging(Paging):
    """For a list that has no bound."""

    limit: int = Field(default=50, ge=1, le=1000)
    """The most items on a page."""
