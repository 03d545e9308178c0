"""Submitting an analysis or a recalculation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sqlalchemy import Connection, Engine

from stenella.contract.messages import Message
from stenella.contract.request import AnalysisRequest
from stenella.recalculation.run import RecalculationRequest
from stenella_service import effort
from stenella_service.errors import QueueFullError
from stenella_service.operations.planning import BATCH, plan_stock, together
from stenella_service.operations.result_size import require_room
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
        completed = looked_up(connection, request).completed()
        require_room(completed)
        return jobs.add_analysis(connection, completed, submission, fingerprint)

    return _accept(intake, submission, fingerprint, add)


def recalculate(intake: Intake, request: RecalculationRequest, submission: Submission) -> Job:
    """The stocks' versions are fixed now, so a later change cannot reach into this run."""
    fingerprint = jobs.fingerprint(jobs.RECALCULATION, request)

    def add(connection: Connection) -> Job:
        known = {row.slug: row for row in stocks.listing(connection)}
        completed = request.completed([slug for slug, row in known.items() if not row.retired], list(known))
        versions = {slug: known[slug].version if slug in known else 0 for slug in completed.stocks or ()}
        is_small = len(versions) <= BATCH
        # Only a what-if can make planning fail, and its fault belongs in the answer to this request.
        slugs = list(versions) if is_small else [what_if.stock for what_if in request.what_if]
        effort.costly(len(slugs) > 1)
        plan = together(plan_stock(connection, completed, slug, versions[slug]) for slug in slugs)
        own = {slug: row.name for slug, row in known.items()} | {stock.slug: stock.name for stock in plan.stocks}
        names = [own[slug] or slug for slug in versions]
        job, is_new = recalculations.add(connection, completed, versions, names, submission, fingerprint)
        if is_new and is_small:
            recalculations.add_plan(connection, job.id, plan)
        return job

    return _accept(intake, submission, fingerprint, add)


def _accept(intake: Intake, submission: Submission, fingerprint: str, add: Callable[[Connection], Job]) -> Job:
    """A retry gets its first answer, even while the queue is full. No worker is woken before the job is committed."""
    with intake.engine.begin() as connection:
        job = jobs.repeated(connection, submission, fingerprint)
        if not job and jobs.has_queued(connection, submission.by, intake.most_queued):
            raise QueueFullError(Message("{most:,} jobs are already queued. Try again later.", most=intake.most_queued))
        job = job or add(connection)
    intake.queue.announce(job.id)
    return job
