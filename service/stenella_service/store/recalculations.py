"""A recalculation is a job with parts. Each fit is an ordinary job; when all have ended, the parent runs."""

import json
import secrets
import uuid
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import Connection, select, update

from stenella import InputError
from stenella.contract.request import LARGEST_SEED, Seed
from stenella.contract.schema import Schema, Year
from stenella.recalculation.assembly import ANALYSIS
from stenella.recalculation.plan import Previous, plan_stock
from stenella_service.store import jobs, stocks
from stenella_service.store.jobs import Job, Submission
from stenella_service.store.tables import jobs as job_table
from stenella_service.store.tables import results

MOST_STOCKS = 500
SLUG = "^[a-z0-9][a-z0-9_-]{0,99}$"


class RecalculationRequest(Schema):
    """Refit stocks for a year's limits."""

    year: Year
    """The year that the limits are for."""
    stocks: list[Annotated[str, Field(pattern=SLUG)]] | None = Field(default=None, max_length=MOST_STOCKS)
    """The stocks' slugs. By default, or if empty, every stock."""
    seed: Seed | None = None
    """One seed for every fit. By default each stock's own, or else a new one."""


def submit(connection: Connection, request: RecalculationRequest, submission: Submission) -> Job:
    """The stocks' versions are fixed now, so a later change cannot reach into this run."""
    fingerprint = jobs.fingerprint(ANALYSIS, request)
    if earlier := jobs.repeated(connection, submission, fingerprint):
        return earlier
    known = [stock.slug for stock in stocks.latest_versions(connection)]
    slugs = list(dict.fromkeys(request.stocks or known))
    if unknown := [slug for slug in slugs if slug not in known]:
        raise InputError("stocks", f"there is no stock {unknown[0]!r}: register it with PUT /v1/stocks/{{slug}}")
    if not 0 < len(slugs) <= MOST_STOCKS:
        raise InputError("stocks", f"a run takes 1 to {MOST_STOCKS} stocks: register them with PUT /v1/stocks/{{slug}}")

    job_id, completed = uuid.uuid4().hex, request.model_copy(update={"stocks": slugs}).model_dump_json()
    job = jobs.add(connection, submission, fingerprint, 0, id=job_id, analysis=ANALYSIS, request=completed)
    if job.id != job_id:
        return job  # A retry with the same key won the race.
    plans = []
    for slug in slugs:
        stock, history = stocks.get(connection, slug), stocks.limits(connection, slug)
        previous = None
        if history:
            previous = Previous(stocks.get(connection, slug, history[-1].stock_version).as_request(), history[-1])
        seed = next(x for x in (request.seed, stock.sampling.seed, secrets.randbelow(LARGEST_SEED)) if x is not None)
        plan = plan_stock(
            slug,
            stock.version,
            stock.as_request(),
            request.year,
            seed,
            previous,
            lambda fit: jobs.submit(connection, fit, Submission(submission.by), parent_id=job_id).id,
        )
        plans.append(plan.model_dump(mode="json"))
    connection.execute(update(job_table).where(job_table.c.id == job_id).values(plan=json.dumps(plans)))
    return job


def inputs_of(connection: Connection, job_id: str) -> dict[str, Any]:
    """What `assemble` needs, as plain data."""
    parent = connection.execute(select(job_table.c.request, job_table.c.plan).where(job_table.c.id == job_id)).one()
    parts = select(job_table.c.id, job_table.c.error, results.c.document).outerjoin(results)
    outcomes = {
        part.id: json.loads(part.document) | {"estimates": []}
        if part.document
        else (part.error or {"detail": "its job was cancelled."})["detail"]
        for part in connection.execute(parts.where(job_table.c.parent_id == job_id))
    }
    return json.loads(parent.request) | {"plans": json.loads(parent.plan), "outcomes": outcomes}
