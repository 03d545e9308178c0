"""A recalculation is a job with parts. Each fit is an ordinary job; when all have ended, the parent runs."""

import json
import uuid
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, select

from stenella.contract.messages import Message
from stenella.recalculation.assembly import FROM_FITS
from stenella.recalculation.run import Plan, RecalculationRequest
from stenella_service.store import jobs
from stenella_service.store.jobs import RECALCULATION, Job, Submission
from stenella_service.store.tables import jobs as job_table
from stenella_service.store.tables import results


def add(
    connection: Connection, request: RecalculationRequest, plan: Plan, submission: Submission, fingerprint: str
) -> Job:
    """Queue the parent and its fits."""
    # In a what-if, a field that is null differs from one that was not given.
    stored = request.model_dump() | {"what_if": [one.model_dump(exclude_unset=True) for one in request.what_if]}
    job_id, columns = uuid.uuid4().hex, {"request": to_json(stored).decode(), "plan": to_json(plan.stocks).decode()}
    names = [one.name or one.slug for one in plan.stocks]
    listed = ", ".join(names[:3]) + (Message(" and {count} more", count=len(names) - 3) if len(names) > 3 else "")
    name = submission.name or (
        Message("What-if: {listed}", listed=listed) if request.dry_run else Message("Limits: {listed}", listed=listed)
    )
    job = jobs.add(
        connection,
        submission,
        fingerprint,
        0,
        id=job_id,
        analysis=RECALCULATION,
        name=name,
        year=request.year,
        **columns,
    )
    if job.id == job_id:  # Otherwise a retry with the same key has won the race.
        for part_id, fit in plan.fits.items():
            jobs.add_analysis(connection, fit, Submission(submission.by), id=part_id, parent_id=job_id)
    return job


def _trimmed(result: dict[str, Any]) -> dict[str, Any]:
    return result | {"estimates": [row for row in result["estimates"] if row["name"] in FROM_FITS]}


def inputs_of(connection: Connection, job_id: str) -> dict[str, Any]:
    """What `conclude` needs, as plain data."""
    parent = connection.execute(select(job_table.c.request, job_table.c.plan).where(job_table.c.id == job_id)).one()
    parts = select(job_table.c.id, job_table.c.error, results.c.document).outerjoin(results)
    outcomes = {
        part.id: _trimmed(json.loads(part.document))
        if part.document
        else (part.error or {"detail": Message("its job was cancelled.")})["detail"]
        for part in connection.execute(parts.where(job_table.c.parent_id == job_id))
    }
    return json.loads(parent.request) | {"plans": json.loads(parent.plan), "outcomes": outcomes}
