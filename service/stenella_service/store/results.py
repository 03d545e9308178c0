"""Results: the document that clients get, the same figures as rows, and the draws."""

import json
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select

from stenella import Result
from stenella.contract.messages import with_templates
from stenella_service.store.database import now
from stenella_service.store.tables import draws, estimates, limits, results, stock_failures, stock_limits


class Document(NamedTuple):
    """A result's JSON, and the templates of its messages."""

    text: str
    templates: list[Any] | None

    def parsed(self) -> Result:
        return Result.model_validate(with_templates(json.loads(self.text), self.templates))


def save(connection: Connection, job_id: str, document: str, packed_draws: bytes | None, templates: Any) -> None:
    result = json.loads(document)
    provenance = {name: result["provenance"][name] for name in ("version", "seed")}
    row = {"document": document, "templates": templates, "converged": result["diagnostics"]["converged"]}
    connection.execute(insert(results).values(job_id=job_id, **row, **provenance))
    for table in (estimates,) if result["dry_run"] else (estimates, limits):
        if rows := [{**row, "job_id": job_id} for row in result[table.name]]:
            connection.execute(insert(table), rows)
    if rows := [stock for stock in result["stocks"] if stock["status"] == "succeeded" and not result["dry_run"]]:
        connection.execute(insert(stock_limits).values(recalculation_id=job_id, created_at=now(connection)), rows)
    if rows := [stock for stock in result["stocks"] if stock["status"] == "failed" and not result["dry_run"]]:
        connection.execute(insert(stock_failures).values(recalculation_id=job_id), rows)
    if packed_draws:
        connection.execute(insert(draws).values(job_id=job_id, content=packed_draws))


def find(connection: Connection, job_id: str) -> Document | None:
    row = connection.execute(select(results.c.document, results.c.templates).where(results.c.job_id == job_id)).first()
    return Document(*row) if row else None


def packed_draws(connection: Connection, job_id: str) -> bytes | None:
    return connection.scalar(select(draws.c.content).where(draws.c.job_id == job_id))
