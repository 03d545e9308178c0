"""Results: the document that clients get, the same figures as rows, and the draws."""

import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, case, func, insert, select

from stenella import Result
from stenella.contract.messages import with_templates
from stenella_service import effort
from stenella_service.store.database import insert_many, now
from stenella_service.store.tables import draws, estimates, limits, results, stock_failures, stock_limits

Keep = Callable[[dict[str, Any]], Any]
"""Sees each row of `estimates`, and says whether it is wanted."""

_ROWS_AT_ONCE = 2000
_CHARACTERS_AT_ONCE = 2**24
_BYTES_AT_ONCE = 2**23


def _read(document: str | bytes, keep: Keep) -> dict[str, Any]:
    """Nearly all of a large result is its estimates, so each is judged as it is read, and never all are in memory."""
    content = json.loads(document, object_hook=lambda row: row if "labels" not in row or keep(row) else None)
    return content | {"estimates": [row for row in content["estimates"] if row]}


class Document(NamedTuple):
    """A result's JSON, and the templates of its messages."""

    text: bytes
    templates: list[Any] | None

    @property
    def is_large(self) -> bool:
        """Too large to be parsed whole in the API's own process."""
        return len(self.text) > 2**21

    def content(self, keep: Keep) -> dict[str, Any]:
        content = _read(self.text, keep)
        return {"estimates": content.pop("estimates")} | with_templates(content, self.templates)

    def parsed(self, keep: Keep = bool) -> Result:
        return Result.model_validate(self.content(keep))


def save(connection: Connection, job_id: str, document: str, packed_draws: bytes | None, templates: Any) -> None:
    rows: list[dict[str, Any]] = []

    def store_estimate(row: dict[str, Any]) -> None:
        if len(rows) == _ROWS_AT_ONCE:
            insert_many(connection, estimates, rows)
            rows.clear()
        rows.append(row | {"job_id": job_id})

    result = _read(document, store_estimate)
    provenance = {name: result["provenance"][name] for name in ("version", "seed")}
    row = {"document": document, "templates": templates, "converged": result["diagnostics"]["converged"]}
    connection.execute(insert(results).values(job_id=job_id, size=len(document), **row, **provenance))
    insert_many(connection, estimates, rows)
    if not result["dry_run"]:
        _save_limits(connection, job_id, result)
    packed_draws = packed_draws or b""
    for piece, start in enumerate(range(0, len(packed_draws), _BYTES_AT_ONCE)):
        content = packed_draws[start : start + _BYTES_AT_ONCE]
        connection.execute(insert(draws).values(job_id=job_id, piece=piece, content=content))


def _save_limits(connection: Connection, job_id: str, result: dict[str, Any]) -> None:
    if result["limits"]:
        connection.execute(insert(limits).values(job_id=job_id), result["limits"])
    if given := [stock for stock in result["stocks"] if stock["status"] == "succeeded"]:
        connection.execute(insert(stock_limits).values(recalculation_id=job_id, created_at=now(connection)), given)
    if failed := [stock for stock in result["stocks"] if stock["status"] == "failed"]:
        connection.execute(insert(stock_failures).values(recalculation_id=job_id), failed)


def exists(connection: Connection, job_id: str) -> bool:
    return connection.scalar(select(results.c.job_id).where(results.c.job_id == job_id)) is not None


def find(connection: Connection, job_id: str) -> Document | None:
    """A large one is fetched in pieces, as the driver holds several copies of whatever it fetches."""
    own, whole = results.c.job_id == job_id, case((results.c.size <= effort.SMALL_RESULT_BYTES, results.c.document))
    if not (row := connection.execute(select(whole.label("text"), results.c.templates).where(own)).first()):
        return None
    if row.text:
        return Document(row.text.encode(), row.templates)
    effort.costly()
    pieces: list[bytes] = []
    while True:
        following = func.substr(results.c.document, 1 + len(pieces) * _CHARACTERS_AT_ONCE, _CHARACTERS_AT_ONCE)
        pieces.append((text := connection.scalar(select(following).where(own)) or "").encode())
        if len(text) < _CHARACTERS_AT_ONCE:
            return Document(b"".join(pieces), row.templates)


def copy_draws(connection: Connection, job_id: str, path: Path) -> int:
    """Write them to a file, as they can take hundreds of megabytes. Gives their size, which is 0 if there are none."""
    effort.costly()
    with path.open("wb") as file:
        for piece in itertools.count():
            own = draws.c.job_id == job_id, draws.c.piece == piece
            if not file.write(connection.scalar(select(draws.c.content).where(*own)) or b""):
                break
        return file.tell()
