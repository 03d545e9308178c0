"""A stock's ETag, and the headers that make an edit depend on it."""

from collections.abc import Container
from typing import Annotated

from fastapi import Depends, Header, Path, Response

from stenella.recalculation.run import SLUG
from stenella_service.operations.versions import ANY_VERSION, Editor
from stenella_service.records.etags import etag, version_in
from stenella_service.records.stocks import Stock
from stenella_service.web.context import CallerOf

Slug = Annotated[str, Path(pattern=SLUG, description="The stock's short name.", examples=["ne-spotted"])]
TAGGED = {"headers": {"ETag": {"description": "Send this back as `If-Match`.", "schema": {"type": "string"}}}}


def tagged(stock: Stock, response: Response) -> Stock:
    response.headers["ETag"] = etag(stock.version)
    return stock


def versions_in(header: str) -> Container[int]:
    if header.strip() == "*":
        return ANY_VERSION
    return {version for tag in header.split(",") if (version := version_in(tag))}


async def _editor(
    slug: Slug,
    caller: CallerOf,
    if_match: Annotated[
        str | None,
        Header(alias="If-Match", description="The stock's ETag. If it has changed since, the answer is 412."),
    ] = None,
    # Described in words instead: the generated R client stops when it is given one optional header of two.
    if_none_match: Annotated[str, Header(alias="If-None-Match", include_in_schema=False)] = "",
) -> Editor:
    return Editor(slug, caller, None if if_match is None else versions_in(if_match), versions_in(if_none_match))


EditorOf = Annotated[Editor, Depends(_editor)]
