"""A recalculation is a job with parts. Each fit is an ordinary job; when all have ended, the parent runs."""

import json
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic_core import to_json, to_jsonable_python
from sqlalchemy import Connection, Row, select, update

from stenella.contract.errors import parse
from stenella.contract.messages import Message, listed, templates_in, with_templates
from stenella.recalculation.run import Plan, RecalculationRequest
from stenella_service.records.jobs import Job
from stenella_service.store import jobs
from stenella_service.store.jobs import RECALCULATION, Submission
from stenella_service.store.tables import jobs as job_table

_JOB = job_table.c


def add(
    connection: Connection,
    request: RecalculationRequest,
    versions: Mapping[str, int],
    names: Sequence[str],
    submission: Submission,
    fingerprint: str,
) -> tuple[Job, bool]:
    """Queue the parent, with none of its stocks planned. False if a retry with the same key has won the race."""
    # In a what-if, a field that is null differs from one that was not given.
    stored = request.model_dump() | {"what_if": [one.model_dump(exclude_unset=True) for one in request.what_if]}
    job_id, few = uuid.uuid4().hex, listed(names, most=3)
    name = Message("What-if: {names}", names=few) if request.dry_run else Message("Limits: {names}", names=few)
    columns: dict[str, Any] = {"request": to_json(stored).decode(), "plan": "[]", "unplanned": versions}
    columns |= {"name": submission.name or name, "name_templates": templates_in(name), "year": request.year}
    columns |= {"templates": templates_in(request), "analysis": RECALCULATION}
    job = jobs.add(connection, submission, fingerprint, id=job_id, **columns)
    return job, job.id == job_id


def unplanned(connection: Connection, job_id: str) -> tuple[RecalculationRequest, dict[str, int]] | None:
    """The request, and the version of each stock that has no plan yet."""
    row = connection.execute(select(_JOB.request, _JOB.unplanned).where(_JOB.id == job_id)).one()
    return (parse(RecalculationRequest, json.loads(row.request)), row.unplanned) if row.unplanned else None


def add_plan(connection: Connection, job_id: str, plan: Plan) -> None:
    """Record the next stocks' plans, and queue their fits."""
    own = _JOB.id == job_id
    row = connection.execute(select(_JOB.plan, _JOB.unplanned, _JOB.templates, _JOB.submitted_by).where(own)).one()
    planned = {stock.slug for stock in plan.stocks}
    changes = {
        "plan": to_json(json.loads(row.plan) + to_jsonable_python(plan.stocks)).decode(),
        "unplanned": {slug: version for slug, version in row.unplanned.items() if slug not in planned} or None,
        "templates": [*(row.templates or ()), *(templates_in(plan.stocks) or ())] or None,
    }
    connection.execute(update(job_table).where(own).values(changes))
    jobs.add_parts(connection, job_id, plan.fits, row.submitted_by)


def plans(connection: Connection, job_id: str) -> dict[str, Any]:
    """The request's fields and its `plans`, as plain data."""
    row = connection.execute(select(_JOB.request, _JOB.plan, _JOB.templates).where(_JOB.id == job_id)).one()
    return with_templates(json.loads(row.request) | {"plans": json.loads(row.plan)}, row.templates)


def parts(connection: Connection, job_id: str) -> Sequence[Row[Any, Any]]:
    """The `id` and `error` of each."""
    return connection.execute(select(_JOB.id, _JOB.error).where(_JOB.parent_id == job_id)).all()
