"""The workers that are alive, and the jobs that none of them is new enough to take."""

from sqlalchemy import ColumnElement, Connection, delete, func, insert, or_, select

from stenella import __version__
from stenella_service.store.database import now
from stenella_service.store.tables import jobs, workers

VERSION = sum(int(part) * 1000**place for place, part in enumerate(reversed(__version__.split("."))))
"""This version, as a number that sorts. A job needs a worker that is no older than the API that accepted it."""
_SILENT_SECONDS = 15


def _name(version: int) -> str:
    return ".".join(str(version // 1000**place % 1000) for place in (2, 1, 0))


def report(connection: Connection, worker_id: str) -> None:
    """Say that this worker is alive, and forget those that have fallen silent."""
    gone = or_(workers.c.id == worker_id, workers.c.seen_at < now(connection, -_SILENT_SECONDS))
    free = select(workers.c.id).where(gone).with_for_update(skip_locked=True)
    connection.execute(delete(workers).where(workers.c.id.in_(free)))
    connection.execute(insert(workers).values(id=worker_id, version=VERSION, seen_at=now(connection)))


def _is_alive(connection: Connection) -> ColumnElement[bool]:
    return workers.c.seen_at >= now(connection, -_SILENT_SECONDS)


def alive(connection: Connection) -> dict[str, int]:
    """How many there are of each version."""
    counts = select(workers.c.version, func.count()).where(_is_alive(connection)).group_by(workers.c.version)
    return {_name(version): count for version, count in connection.execute(counts)}


def unserved(connection: Connection) -> tuple[int, str]:
    """How many queued jobs no living worker can take, and the version that could take them all."""
    newest = select(func.coalesce(func.max(workers.c.version), -1)).where(_is_alive(connection)).scalar_subquery()
    stuck = select(func.count(), func.max(jobs.c.needs_version)).where(jobs.c.status == "queued")
    count, version = connection.execute(stuck.where(jobs.c.needs_version > newest)).one()
    return count, _name(version or VERSION)
