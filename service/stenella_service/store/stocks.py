"""Stocks. A change adds a version, and nothing is overwritten."""

import json
from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import Connection, Row, func, insert, select, update

from stenella.contract.messages import Message, templates_in, with_templates
from stenella.recalculation.contents import Contents, Place, contents
from stenella.recalculation.history import Loss, Remarks
from stenella.recalculation.stock import StockRequest
from stenella_service.errors import NotFoundError
from stenella_service.records.stocks import Adoption, Stock, StockLimit, StockVersion
from stenella_service.store import datasets
from stenella_service.store.database import insert_if_new, lock, now
from stenella_service.store.tables import adoptions as adoption_table
from stenella_service.store.tables import datasets as dataset_table
from stenella_service.store.tables import jobs, stock_files, stock_limits, stock_versions

_DATA = {"dataset", "dataset_id"}


def _filled(row: Row[Any]) -> dict[str, Any]:
    filled = {name: value for name, value in row._mapping.items() if value is not None}
    return filled | with_templates({"changes": row.changes or [], "warnings": row.warnings or []}, row.templates)


def _stock(row: Row[Any]) -> Stock:
    return Stock.model_validate({**_filled(row), **json.loads(row.request), "dataset": datasets.content_of(row)})


def find(connection: Connection, slug: str, version: int | None = None) -> Stock | None:
    """A version; by default, the latest."""
    query = select(stock_versions, *datasets.CONTENT).join(dataset_table).where(stock_versions.c.slug == slug)
    if version is not None:
        query = query.where(stock_versions.c.version == version)
    row = connection.execute(query.order_by(stock_versions.c.version.desc()).limit(1)).first()
    return _stock(row) if row else None


def get(connection: Connection, slug: str, version: int | None = None) -> Stock:
    if stock := find(connection, slug, version):
        return stock
    raise NotFoundError(Message("There is no such version.") if version else Message("There is no such stock."))


def take_turn(connection: Connection, slug: str) -> None:
    """Wait until nobody else is writing to this stock, and keep them waiting until this transaction ends."""
    lock(connection, stock_versions, slug)


def differs(stock: Stock, request: StockRequest) -> bool:
    """Whether storing `request` would store anything else than `stock` has."""
    stored = stock.as_request().model_dump_json(exclude=_DATA)
    return (stock.data, stored) != (request.data, request.model_dump_json(exclude=_DATA))


def add_version(
    connection: Connection, slug: str, version: int, request: StockRequest, remarks: Remarks, **columns: Any
) -> Stock:
    columns |= {"request": request.model_dump_json(exclude=_DATA), "current_limit": request.current_limit}
    columns |= {"dataset_id": datasets.save(connection, request.data), "created_at": now(connection)}
    columns |= to_jsonable_python(remarks._asdict()) | {"templates": templates_in(remarks)}
    connection.execute(insert(stock_versions).values(slug=slug, version=version, **columns))
    return get(connection, slug, version)


def losses(connection: Connection, slug: str) -> list[tuple[int, Loss]]:
    """With the version that caused each."""
    row = stock_versions.c
    query = select(row.version, row.losses, row.templates).where(row.slug == slug).order_by(row.version)
    return [
        (version, Loss(Place(*place), message))
        for version, lost, templates in connection.execute(query)
        for place, message in with_templates(lost or [], templates)
    ]


def latest_versions(connection: Connection, retired: bool = False) -> list[StockVersion]:
    """With `retired`, those that have left the yearly run too."""
    other = stock_versions.alias()
    newest = select(func.max(other.c.version)).where(other.c.slug == stock_versions.c.slug).scalar_subquery()
    query = select(stock_versions).where(stock_versions.c.version == newest).order_by(stock_versions.c.slug)
    return [StockVersion(**_filled(row)) for row in connection.execute(query) if retired or not row.retired]


def files_held(connection: Connection, slug: str, command: str) -> Contents:
    """What the stock's files held when they were last sent.

    Versions from before migration 0004 have no such record. But what the local `command` stored then came from files.
    """
    if (stored := connection.scalar(select(stock_files.c.contents).where(stock_files.c.slug == slug))) is not None:
        return {Place(*place): value for place, value in stored}
    old = (stock_versions.c.slug == slug, stock_versions.c.changed_by == command, stock_versions.c.changes.is_(None))
    version = connection.scalar(select(func.max(stock_versions.c.version)).where(*old))
    return contents(get(connection, slug, version).as_request()) if version else {}


def set_files_held(connection: Connection, slug: str, held: Contents) -> None:
    stored = [[list(place), value] for place, value in held.items()]
    if not insert_if_new(connection, stock_files, slug=slug, contents=stored):
        connection.execute(update(stock_files).where(stock_files.c.slug == slug).values(contents=stored))


def versions(connection: Connection, slug: str) -> list[StockVersion]:
    query = select(stock_versions).where(stock_versions.c.slug == slug).order_by(stock_versions.c.version)
    return [StockVersion(**_filled(row)) for row in connection.execute(query)]


def limits(connection: Connection, slug: str) -> list[StockLimit]:
    """In the order in which their runs were submitted, whichever ended first."""
    query = select(stock_limits).join(jobs, jobs.c.id == stock_limits.c.recalculation_id)
    found = connection.execute(query.where(stock_limits.c.stock == slug).order_by(jobs.c.number))
    return [StockLimit(**dict(zip(stock_limits.c.keys(), row, strict=True))) for row in found]


def adoptions(connection: Connection, slug: str) -> list[Adoption]:
    query = select(adoption_table).where(adoption_table.c.stock == slug).order_by(adoption_table.c.number)
    return [Adoption(**dict(zip(adoption_table.c.keys(), row, strict=True))) for row in connection.execute(query)]


def add_adoption(connection: Connection, **row: Any) -> Adoption:
    query = insert(adoption_table).values(**row, created_at=now(connection)).returning(adoption_table.c.created_at)
    return Adoption(**row, created_at=connection.scalar(query))
