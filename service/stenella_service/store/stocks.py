"""Stocks. A change adds a version, and nothing is overwritten."""

import json
from collections.abc import Sequence
from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import Connection, Row, func, insert, select, update

from stenella.contract.messages import Message, templates_in, with_templates
from stenella.recalculation.contents import Contents, Place, contents
from stenella.recalculation.history import Loss, Remarks
from stenella.recalculation.register import RegisterEntry, limit_in_force
from stenella.recalculation.stock import StockRequest
from stenella_service import effort
from stenella_service.errors import NotFoundError
from stenella_service.records.stocks import Stock, StockLimit, StockVersion
from stenella_service.store import datasets, register
from stenella_service.store.database import insert_if_new, lock, now
from stenella_service.store.tables import datasets as dataset_table
from stenella_service.store.tables import jobs, stock_failures, stock_files, stock_limits, stock_sources, stock_versions
from stenella_service.store.tables import register as register_table

_DATA = {"dataset", "dataset_id"}
_OTHER = stock_versions.alias().c
_NEWEST = select(func.max(_OTHER.version)).where(_OTHER.slug == stock_versions.c.slug)
_IS_LATEST = stock_versions.c.version == _NEWEST.scalar_subquery()


def _fields(row: Row[Any], entries: Sequence[RegisterEntry]) -> dict[str, Any]:
    """A version's own fields, with the limit that the register gave then."""
    texts = with_templates(
        {name: row._mapping[name] or [] for name in ("changes", "warnings", "doubts")}, row.templates
    )
    limit = limit_in_force([entry for entry in entries if entry.stock_version <= row.version])
    return {**row._mapping, **texts, "current_limit": limit}


def _stock(row: Row[Any], entries: Sequence[RegisterEntry]) -> Stock:
    fields = json.loads(row.request) | _fields(row, entries)
    return Stock.model_validate(fields | {"dataset": datasets.content_of(row) | {"doubts": fields["doubts"]}})


def find(connection: Connection, slug: str, version: int | None = None) -> Stock | None:
    """A version; by default, the latest."""
    query = select(stock_versions, *datasets.content()).join(dataset_table).where(stock_versions.c.slug == slug)
    if version is not None:
        query = query.where(stock_versions.c.version == version)
    row = connection.execute(query.order_by(stock_versions.c.version.desc()).limit(1)).first()
    return _stock(row, register.entries(connection, slug)) if row else None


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
    columns |= {"request": request.model_dump_json(exclude={*_DATA, "current_limit"}), "doubts": request.data.doubts}
    columns |= {"current_limit": request.current_limit, "templates": templates_in([remarks, request.data.doubts])}
    columns |= {"dataset_id": datasets.save(connection, request.data), "created_at": now(connection)}
    columns |= to_jsonable_python(remarks._asdict())
    connection.execute(insert(stock_versions).values(slug=slug, version=version, **columns))
    return get(connection, slug, version)


def add_source(connection: Connection, slug: str, job_id: str) -> None:
    """The stock has taken data from this job, which must then stay."""
    insert_if_new(connection, stock_sources, stock=slug, job_id=job_id)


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
    rows = connection.execute(select(stock_versions).where(_IS_LATEST).order_by(stock_versions.c.slug)).all()
    effort.costly(len(rows) > effort.FEW_STOCKS)
    entries = register.by_stock(connection)
    return [StockVersion(**_fields(row, entries[row.slug])) for row in rows if retired or not row.retired]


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
    rows, entries = connection.execute(query).all(), register.entries(connection, slug)
    return [StockVersion(**_fields(row, entries)) for row in rows]


def limits(connection: Connection, slug: str) -> list[StockLimit]:
    """In the order in which their runs were submitted, whichever ended first."""
    query = select(stock_limits).join(jobs, jobs.c.id == stock_limits.c.recalculation_id)
    found = connection.execute(query.where(stock_limits.c.stock == slug).order_by(jobs.c.number))
    return [StockLimit(**dict(zip(stock_limits.c.keys(), row, strict=True))) for row in found]


def failure(connection: Connection, slug: str) -> Row[Any] | None:
    """The `recalculation_id`, `year` and `finished_at` of the stock's latest run, if that gave it no limit."""
    runs = select(func.max(jobs.c.number)).join(stock_limits, jobs.c.id == stock_limits.c.recalculation_id)
    last_limit = func.coalesce(runs.where(stock_limits.c.stock == slug).correlate(None).scalar_subquery(), 0)
    query = select(stock_failures, jobs.c.finished_at).join(jobs).where(stock_failures.c.stock == slug)
    return connection.execute(query.where(jobs.c.number > last_limit).order_by(jobs.c.number.desc()).limit(1)).first()


def listing(connection: Connection) -> Sequence[Row[Any, Any, Any, Any, Any]]:
    """Each stock's `slug`, `name`, `retired` and `version`, and a `revision` that rises with all that is stored."""
    version = stock_versions.c
    revision: Any = version.version
    for table in (stock_limits, stock_failures, register_table):
        revision += select(func.count()).where(table.c.stock == version.slug).scalar_subquery()
    name = dataset_table.c.stock.label("name")
    query = select(version.slug, name, version.retired, version.version, revision.label("revision"))
    return connection.execute(query.join(dataset_table).where(_IS_LATEST).order_by(version.slug)).all()
