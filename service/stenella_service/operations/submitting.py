"""Submitting an analysis or a recalculation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sqlalchemy import Connection, Engine

from stenella.contract.messages import Message
from stenella.contract.request import AnalysisRequest
from stenella.recalculation.plan import Record
from stenella.recalculation.run import RecalculationRequest, plan
from stenella_service.errors import QueueFullError
from stenella_service.operations.histories import history
from stenella_service.operations.sources import looked_up
from stenella_service.records.jobs import Job
from stenella_service.store import jobs, recalculations, stocks
from stenella_service.store.jobs import Submission


class Queue(Protocol):
    """What wakes the workers."""

    def announce(self, job_id: str) -> None:
        """Best effort, and never blocks: the reconciler makes up for a lost wake-up."""

    def reachable(self) -> bool: ...

    def warming_up(self) -> bool:
        """Whether this process has workers of its own that are still compiling."""


@dataclass(frozen=True)
class Intake:
    """Where new jobs go."""

    engine: Engine
    queue: Queue
    most_queued: int


def submit(intake: Intake, request: AnalysisRequest, submission: Submission) -> Job:
    fingerprint = jobs.fingerprint(request.analysis, request)

    def add(connection: Connection) -> Job:
        return jobs.add_analysis(connection, looked_up(connection, request).completed(), submission, fingerprint)

    return _accept(intake, submission, fingerprint, add)


def recalculate(intake: Intake, request: RecalculationRequest, submission: Submission) -> Job:
    """The stocks' versions are fixed now, so a later change cannot reach into this run."""
    fingerprint = jobs.fingerprint(jobs.RECALCULATION, request)

    def add(connection: Connection) -> Job:
        retired = {stock.slug: stock.retired for stock in stocks.latest_versions(connection, retired=True)}
        completed = request.completed([slug for slug in retired if not retired[slug]], list(retired))
        records = {slug: _record(connection, slug) for slug in completed.stocks or () if slug in retired}
        return recalculations.add(connection, completed, plan(completed, records), submission, fingerprint)

    return _accept(intake, submission, fingerprint, add)


def _record(connection: Connection, slug: str) -> Record:
    stock = stocks.get(connection, slug)
    return Record(slug, stock.version, stock.as_request(), history(connection, slug))


def _accept(intake: Intake, submission: Submission, fingerprint: str, add: Callable[[Connection], Job]) -> Job:
    """A retry gets its first answer, even while the queue is full. No worker is woken before the job is committed."""
    with intake.engine.begin() as connection:
        job = jobs.repeated(connection, submission, fingerprint)
        if not job and jobs.has_queued(connection, intake.most_queued):
            raise QueueFullError(Message("{most:,} jobs are already queued. Try again later.", most=intake.most_queued))
        job = job or add(connection)
    intake.queue.announce(job.id)
    return job
