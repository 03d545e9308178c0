"""Jobs as workers see them. Every write is guarded by `attempt`: a job may run twice, but commits once."""

from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, select, update

from stenella.contract.messages import Message, packed
from stenella_service.records.problems import Problem, problem
from stenella_service.store import results
from stenella_service.store.database import now
from stenella_service.store.queue import READY
from stenella_service.store.tables import jobs


class Lease(NamedTuple):
    job_id: str
    analysis: str
    attempt: int


def claim(connection: Connection, seconds: float, *conditions: ColumnElement[bool]) -> Lease | None:
    """Take the job that is due first, of those that meet the conditions."""
    first = select(jobs.c.number).where(*READY, *conditions).order_by(jobs.c.due_at).limit(1)
    is_first = jobs.c.number == first.with_for_update(skip_locked=True).correlate(None).scalar_subquery()
    times = {"started_at": now(connection), "lease_until": now(connection, seconds)}
    attempts = dict.fromkeys(("attempt", "checked_attempt"), jobs.c.attempt + 1)
    start = update(jobs).values(status="running", **attempts, **times)
    query = start.where(is_first, jobs.c.status == "queued").returning(jobs.c.id, jobs.c.analysis, jobs.c.attempt)
    row = connection.execute(query).first()
    return Lease(*row) if row else None


def _change(connection: Connection, lease: Lease, *conditions: ColumnElement[bool], **values: Any) -> bool:
    held = (jobs.c.id == lease.job_id, jobs.c.attempt == lease.attempt, jobs.c.status == "running")
    return connection.execute(update(jobs).where(*held, *conditions).values(values)).rowcount == 1


def renew(connection: Connection, lease: Lease, seconds: float, progress: float) -> bool:
    """False if the job was cancelled, or has gone to another worker."""
    return _change(connection, lease, lease_until=now(connection, seconds), progress=progress)


def lock(connection: Connection, lease: Lease) -> bool:
    """Whether the lease is still held. If so, it stays held until this transaction ends."""
    return _change(connection, lease, attempt=lease.attempt)


def finish(
    connection: Connection, lease: Lease, document: str, draws: Any, error: Problem | None, templates: Any = None
) -> bool:
    """Commit a result. With an `error`, the result is partial and the job has failed."""
    ending = {"status": "succeeded", "progress": 1, "finished_at": now(connection), "lease_until": None}
    held = fail(connection, lease, error) if error else _change(connection, lease, **ending)
    if held:
        results.save(connection, lease.job_id, document, draws, templates)
    return held


def fail(connection: Connection, lease: Lease, error: Problem, *conditions: ColumnElement[bool]) -> bool:
    ending = {"status": "failed", "finished_at": now(connection), "lease_until": None}
    return _change(connection, lease, *conditions, error=packed(error.model_dump()), **ending)


def hand_back(connection: Connection, lease: Lease, *conditions: ColumnElement[bool], lost: bool = False) -> bool:
    """Queue the job again. Only a `lost` attempt counts against it."""
    values = {"status": "queued", "progress": 0, "lease_until": None, "failures": jobs.c.failures + int(lost)}
    return _change(connection, lease, *conditions, **values)


def put_off(connection: Connection, lease: Lease, expected_seconds: float) -> bool:
    """Queue again a job that has turned out longer than it was expected to be."""
    return _change(connection, lease, expected_seconds=expected_seconds) and hand_back(connection, lease)


def lose(connection: Connection, lease: Lease, cause: str, max_attempts: int, *conditions: ColumnElement[bool]) -> bool:
    """An attempt ended with no answer: try again, unless that has happened too often."""
    detail = Message("The job was given up after {most} attempts. In the last, {why}.", most=max_attempts, why=cause)
    error, is_last = problem(500, "worker_lost", detail), jobs.c.failures + 1 >= max_attempts
    return fail(connection, lease, error, is_last, *conditions) or hand_back(connection, lease, *conditions, lost=True)


def reclaim_expired(connection: Connection, max_attempts: int) -> list[Lease]:
    """Take jobs back from workers that have stopped renewing their leases."""
    expired = jobs.c.lease_until < now(connection)
    query = select(jobs.c.id, jobs.c.analysis, jobs.c.attempt).where(jobs.c.status == "running", expired)
    leases = [Lease(*row) for row in connection.execute(query.with_for_update(skip_locked=True))]
    cause = Message("its worker died or stopped answering")
    return [lease for lease in leases if lose(connection, lease, cause, max_attempts, expired)]
