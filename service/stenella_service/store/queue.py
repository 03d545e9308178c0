"""The jobs that wait and run, as those who share the workers out see them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, case, exists, func, select, update

from stenella_service.records.jobs import UNFINISHED
from stenella_service.store.database import now
from stenella_service.store.tables import jobs
from stenella_service.store.workers import VERSION

Condition = ColumnElement[bool]

_PART = jobs.alias("part")
READY = (
    jobs.c.status == "queued",
    jobs.c.needs_version <= VERSION,
    ~exists().where(_PART.c.parent_id == jobs.c.id, _PART.c.status.in_(UNFINISHED)),
)
"""Queued, understood here, and waiting for none of its parts."""


class Line(NamedTuple):
    """The parts of one recalculation, or else all of a key's other jobs."""

    key: str | None
    parent_id: str | None

    @property
    def holds(self) -> tuple[Condition, ...]:
        return jobs.c.submitted_by == self.key, jobs.c.parent_id == self.parent_id


def is_short(seconds: float) -> Condition:
    return jobs.c.expected_seconds <= seconds


def lines(connection: Connection) -> dict[Line, int]:
    """Each line that has unfinished jobs, with how many of them are running."""
    line, running = (jobs.c.submitted_by, jobs.c.parent_id), func.count(case((jobs.c.status == "running", 1)))
    found = connection.execute(select(*line, running).where(jobs.c.status.in_(UNFINISHED)).group_by(*line))
    return {Line(key, parent_id): count for key, parent_id, count in found}


def any_ready(connection: Connection, *conditions: Condition) -> bool:
    return connection.scalar(select(jobs.c.number).where(*READY, *conditions).limit(1)) is not None


def keys_kept_waiting(connection: Connection, seconds: float, *conditions: Condition) -> set[str | None]:
    """Those with a job that is ready, and came this long ago."""
    query = select(jobs.c.submitted_by).where(*READY, *conditions, jobs.c.created_at < now(connection, -seconds))
    return set(connection.scalars(query.distinct()))


def running(connection: Connection, seconds: float) -> Sequence[Row[Any, Any, Any, Any, Any]]:
    """The jobs that are running, the latest to start first. `is_long` if it started this long ago."""
    is_long = (jobs.c.started_at < now(connection, -seconds)).label("is_long")
    query = select(jobs.c.id, jobs.c.analysis, jobs.c.attempt, jobs.c.submitted_by, is_long)
    return connection.execute(query.where(jobs.c.status == "running").order_by(jobs.c.started_at.desc())).all()


def announce_stale(connection: Connection, seconds: float, most: int) -> list[str]:
    """The first jobs in the queue, if they were last announced a while ago; their wake-up may have been lost."""
    first = select(jobs.c.number).where(*READY).order_by(jobs.c.due_at).limit(most).with_for_update(skip_locked=True)
    stale = (jobs.c.number.in_(first.correlate(None)), jobs.c.announced_at < now(connection, -seconds))
    query = update(jobs).where(*stale).values(announced_at=now(connection)).returning(jobs.c.id)
    return list(connection.scalars(query))
