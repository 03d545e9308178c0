"""A recalculation is a job with parts. Each fit is an ordinary job; when all have ended, the parent runs."""

import json
import uuid
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, Row, select

from stenella.contract.messages import Message, listed, templates_in, unpacked, with_templates
from stenella.recalculation.assembly import FROM_FITS
from stenella.recalculation.run import Plan, RecalculationRequest
from stenella_service.records.jobs import Job
from stenella_service.store import jobs
from stenella_service.store.jobs import RECALCULATION, Submission
from stenella_service.store.tables import jobs as job_table
from stenella_service.store.tables import results


def add(
    connection: Connection, request: RecalculationRequest, plan: Plan, submission: Submission, fingerprint: str
) -> Job:
    """Queue the parent and its fits."""
    # In a what-if, a field that is null differs from one that was not given.
    stored = request.model_dump() | {"what_if": [one.model_dump(exclude_unset=True) for one in request.what_if]}
    job_id = uuid.uuid4().hex
    columns: dict[str, Any] = {"request": to_json(stored).decode(), "plan": to_json(plan.stocks).decode()}
    names = listed((stock.name or stock.slug for stock in plan.stocks), most=3)
    name = Message("What-if: {names}", names=names) if request.dry_run else Message("Limits: {names}", names=names)
    columns |= {"name": submission.name or name, "name_templates": templates_in(name), "year": request.year}
    columns["templates"] = templates_in([request, plan.stocks])
    job = jobs.add(connection, submission, fingerprint, 0, id=job_id, analysis=RECALCULATION, **columns)
    if job.id == job_id:  # Otherwise a retry with the same key has won the race.
        for part_id, fit in plan.fits.items():
            jobs.add_analysis(connection, fit, Submission(submission.by), id=part_id, parent_id=job_id)
    return job


def _outcome(part: Row[Any, Any, Any, Any]) -> dict[str, Any] | str:
    """As much of a fit's result as the parent needs, or why there is none."""
    if not part.document:
        return unpacked(part.error)["detail"] if part.error else Message("its job was cancelled.")
    result = json.loads(part.document)
    estimates = [row for row in result["estimates"] if row["name"] in FROM_FITS]
    return with_templates(result | {"estimates": estimates}, part.templates)


def inputs_of(connection: Connection, job_id: str) -> dict[str, Any]:
    """What `conclude` needs, as plain data."""
    job = job_table.c
    parent = connection.execute(select(job.request, job.plan, job.templates).where(job.id == job_id)).one()
    inputs = with_templates(json.loads(parent.request) | {"plans": json.loads(parent.plan)}, parent.templates)
    fits = select(job.id, job.error, results.c.document, results.c.templates).outerjoin(results)
    parts = connection.execute(fits.where(job.parent_id == job_id))
    return inputs | {"outcomes": {part.id: _outcome(part) for part in parts}}
