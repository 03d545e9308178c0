"""Stocks. A change adds a version, and nothing is overwritten."""

import json
from datetime import datetime
from typing import Any

from pydantic import ConfigDict, Field
from pydantic_core import to_jsonable_python
from sqlalchemy import Connection, Row, func, insert, select, update

from stenella.contract.result import Limit, Notice
from stenella.contract.schema import Output
from stenella.recalculation.contents import Contents, Place, contents
from stenella.recalculation.history import Adopted, History, Loss, Remarks, Run
from stenella.recalculation.plan import Record
from stenella.recalculation.stock import StockRequest
from stenella_service.problems import not_found
from stenella_service.store import datasets
from stenella_service.store.database import insert_if_new, now
from stenella_service.store.tables import adoptions as adoption_table
from stenella_service.store.tables import datasets as dataset_table
from stenella_service.store.tables import jobs, stock_files, stock_limits, stock_versions

_DATA = {"dataset", "dataset_id"}


class StockVersion(Output):
    """One version of a stock, without its data."""

    slug: str
    """The stock's short name."""
    version: int
    """It counts from 1."""
    dataset_id: str | None = None
    """The id of its dataset."""
    current_limit: float | None = None
    """The limit in force, in animals a year."""
    changed_by: str | None = None
    """The name of the API key that made this version."""
    created_at: datetime
    """When this version was made."""
    retired: bool = False
    """True if the stock has left the yearly run."""
    changes: list[str] = Field(default_factory=list)
    """What this version removed, changed and added."""
    warnings: list[Notice] = Field(default_factory=list)
    """`needs_review` for data that are out of keeping with the stock's history; `removed` for what may be lost."""


class Stock(StockRequest, StockVersion):
    """One version of a stock, with its data and its adopted model."""

    model_config = ConfigDict(extra="ignore")

    def as_request(self) -> StockRequest:
        return StockRequest(**{name: getattr(self, name) for name in StockRequest.model_fields if name != "dataset_id"})


class StockLimit(Limit):
    """A limit from a recalculation, with what it takes to trace it."""

    stock_version: int
    """The stock's version, which holds the data and the model."""
    recalculation_id: str
    """The recalculation's job."""
    job_id: str | None = None
    """The fit's job. Null for the lognormal formula."""
    dataset_id: str
    """The data's content address."""
    seed: int | None = None
    """The fit's seed."""
    version: str
    """Stenella's version."""
    created_at: datetime
    """When it was computed."""
    needs_review: bool = False
    """True if its recalculation doubted the data or the limit."""
    superseded: bool = False
    """True if a later run of the same year stands in its place."""


class Adoption(Output):
    """A limit that was put in force."""

    stock: str
    """The stock's slug."""
    year: int
    """The year that it is in force for."""
    limit: float
    """In animals a year."""
    job_id: str | None = None
    """The recalculation that gave it. Null if it was set elsewhere."""
    stock_version: int
    """The stock's version once it was adopted."""
    note: str | None = None
    """Who decided, and why."""
    reviewed: bool
    """Whether the call said that it had been reviewed."""
    adopted_by: str | None = None
    """The name of the API key that adopted it."""
    created_at: datetime
    """When it was adopted."""


def _filled(row: Row[Any]) -> dict[str, Any]:
    return {name: value for name, value in row._mapping.items() if value is not None}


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
    raise not_found("stock" if version is None else "stock or version")


def add_version(
    connection: Connection,
    slug: str,
    latest: Stock | None,
    request: StockRequest,
    by: str | None,
    retired: bool,
    remarks: Remarks,
) -> Stock | None:
    """Store the version after `latest`, unless nothing differs. None if another writer has stored one first."""
    stored = request.model_dump_json(exclude=_DATA)
    before = latest and (latest.data, latest.as_request().model_dump_json(exclude=_DATA), latest.retired)
    if before == (request.data, stored, retired):
        return latest
    version, dataset_id = latest.version + 1 if latest else 1, datasets.save(connection, request.data)
    row = {"request": stored, "current_limit": request.current_limit, "changed_by": by, "created_at": now(connection)}
    row |= to_jsonable_python(remarks._asdict()) | {"retired": retired}
    is_new = insert_if_new(connection, stock_versions, slug=slug, version=version, dataset_id=dataset_id, **row)
    return get(connection, slug, version) if is_new else None


def history(connection: Connection, slug: str) -> History:
    lost = select(stock_versions.c.version, stock_versions.c.losses).where(stock_versions.c.slug == slug)
    return History(
        [Run(one, one.stock_version, one.recalculation_id, one.needs_review) for one in limits(connection, slug)],
        [Adopted(one.year, one.job_id, one.stock_version, one.reviewed) for one in adoptions(connection, slug)],
        [
            (version, Loss(Place(*place), message))
            for version, losses in connection.execute(lost.order_by(stock_versions.c.version))
            for place, message in losses or ()
        ],
        lambda version: get(connection, slug, version).as_request(),
    )


def record(connection: Connection, slug: str) -> Record:
    stock = get(connection, slug)
    return Record(slug, stock.version, stock.as_request(), history(connection, slug))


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
    rows = [dict(zip(stock_limits.c.keys(), row, strict=True)) for row in found]
    standing = {row["year"]: row for row in rows}
    return [StockLimit(**row, superseded=standing[row["year"]] is not row) for row in rows]


def adoptions(connection: Connection, slug: str) -> list[Adoption]:
    query = select(adoption_table).where(adoption_table.c.stock == slug).order_by(adoption_table.c.number)
    return [Adoption(**dict(zip(adoption_table.c.keys(), row, strict=True))) for row in connection.execute(query)]


def add_adoption(connection: Connection, **row: Any) -> Adoption:
    query = insert(adoption_table).values(**row, created_at=now(connection)).returning(adoption_table.c.created_at)
    return Adoption(**row, created_at=connection.scalar(query))
