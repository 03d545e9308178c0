"""Commands on the register and a stock's record: on a server if one is named, or else straight in the database."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from stenella.contract.errors import InputError, parse
from stenella.recalculation.adoption import AdoptionRequest, RevocationRequest, RunAdoptionRequest
from stenella.recalculation.observations import RowToRemove
from stenella.recalculation.register import this_year
from stenella.report.content import Wording
from stenella_cli.display import err, out, show_table
from stenella_cli.failures import read_settings
from stenella_client import Client
from stenella_service.operations import editing, limits_in_force, register
from stenella_service.operations.versions import Editor
from stenella_service.records.register import Adoption, Adoptions, Register, RevokedEntry, Trail
from stenella_service.records.stocks import Stock
from stenella_service.store.database import open_database, require_database
from stenella_service.store.keys import COMMAND_LINE

_Answer = TypeVar("_Answer", bound=BaseModel)


class Record(NamedTuple):
    """Where the stocks are kept."""

    server: str | None
    key: str | None

    def ask(
        self, kind: type[_Answer], here: Callable[[Connection], _Answer], call: str, body: Any = None, **query: Any
    ) -> _Answer:
        """Do an operation `here`, or make the `call` that does it on the server."""
        if not self.server:
            with open_database(require_database(read_settings())).begin() as connection:
                return here(connection)
        method, path = call.split(maxsplit=1)
        given = {name: value for name, value in query.items() if value is not None}
        with Client(self.server, key=self.key, retry_seconds=30) as client:
            return kind(**client.call(method, path, body, params=given).json())


def _limit(limit: float | None) -> str:
    return "none" if limit is None else f"{limit:,.6g}"


def _show(adoption: Adoption) -> None:
    if adoption.in_force:
        effect = "It is in force now."
    elif adoption.year > this_year():
        effect = f"It is not in force until {adoption.year}."
    else:
        effect = "It is not in force now, as a later year has its own limit."
    out.print(f"{adoption.stock}: a limit of {_limit(adoption.limit)} is adopted for {adoption.year}. {effect}")
    for objection in adoption.objections:
        err.print(f"Adopted despite this: {objection}", style="yellow")


def adopt(record: Record, slug: str, body: dict[str, Any]) -> None:
    editor, request = Editor(slug, COMMAND_LINE), parse(AdoptionRequest, body)
    adoption = record.ask(
        Adoption, lambda db: register.adopt(db, editor, request), f"POST /v1/stocks/{slug}/adoptions", body
    )
    _show(adoption)
    err.print(f"To take it back: stenella revoke {slug} {adoption.id} --note WHY", style="dim")


def adopt_run(record: Record, job_id: str, body: dict[str, Any]) -> None:
    request, call = parse(RunAdoptionRequest, body), f"POST /v1/recalculations/{job_id}/adoptions"
    for adoption in record.ask(
        Adoptions, lambda db: register.adopt_run(db, job_id, request, COMMAND_LINE), call, body
    ).items:
        _show(adoption)


def revoke(record: Record, slug: str, entry_id: str, body: dict[str, Any]) -> None:
    editor, request = Editor(slug, COMMAND_LINE), parse(RevocationRequest, body)
    call = f"POST /v1/stocks/{slug}/adoptions/{entry_id}/revoke"
    entry = record.ask(RevokedEntry, lambda db: register.revoke(db, editor, entry_id, request), call, body)
    out.print(f"{slug}: the limit of {_limit(entry.limit)} is revoked. In force now: {_limit(entry.limit_in_force)}.")


def retire(record: Record, slug: str, retired: bool) -> None:
    editor = Editor(slug, COMMAND_LINE)
    record.ask(Stock, lambda db: editing.retire(db, editor, retired), f"PATCH /v1/stocks/{slug}", {"retired": retired})
    out.print(f"{slug} is {'retired' if retired else 'back in the yearly run'}.")


def remove(record: Record, slug: str, query: dict[str, Any]) -> None:
    editor, row, call = Editor(slug, COMMAND_LINE), parse(RowToRemove, query), f"DELETE /v1/stocks/{slug}/observations"
    stock = record.ask(Stock, lambda db: editing.remove_observation(db, editor, row), call, **query)
    out.print(f"{slug}: {' '.join(stock.changes)}")


def show_trail(record: Record, slug: str) -> None:
    trail = record.ask(Trail, lambda db: limits_in_force.trail(db, slug), f"GET /v1/stocks/{slug}/register")
    rows = [
        [
            entry.id,
            f"{entry.created_at:%Y-%m-%d} {entry.recorded_by or ''}",
            f"{entry.kind}, and revoked since" if entry.revoked else entry.kind,
            entry.note or "",
            str(entry.year or "–"),
            _limit(entry.limit),
        ]
        for entry in trail.items
    ]
    show_table(("Id", "Made", "Entry", "Note", "Year", "Limit"), rows, text_columns=4)


def show_limits(record: Record, year: int | None, output: Path | None, language: str) -> None:
    if output and output.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError("--output", "name a .csv or an .xlsx file")
    limits = record.ask(Register, lambda db: limits_in_force.of_year(db, year), "GET /v1/register", year=year)
    rows = [[item.stock, item.rule or "–", str(item.adopted_for or "–"), _limit(item.limit)] for item in limits.items]
    show_table(("Stock", "Rule", "Adopted for", f"Limit in {limits.year}"), rows, text_columns=3)
    if output and output.suffix.lower() == ".csv":
        output.write_text(limits_in_force.as_csv(limits), encoding="utf-8-sig", newline="")
    elif output:
        output.write_bytes(limits_in_force.as_workbook(limits, Wording(language)))
