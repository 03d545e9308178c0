"""Stocks. A change adds a version, and nothing is overwritten."""

import json
from datetime import datetime
from typing import Any

from pydantic import ConfigDict
from sqlalchemy import Connection, Row, func, select

from stenella.contract.result import Limit
from stenella.contract.schema import Output
from stenella.recalculation.plan import Previous, Record
from stenella.recalculation.stock import StockRequest
from stenella_service.problems import not_found
from stenella_service.store import datasets
from stenella_service.store.database import insert_if_new, now
from stenella_service.store.tables import datasets as dataset_table
from stenella_service.store.tables import stock_limits, stock_versions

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


def _stock(row: Row[Any]) -> Stock:
    return Stock.model_validate({**row._mapping, **json.loads(row.request), "dataset": row.content})


def find(connection: Connection, slug: str, version: int | None = None) -> Stock | None:
    """A version; by default, the latest."""
    query = select(stock_versions, dataset_table.c.content).join(dataset_table).where(stock_versions.c.slug == slug)
    if version is not None:
        query = query.where(stock_versions.c.version == version)
    row = connection.execute(query.order_by(stock_versions.c.version.desc()).limit(1)).first()
    return _stock(row) if row else None


def get(connection: Connection, slug: str, version: int | None = None) -> Stock:
    if stock := find(connection, slug, version):
        return stock
    raise not_found("stock" if version is None else "stock or version")


def add_version(
    connection: Connection, slug: str, latest: Stock | None, request: StockRequest, by: str | None
) -> Stock | None:
    """Store the version after `latest`, unless nothing differs. None if another writer has stored one first."""
    stored = request.model_dump_json(exclude=_DATA)
    if latest and (latest.data, latest.as_request().model_dump_json(exclude=_DATA)) == (request.data, stored):
        return latest
    version, dataset_id = latest.version + 1 if latest else 1, datasets.save(connection, request.data)
    row = {"request": stored, "current_limit": request.current_limit, "changed_by": by, "created_at": now(connection)}
    is_new = insert_if_new(connection, stock_versions, slug=slug, version=version, dataset_id=dataset_id, **row)
    return get(connection, slug, version) if is_new else None


def record(connection: Connection, slug: str) -> Record:
    """The latest version, and the last limit with the version that gave it."""
    stock, previous = get(connection, slug), None
    if history := limits(connection, slug):
        previous = Previous(get(connection, slug, history[-1].stock_version).as_request(), history[-1])
    return Record(slug, stock.version, stock.as_request(), previous)


def latest_versions(connection: Connection) -> list[StockVersion]:
    other = stock_versions.alias()
    newest = select(func.max(other.c.version)).where(other.c.slug == stock_versions.c.slug).scalar_subquery()
    query = select(stock_versions).where(stock_versions.c.version == newest).order_by(stock_versions.c.slug)
    return [StockVersion(**row._mapping) for row in connection.execute(query)]


def versions(connection: Connection, slug: str) -> list[StockVersion]:
    query = select(stock_versions).where(stock_versions.c.slug == slug).order_by(stock_versions.c.version)
    return [StockVersion(**row._mapping) for row in connection.execute(query)]


def limits(connection: Connection, slug: str) -> list[StockLimit]:
    """In the order in which they were computed."""
    query = select(stock_limits).where(stock_limits.c.stock == slug).order_by(stock_limits.c.number)
    return [StockLimit(**dict(zip(stock_limits.c.keys(), row, strict=True))) for row in connection.execute(query)]
