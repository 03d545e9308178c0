"""Notices that are waiting to be sent. Each is stored with its job, so a restart loses none."""

from typing import NamedTuple

from sqlalchemy import Connection, select, update

from stenella_service.records.jobs import UNFINISHED
from stenella_service.store.database import now
from stenella_service.store.tables import jobs, notices


class Attempt(NamedTuple):
    job_id: str
    url: str
    number: int


def claim(connection: Connection, lease_seconds: float) -> Attempt | None:
    """Take a notice that is due, and whose job has ended. If its sender dies, it falls due again."""
    is_due = notices.c.due_at <= now(connection)
    ended = select(notices.c.job_id).join(jobs).where(is_due, jobs.c.status.not_in(UNFINISHED))
    if not (job_id := connection.scalar(ended.order_by(notices.c.due_at).limit(1))):
        return None
    row = connection.execute(
        update(notices)
        .where(notices.c.job_id == job_id, is_due)
        .values(attempts=notices.c.attempts + 1, due_at=now(connection, lease_seconds))
        .returning(notices.c.job_id, notices.c.url, notices.c.attempts)
    ).first()
    return Attempt(*row) if row else None


def settle(connection: Connection, attempt: Attempt, delivered: bool, pause: float | None) -> None:
    """It falls due again after `pause` seconds, or never."""
    due_at = None if pause is None else now(connection, pause)
    own = update(notices).where(notices.c.job_id == attempt.job_id, notices.c.delivered_at.is_(None))
    connection.execute(own.values(due_at=due_at, delivered_at=now(connection) if delivered else None))
