"""Deleting a job's or a dataset's rows, and the record of that."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, Table, delete, insert, or_, select, union

from stenella.contract.messages import Message
from stenella_service.errors import NotFoundError
from stenella_service.records.deletions import Deletion, DeletionFilter, DeletionPage, Kind
from stenella_service.store.database import lock, now
from stenella_service.store.owners import OF_DATASET, OF_JOB, OF_STOCK, references
from stenella_service.store.tables import datasets, deletions, jobs

_TABLES: dict[Kind, Table] = {"job": jobs, "dataset": datasets}


def hold(connection: Connection, kind: Kind, id: str) -> Sequence[Row[Any]]:
    """A dataset's row, or a job's and then its parts'. Nothing can come to refer to them during this transaction."""
    lock(connection, deletions, id)
    if kind == "dataset":
        query: Any = select(datasets.c.id, datasets.c.stock).where(datasets.c.id == id)
    else:
        query = select(*jobs.c["id", "analysis", "name", "stock", "status", "parent_id", "submitted_by"])
        query = query.where(or_(jobs.c.id == id, jobs.c.parent_id == id)).order_by(jobs.c.number)
    return connection.execute(query.with_for_update()).all()


def stocks_resting_on(connection: Connection, kind: Kind, ids: Sequence[str]) -> list[str]:
    columns = [column for column in references(_TABLES[kind]) if column.table in OF_STOCK]
    slugs = (select(OF_STOCK[column.table]).where(column.in_(ids)) for column in columns)
    return sorted(connection.scalars(union(*slugs)))


def jobs_of_dataset(connection: Connection, dataset_id: str, most: int) -> Sequence[str]:
    return connection.scalars(select(jobs.c.id).where(jobs.c.dataset_id == dataset_id).limit(most)).all()


def remove(connection: Connection, kind: Kind, rows: Sequence[Row[Any]], by: str | None) -> None:
    """Delete what `hold` gave, and put each on record."""
    for table, owner in reversed((OF_JOB if kind == "job" else OF_DATASET).items()):
        connection.execute(delete(table).where(owner.in_([row.id for row in rows])))
    kept = [{name: value for name, value in row._mapping.items() if name in deletions.c} for row in reversed(rows)]
    connection.execute(insert(deletions).values(kind=kind, deleted_by=by, deleted_at=now(connection)), kept)


def page(connection: Connection, query: DeletionFilter) -> DeletionPage:
    rows = select(deletions).filter_by(**query.filters()).order_by(deletions.c.number.desc()).limit(query.limit + 1)
    if last := query.place():
        rows = rows.where(deletions.c.number < int(last))
    return DeletionPage(**query.cut([(str(row.number), Deletion(**row._mapping)) for row in connection.execute(rows)]))


def find(connection: Connection, kind: Kind, id: str) -> Deletion | None:
    """The latest, as the same data can be stored and deleted again."""
    query = select(deletions).filter_by(kind=kind, id=id).order_by(deletions.c.number.desc())
    row = connection.execute(query).first()
    return Deletion(**row._mapping) if row else None


def not_found(connection: Connection, kind: Kind, id: str) -> NotFoundError:
    if deletion := find(connection, kind, id):
        template = "This was deleted on {date}: see GET /v1/deletions?id={id}"
        return NotFoundError(Message(template, date=f"{deletion.deleted_at:%Y-%m-%d}", id=id))
    return NotFoundError(Message("There is no such job.") if kind == "job" else Message("There is no such dataset."))
