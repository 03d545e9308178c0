"""Jobs as clients see them: submitting, finding and cancelling."""

import hashlib
import json
import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel
from sqlalchemy import ColumnElement, Connection, Row, Select, case, func, select, type_coerce, update

from stenella import Dataset
from stenella.contract.messages import Message, templates_in, unpacked, with_templates
from stenella.contract.request import AnalysisRequest
from stenella.recalculation.assembly import ANALYSIS as RECALCULATION
from stenella_service.errors import AlreadyFinishedError, IdempotencyError
from stenella_service.records.jobs import UNFINISHED, Job, JobPage, Status
from stenella_service.store import datasets, deletions
from stenella_service.store.database import insert_if_new, now
from stenella_service.store.tables import datasets as dataset_table
from stenella_service.store.tables import jobs, notices
from stenella_service.store.workers import VERSION

# A job is due this many times its expected length after it came, and the first due runs first.
# So a short job passes long ones, and a long one still reaches the front.
_PATIENCE = 20
_LONGEST_DELAY = 6 * 3600


@dataclass(frozen=True)
class Submission:
    """Who submits, the key that makes a retry safe, where to announce the job's end, and its name."""

    by: str | None = None
    idempotency_key: str | None = None
    notify_url: str | None = None
    name: str | None = None

    @property
    def key(self) -> str | None:
        return self.idempotency_key and json.dumps([self.by, self.idempotency_key])


def fingerprint(analysis: str, body: BaseModel) -> str:
    return hashlib.sha256(f"{analysis} {body.model_dump_json(exclude_defaults=True)}".encode()).hexdigest()


def repeated(connection: Connection, submission: Submission, body_fingerprint: str) -> Job | None:
    """The job that this idempotency key has already made."""
    if submission.key is None:
        return None
    row = connection.execute(_select().where(jobs.c.idempotency_key == submission.key)).first()
    if row and row.fingerprint != body_fingerprint:
        detail = Message("This Idempotency-Key was used with another request. Send a new key with each new request.")
        raise IdempotencyError(detail)
    return _job(connection, row) if row else None


def has_queued(connection: Connection, key: str | None, count: int) -> bool:
    """Whether this key has at least so many jobs queued."""
    queued = select(jobs.c.number).where(jobs.c.status == "queued", jobs.c.submitted_by == key)
    return bool(connection.scalar(queued.offset(count - 1).limit(1)))


def add_analysis(
    connection: Connection, completed: AnalysisRequest, submission: Submission, sent: str | None = None
) -> Job:
    """Queue a request whose defaults and seed are filled in. `sent` is its fingerprint from before that."""
    columns = _analysis(connection, completed) | {"name": submission.name}
    return add(connection, submission, sent or fingerprint(completed.analysis, completed), **columns)


def add_parts(connection: Connection, parent_id: str, fits: Mapping[str, AnalysisRequest], by: str | None) -> None:
    # Their datasets are stored in one order, so that two runs never wait for each other.
    for job_id, fit in sorted(fits.items(), key=lambda part: part[1].data.id):
        _insert(connection, id=job_id, parent_id=parent_id, submitted_by=by, **_analysis(connection, fit))


def _analysis(connection: Connection, completed: AnalysisRequest) -> dict[str, Any]:
    """Store its dataset, and give its job's columns."""
    data = completed.dataset
    # A later import of the same data may change these in the store, so the job keeps its own.
    kept = {name for name, has in (("doubts", data.doubts), ("header_units", data.transects)) if has} if data else set()
    not_kept = set(Dataset.model_fields) - kept if kept else True
    return {
        "expected_seconds": completed.expected_seconds(),
        "analysis": completed.analysis,
        "year": getattr(getattr(completed, "limit", None), "year", None),
        "stock": data and data.stock,
        "dataset_id": data and datasets.save(connection, data),
        "request": completed.model_dump_json(exclude={"dataset": not_kept, "dataset_id": True}),
        "templates": templates_in(data and data.doubts),
    }


def add(connection: Connection, submission: Submission, body_fingerprint: str, **columns: Any) -> Job:
    """Insert a queued job, or find the one that the same idempotency key has inserted."""
    columns = {"id": uuid.uuid4().hex, "submitted_by": submission.by, "idempotency_key": submission.key} | columns
    if _insert(connection, fingerprint=body_fingerprint, **columns) and submission.notify_url:
        notice = {"job_id": columns["id"], "url": submission.notify_url, "attempts": 0, "due_at": now(connection)}
        insert_if_new(connection, notices, **notice)
    return repeated(connection, submission, body_fingerprint) or get(connection, columns["id"])


