"""`stenella recalculate`: register a folder's stocks, refit them, and write the limits down."""

import re
from collections.abc import Sequence
from pathlib import Path

from stenella import InputError, Result
from stenella.contract.result import LimitChange, StockOutcome
from stenella.files.table import key_of
from stenella.recalculation.assembly import with_refused_stocks
from stenella.report.content import Language
from stenella.report.exports import csv_text
from stenella_cli.display import err, number, progress_bar, show_table, show_warnings
from stenella_cli.failures import Exit
from stenella_cli.report_files import write_report
from stenella_cli.request_files import read_request
from stenella_client import Client, ServiceError

_SUFFIXES = (".json", ".csv", ".tsv", ".txt", ".xlsx", ".xls")


def recalculate(
    client: Client,
    folder: Path | None,
    year: int,
    only: Sequence[str],
    seed: int | None,
    output: Path,
    strict: bool,
    language: Language,
) -> int:
    slugs, refused = _register(client, folder, only) if folder else (list(only), {})
    if folder and not slugs:
        raise InputError(str(folder), "it holds no stock that can be read")
    output.mkdir(parents=True, exist_ok=True)
    job_id = client.call("POST", "/v1/recalculations", {"year": year, "stocks": slugs, "seed": seed}).json()["id"]
    with progress_bar(f"Limits for {year}") as advance:
        try:
            client.wait(job_id, progress=lambda job: advance(job.progress))
        except ServiceError as error:
            if error.problem.code != "stocks_failed":
                raise
    result = with_refused_stocks(client.result(job_id), year, refused)
    _show(result)
    (output / "result.json").write_text(result.model_dump_json(indent=1), encoding="utf-8")
    for name, kind, rows in (
        ("limits", StockOutcome, result.stocks),
        ("limit_changes", LimitChange, result.limit_changes),
    ):
        text = csv_text(list(kind.model_fields), [vars(row) for row in rows])
        (output / f"{name}.csv").write_text(text, encoding="utf-8", newline="")
    write_report(output, result, {}, language)
    err.print(f"Written to {output}. To check these limits again: stenella rerun {job_id}")
    if not result.diagnostics.converged:
        return Exit.FAILED
    return Exit.NEEDS_ATTENTION if strict and result.warnings else 0


def _register(client: Client, folder: Path, only: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """The slugs that were stored, and why others were not. Files with one name up to the first dot are one stock."""
    groups: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):
            continue
        if path.is_file() and path.suffix.lower() in _SUFFIXES:
            stem = path.name.partition(".")[0]
            groups.setdefault(stem if re.fullmatch("[a-z0-9_-]+", stem) else key_of(stem).replace(" ", "-"), []).append(
                path
            )
        else:
            err.print(f"{path.name} is not a stock file, and is left out.", style="dim")
    if absent := [slug for slug in only if slug not in groups]:
        raise InputError("--stock", f"{folder} has no stock {absent[0]!r}: it has {', '.join(groups)}")
    stored, refused = [], {}
    for slug in only or groups:
        try:
            request, notes = read_request(groups[slug], {})
            for note in notes:
                err.print(note, style="dim")
            client.call("PUT", f"/v1/stocks/{slug}", request)
            stored.append(slug)
        except (InputError, ServiceError, OSError) as error:
            if isinstance(error, ServiceError) and error.problem.status not in (404, 413, 422):
                raise
            refused[slug] = f"its files were refused: {error}"
            err.print(f"{slug}: {refused[slug]}", style="red")
    return stored, refused


def _show(result: Result) -> None:
    rows = [
        [
            row.stock,
            "FAILED" if row.error else "in doubt" if row.in_doubt else "ok",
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
    if rows:
        show_table(("Stock", "Since the last recalculation", "N_min", "Limit"), rows, text_columns=2)
    show_warnings(result)
