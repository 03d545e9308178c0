"""`stenella recalculate`: register a folder's stocks, refit them, and write the limits down."""

import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from stenella import InputError, Result
from stenella.contract.choices import Language
from stenella.contract.result import LimitChange, StockOutcome
from stenella.recalculation.state import state_after_run
from stenella.report.exports import csv_bytes, csv_text
from stenella_cli.display import err, number, progress_bar, show_table, show_warnings
from stenella_cli.failures import Exit
from stenella_cli.report_files import write_report
from stenella_cli.stock_folder import Registered, register
from stenella_client import Client, ServiceError

_ALARMS = {"failed": "FAILED", "needs_review": "NEEDS REVIEW"}
_WRITTEN = ("result.json", "limits.csv", "limit_changes.csv", "report.html", "tables.xlsx", "figures")


def recalculate(
    client: Client,
    folder: Path | None,
    year: int,
    only: Sequence[str],
    seed: int | None,
    output: Path,
    strict: bool,
    language: Language,
    replace: bool = False,
    dry_run: bool = False,
) -> int:
    done = register(client, folder, only, replace, dry_run) if folder else Registered(list(only))
    if folder and not done.slugs:
        reasons = " ".join(f"{warning.stock}: {warning.message}" for warning in done.warnings)
        raise InputError(str(folder), f"it holds no stock that can be used. {reasons}".strip())
    output.mkdir(parents=True, exist_ok=True)
    request: dict[str, Any] = {"year": year, "stocks": done.slugs, "seed": seed}
    request |= {"warnings": done.warnings} if done.warnings else {}
    request |= {"dry_run": True, "what_if": done.what_if} if dry_run else {}
    job_id = client.call("POST", "/v1/recalculations", request).json()["id"]
    with progress_bar(f"Limits for {year}") as advance:
        try:
            client.wait(job_id, progress=lambda job: advance(job.progress))
        except ServiceError as error:
            if error.problem.code != "stocks_failed":
                raise
    result = client.result(job_id)
    _show(result)
    _keep_earlier(output)
    (output / "result.json").write_text(result.model_dump_json(indent=1), encoding="utf-8")
    for name, kind, rows in (
        ("limits", StockOutcome, result.stocks),
        ("limit_changes", LimitChange, result.limit_changes),
    ):
        text = csv_text(list(kind.model_fields), [vars(row) for row in rows])
        (output / f"{name}.csv").write_bytes(csv_bytes(text))
    write_report(output, result, {}, language)
    err.print(f"Written to {output}. To check these limits again: stenella rerun {job_id}")
    if result.limits and not dry_run:
        err.print(f"To put one in force: stenella adopt STOCK --year {year} --job {job_id}")
        err.print(f"To put them all in force: stenella adopt-run {job_id}")
    if not result.diagnostics.converged:
        return Exit.FAILED
    return Exit.NEEDS_ATTENTION if strict and result.warnings else 0


def _keep_earlier(output: Path) -> None:
    """Move an earlier run's files, and no others, to a folder beside this one or, failing that, inside it."""
    if found := [path for name in _WRITTEN if (path := output / name).exists()]:
        whole = output.resolve()
        beside = whole != Path.cwd().resolve() and os.access(whole.parent, os.W_OK) and not whole.is_mount()
        names = ((whole.parent if beside else whole) / f"{whole.name}.earlier-{number}" for number in count(1))
        (kept := next(name for name in names if not name.exists())).mkdir()
        for path in found:
            path.rename(kept / path.name)
        err.print(f"The earlier output is kept in {kept}.")


def _show(result: Result) -> None:
    rows = [
        [
            row.stock,
            _ALARMS.get(state_after_run(row), "in doubt" if row.in_doubt else "ok"),
            *map(number, (row.n, row.n_min, row.limit, row.current_limit)),
            number(row.change, "+"),
            number(row.recent_mortality),
        ]
        for row in result.stocks
    ]
    show_table(("Stock", "Status", "N", "N_min", "Limit", "Current", "Change", "Recent kill"), rows, text_columns=2)
    rows = [
        [row.stock, row.cause.replace("_", " "), number(row.n_min, "+"), number(row.limit, "+")]
        for row in result.limit_changes
        if row.n_min != 0 or row.limit != 0
    ]
    rows += [
        [row.stock, "no earlier fit", "–", number(row.unexplained_change, "+")]
        for row in result.stocks
        if row.unexplained_change
    ]
    if rows:
        rows.sort(key=lambda row: row[0])
        show_table(("Stock", "Why it moved", "N_min", "Limit"), rows, text_columns=2)
    show_warnings(result)
