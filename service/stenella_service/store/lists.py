"""Listing jobs and datasets, where `stock` is a slug or a name."""

import json
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, exists, or_, select

from stenella_service.records.datasets import DatasetFilter, DatasetPage, DatasetSummary
from stenella_service.records.jobs import JobFilter, JobPage
from stenella_service.store import jobs
from stenella_service.store.owners import OF_DATASET, references
from stenella_service.store.tables import datasets, stock_limits, stock_sources, stock_versions
from stenella_service.store.tables import jobs as job_table


def job_page(connection: Connection, query: JobFilter, parts: bool = True) -> JobPage:
    among = _is_job_of(connection, query.stock) if query.stock else None
    filters = query.model_dump(exclude={"limit", "cursor", "stock"})
    return jobs.page(connection, query.limit, query.cursor, parts, among, **filters)


def _datasets_of(slug: str) -> Select[Any]:
    return select(stock_versions.c.dataset_id).where(stock_versions.c.slug == slug)


def _is_job_of(connection: Connection, stock: str) -> ColumnElement[bool]:
    """Its recalculations, its fits, the jobs that gave it data, and any other job on its data."""
    job = job_table.c
    mentions = job.analysis == jobs.RECALCULATION, job.request.contains(json.dumps(stock), autoescape=True)
    runs = connection.execute(select(job.id, job.request).where(*mentions))
    return or_(
        job.stock == stock,
        job.id.in_([run.id for run in runs if stock in (json.loads(run.request)["stocks"] or ())]),
        job.dataset_id.in_(_datasets_of(stock)),
        *(job.id.in_(select(table.c.job_id).where(table.c.stock == stock)) for table in (stock_limits, stock_sources)),
    )


def dataset_page(connection: Connection, query: DatasetFilter) -> DatasetPage:
    id, created_at = datasets.c.id, datasets.c.created_at
    in_use = or_(*(exists().where(column == id) for column in references(datasets) if column.table not in OF_DATASET))
    rows = select(id, datasets.c.stock, created_at, in_use.label("in_use")).order_by(created_at.desc(), id.desc())
    if query.stock:
        rows = rows.where(or_(datasets.c.stock == query.stock, id.in_(_datasets_of(query.stock))))
    if query.in_use is not None:
        rows = rows.where(in_use if query.in_use else ~in_use)
    if place := query.place():
        time, last_id = place.split()
        last = datetime.fromisoformat(time)
        # With no test for equality: SQLite compares times as text, and its clock writes fewer digits than Python.
        rows = rows.where(created_at <= last, or_(created_at <= last - timedelta.resolution, id < last_id))
    found = connection.execute(rows.limit(query.limit + 1))
    placed = [(f"{row.created_at.isoformat()} {row.id}", DatasetSummary(**row._mapping)) for row in found]
    return DatasetPage(**query.cut(placed))
