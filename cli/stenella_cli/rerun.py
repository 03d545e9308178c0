"""`stenella rerun`: compute a stored job again, and compare."""

from collections.abc import Iterator

from stenella import Result, __version__, run
from stenella.recalculation.stock import StockRequest
from stenella_cli.display import err, number, progress_bar, show_table
from stenella_cli.failures import Exit
from stenella_client import Client

_Comparison = tuple[str, str, float | None, float | None]


def rerun(client: Client, job_id: str) -> int:
    stored = client.result(job_id)
    pairs = list(_stocks(client, stored) if stored.stocks else _fit(client, job_id))
    differing = [pair for pair in pairs if not _same(*pair[2:])]
    shown = [pair for pair in pairs if pair[1] in ("N_min", "limit")] or differing[:20]
    if shown:
        rows = [[who, what, number(before), number(after)] for who, what, before, after in shown]
        show_table(("Of", "Figure", "Stored", "Now"), rows, text_columns=2)
    versions = f"It was computed by Stenella {stored.provenance.version}, and this is {__version__}."
    err.print(f"{len(pairs) - len(differing):,} of {len(pairs):,} figures are the same. {versions}")
    return Exit.NEEDS_ATTENTION if differing else 0


def _same(before: float | None, after: float | None) -> bool:
    """Another processor may round the last digits differently."""
    if before is None or after is None:
        return before is after
    return abs(before - after) <= 1e-6 * max(abs(before), 1e-3)


def _fit(client: Client, job_id: str) -> Iterator[_Comparison]:
    stored, request = client.result(job_id), client.call("GET", f"/v1/jobs/{job_id}/request").json()
    with progress_bar(request["dataset"].get("stock", stored.analysis)) as advance:
        again = run(stored.analysis, request, progress=advance)
    limits = {limit.model: limit for limit in again.limits}
    for limit in stored.limits:
        who, now = f"{limit.stock or ''} ({limit.model})".strip(), limits.get(limit.model)
        yield who, "N_min", limit.n_min, now.n_min if now else None
        yield who, "limit", limit.limit, now.limit if now else None
    values = {(row.model, row.name, row.year, str(row.labels)): row.value for row in again.estimates}
    for row in stored.estimates:
        key = (row.model, row.name, row.year, str(row.labels))
        yield row.model, f"{row.name} {row.year or ''}".strip(), row.value, values.get(key)


def _stocks(client: Client, stored: Result) -> Iterator[_Comparison]:
    for row in stored.stocks:
        if row.status == "succeeded" and row.job_id:
            yield from _fit(client, row.job_id)
        elif row.status == "succeeded" and not stored.dry_run:  # A what-if's own data are in no version.
            stock = client.call("GET", f"/v1/stocks/{row.stock}", params={"version": row.stock_version}).json()
            again = StockRequest(dataset=stock["dataset"], limit=stock["limit"]).formula_limit(row.year)
            yield row.stock, "N_min", row.n_min, again.n_min
            yield row.stock, "limit", row.limit, again.limit