def _insert(connection: Connection, **columns: Any) -> bool:
    delay = min(_PATIENCE * columns.get("expected_seconds", 0), _LONGEST_DELAY)
    times = {"created_at": now(connection), "announced_at": now(connection), "due_at": now(connection, delay)}
    fresh = {"status": "queued", "progress": 0, "attempt": 0, "failures": 0, "needs_version": VERSION}
    return insert_if_new(connection, jobs, **fresh, **times, **columns)


def _select() -> Select[Any]:
    columns = jobs.c["number", "fingerprint", "name_templates", *Job.model_fields]
    return select(*columns, jobs.c.unplanned.is_(None).label("is_planned"))


def get(connection: Connection, job_id: str) -> Job:
    if not (row := connection.execute(_select().where(jobs.c.id == job_id)).first()):
        raise deletions.not_found(connection, "job", job_id)
    return _job(connection, row)


def _job(connection: Connection, row: Row[Any]) -> Job:
    """While a recalculation waits for its parts, their progress is its own."""
    texts = {"name": with_templates(row.name, row.name_templates), "error": row.error and unpacked(row.error)}
    job = Job.model_validate({**row._mapping, **texts})
    if job.analysis == RECALCULATION and job.status in UNFINISHED:
        done = case((jobs.c.status.in_(UNFINISHED), jobs.c.progress), else_=1)
        parts = select(func.avg(done), func.min(jobs.c.started_at)).where(jobs.c.parent_id == job.id)
        progress, started_at = connection.execute(parts).one()
        if started_at := started_at or job.started_at:
            share = 0.99 * (progress or 0) if row.is_planned else 0
            return job.model_copy(update={"status": "running", "progress": share, "started_at": started_at})
    return job


def page(
    connection: Connection,
    size: int,
    cursor: int | None = None,
    parts: bool = True,
    among: ColumnElement[bool] | None = None,
    **filters: str | int | None,
) -> JobPage:
    query = _select().order_by(jobs.c.number.desc()).limit(size + 1)
    query = query.where(*(jobs.c[name] == value for name, value in filters.items() if value is not None))
    if among is not None:
        query = query.where(among)
    if not parts:
        query = query.where(jobs.c.parent_id.is_(None))
    rows = connection.execute(query if cursor is None else query.where(jobs.c.number < cursor)).all()
    items = [_job(connection, row) for row in rows[:size]]
    return JobPage(items=items, next_cursor=rows[size - 1].number if len(rows) > size else None)


def census(connection: Connection) -> tuple[dict[str, int], float]:
    """How many jobs have each status, and for how many seconds the oldest has been queued."""
    counts = connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status))
    found = dict.fromkeys(get_args(Status), 0) | {status: count for status, count in counts}  # noqa: C416
    moments = select(func.min(jobs.c.created_at), type_coerce(now(connection), jobs.c.created_at.type))
    oldest, present = connection.execute(moments.where(jobs.c.status == "queued")).one()
    return found, (present - oldest).total_seconds() if oldest else 0.0


def ended(connection: Connection, job_ids: Collection[str]) -> list[str]:
    """Those of these jobs that have ended."""
    return list(connection.scalars(select(jobs.c.id).where(jobs.c.id.in_(job_ids), jobs.c.status.not_in(UNFINISHED))))


def cancel(connection: Connection, job_id: str, by: str | None = None) -> Job:
    """Cancel a job and its parts. A worker finds out when it next renews its lease, and cannot commit."""
    ending = {"status": "cancelled", "cancelled_by": by, "finished_at": now(connection), "lease_until": None}
    # The job first: once it has ended, no worker can add a part to it.
    for column in (jobs.c.id, jobs.c.parent_id):
        connection.execute(update(jobs).where(column == job_id, jobs.c.status.in_(UNFINISHED)).values(ending))
    job = get(connection, job_id)
    if job.status != "cancelled":
        raise AlreadyFinishedError(Message("The job has already ended, so it cannot be cancelled."))
    return job


def request_of(connection: Connection, job_id: str) -> dict[str, Any]:
    """The completed request with its data: submitted again, it gives the same numbers."""
    query = select(jobs.c.request, jobs.c.templates, jobs.c.dataset_id, *datasets.content()).outerjoin(dataset_table)
    if not (row := connection.execute(query.where(jobs.c.id == job_id)).first()):
        raise deletions.not_found(connection, "job", job_id)
    request = with_templates(json.loads(row.request), row.templates)
    if row.dataset_id is None:
        return request
    return {"dataset": datasets.content_of(row) | request.pop("dataset", {})} | request
