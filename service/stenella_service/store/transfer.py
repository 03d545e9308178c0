"""Reading rows from one database and adding them to another, whatever columns their tables have."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, bindparam, delete, insert, select, update

from stenella_service.store.owners import OF_STOCK, Owned
from stenella_service.store.tables import datasets, jobs, stock_files, stock_versions

Rows = list[dict[str, Any]]
StockRows = dict[Table, Rows]

_KEYS_A_QUERY = 500


def snapshot(connection: Connection) -> None:
    """Call it first. The connection then sees one instant, while others go on writing."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN")
    else:
        connection.execution_options(isolation_level="REPEATABLE READ")


def _content(table: Table) -> Select[Any]:
    """In order, and without the serial number, which each database gives for itself."""
    serial = table.autoincrement_column
    columns = [column.label(column.key) for column in table.c if column is not serial]
    return select(*columns) if serial is None else select(*columns).order_by(serial)


def rows_of(connection: Connection, table: Table, *conditions: Any) -> Rows:
    return [dict(row) for row in connection.execute(_content(table).where(*conditions)).mappings()]


def add(connection: Connection, table: Table, rows: Rows) -> None:
    if rows:
        connection.execute(insert(table), rows)


def owned_rows(connection: Connection, owned: Owned, keys: Sequence[str]) -> Iterator[tuple[Table, Rows]]:
    """All that these jobs or datasets own, a little at a time, in an order in which it can be added."""
    for table, owner in owned.items():
        # A table with a primary key has a row for each owner, which may be a whole result.
        at_once = 10 if table.primary_key else 5000
        for start in range(0, len(keys), _KEYS_A_QUERY):
            query = _content(table).where(owner.in_(keys[start : start + _KEYS_A_QUERY]))
            with connection.execute(query.execution_options(yield_per=at_once)) as result:
                for rows in result.mappings().partitions():
                    yield table, [dict(row) for row in rows]


def slugs(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(stock_versions.c.slug).distinct()))


def stock_rows(connection: Connection, slug: str) -> StockRows:
    return {table: rows_of(connection, table, owner == slug) for table, owner in OF_STOCK.items()}


def set_files_held(connection: Connection, slug: str, rows: Rows) -> None:
    connection.execute(delete(stock_files).where(stock_files.c.slug == slug))
    add(connection, stock_files, rows)


def dataset_ids(connection: Connection) -> set[str]:
    return set(connection.scalars(select(datasets.c.id)))


def job_index(connection: Connection) -> dict[str, Row[Any]]:
    """By id, in the order of submission."""
    columns = jobs.c["id", "parent_id", "dataset_id", "status", "finished_at", "idempotency_key"]
    return {row.id: row for row in connection.execute(select(*columns).order_by(jobs.c.number))}


def number_jobs_by_age(connection: Connection) -> None:
    """Deal the jobs' numbers out again, so that an older job has a lower one."""
    by_age = connection.scalars(select(jobs.c.number).order_by(jobs.c.created_at, jobs.c.number)).all()
    moves = [{"old": old, "new": -new} for old, new in zip(by_age, sorted(by_age), strict=True) if old != new]
    if moves:  # By way of negatives, as no two may be equal at any step.
        connection.execute(update(jobs).where(jobs.c.number == bindparam("old")).values(number=bindparam("new")), moves)
        connection.execute(update(jobs).where(jobs.c.number < 0).values(number=-jobs.c.number))
