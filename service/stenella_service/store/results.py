"""Results: the document that clients get, the same figures as rows, and the draws."""

import json

from sqlalchemy import Connection, insert, select

from stenella.contract.messages import Message
from stenella_service.problems import RefusalError
from stenella_service.store import jobs
from stenella_service.store.database import now
from stenella_service.store.tables import draws, estimates, limits, results, stock_limits


def save(connection: Connection, job_id: str, document: str, packed_draws: bytes | None) -> None:
    result = json.loads(document)
    provenance = {name: result["provenance"][name] for name in ("version", "seed")}
    converged = result["diagnostics"]["converged"]
    connection.execute(insert(results).values(job_id=job_id, document=document, converged=converged, **provenance))
    for table in (estimates,) if result["dry_run"] else (estimates, limits):
        if rows := [{**row, "job_id": job_id} for row in result[table.name]]:
            connection.execute(insert(table), rows)
    if rows := [stock for stock in result["stocks"] if stock["status"] == "succeeded" and not result["dry_run"]]:
        connection.execute(insert(stock_limits).values(recalculation_id=job_id, created_at=now(connection)), rows)
    if packed_draws:
        connection.execute(insert(draws).values(job_id=job_id, content=packed_draws))


def document(connection: Connection, job_id: str) -> str:
    """The result as JSON, or a refusal that says why there is none."""
    job = jobs.get(connection, job_id)
    if found := connection.scalar(select(results.c.document).where(results.c.job_id == job_id)):
        return found
    if job.status in jobs.UNFINISHED:
        raise RefusalError(
            409, "not_finished", Message("The job is {status}. Poll it until it has ended.", status=job.status)
        )
    cause = Message("failed: {detail}", detail=job.error.detail) if job.error else Message("was cancelled.")
    raise RefusalError(409, "no_result", Message("There is no result, as the job {cause}", cause=cause))


def packed_draws(connection: Connection, job_id: str) -> bytes | None:
    return connection.scalar(select(draws.c.content).where(draws.c.job_id == job_id))
