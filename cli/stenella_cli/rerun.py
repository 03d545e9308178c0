"""`stenella rerun`: compute a stored job again, and compare."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import ndtri

from stenella import Result, __version__, run
from stenella.contract.result import Limit
from stenella.population.rules.choice import RULES
from stenella.recalculation.stock import StockRequest
from stenella_cli.display import err, number, progress_bar, show_table
from stenella_cli.failures import Exit
from stenella_client import Client

_FALSE_ALARM = 1e-4
"""The chance, by the normal law, that some figure of two sound runs is found to differ."""
_WITHOUT_ERROR = ("ess_bulk", "ess_tail", "first_year", "mohn_rho", "prior_overlap", "r_hat", "recovery_year")
"""These come from draws but state no Monte Carlo error, so they are compared only within a version."""


class _Pair(NamedTuple):
    who: str
    what: str
    before: float | None
    after: float | None
    error: float = 0.0
    """The Monte Carlo error of the difference."""
    rounding: float = 0.0
    """The step by which it can jump for the least such error."""

    def agrees(self, errors: float) -> bool:
        """Within so many errors. Another processor may also round the last digits differently."""
        if self.before is None or self.after is None:
            return self.before is self.after
        chance = errors * self.error + self.rounding if errors else 0.0
        return abs(self.before - self.after) <= 1e-6 * max(abs(self.before), 1e-3) + chance


def rerun(client: Client, job_id: str) -> int:
    stored = client.result(job_id)
    pairs = list(_stocks(client, stored) if stored.stocks else _fit(client, job_id))
    exact = stored.provenance.version == __version__
    errors = 0.0 if exact else -float(ndtri(_FALSE_ALARM / 2 / max(len(pairs), 1)))
    differing = [pair for pair in pairs if not pair.agrees(errors)]
    main = [pair for pair in pairs if pair.what in ("N_min", "limit")]
    if shown := main + [pair for pair in differing if pair not in main][:20]:
        rows = [[pair.who, pair.what, number(pair.before), number(pair.after)] for pair in shown]
        show_table(("Of", "Figure", "Stored", "Now"), rows, text_columns=2)
    verdict = "are the same" if exact else "agree within Monte Carlo error"
    versions = f"It was computed by Stenella {stored.provenance.version}, and this is {__version__}."
    if not exact:
        versions += " Another version draws other numbers from a seed, so they are not compared exactly."
    err.print(f"{len(pairs) - len(differing):,} of {len(pairs):,} figures {verdict}. {versions}")
    for pair in main:
        if pair.rounding and pair.agrees(errors) and pair.before != pair.after:
            err.print(f"{pair.who}: the limit has moved, but by no more than the errors in N_min allow.")
    return Exit.NEEDS_ATTENTION if differing else 0


def _fit(client: Client, job_id: str) -> Iterator[_Pair]:
    stored, request = client.result(job_id), client.call("GET", f"/v1/jobs/{job_id}/request").json()
    with progress_bar(request.get("dataset", {}).get("stock", stored.analysis)) as advance:
        again = run(stored.analysis, request, progress=advance)
    limits = {limit.model: limit for limit in again.limits}
    for limit in stored.limits:
        yield from _limits(limit, limits.get(limit.model))
    rows = {(row.model, row.name, row.year, str(row.labels)): row for row in again.estimates}
    for row in stored.estimates:
        now = rows.get((row.model, row.name, row.year, str(row.labels)))
        if row.name in _WITHOUT_ERROR and stored.provenance.version != __version__:
            continue
        error = math.hypot(row.mcse or 0, now.mcse or 0) if now else 0.0
        yield _Pair(row.model, f"{row.name} {row.year or ''}".strip(), row.value, now.value if now else None, error)


def _limits(old: Limit, new: Limit | None) -> Iterator[_Pair]:
    who = f"{old.stock or ''} ({old.model})".strip()
    error = math.hypot(old.n_min_mcse or 0, new.n_min_mcse or 0) if new else 0.0
    yield _Pair(who, "N_min", old.n_min, new.n_min if new else None, error)
    rounding = RULES[old.rule].least_change() if error else 0.0
    yield _Pair(who, "limit", old.limit, new.limit if new else None, error * old.limit / (old.n_min or 1), rounding)


def _stocks(client: Client, stored: Result) -> Iterator[_Pair]:
    for row in stored.stocks:
        if row.status == "succeeded" and row.job_id:
            yield from _fit(client, row.job_id)
        elif row.status == "succeeded" and not stored.dry_run:  # A what-if's own data are in no version.
            stock = client.call("GET", f"/v1/stocks/{row.stock}", params={"version": row.stock_version}).json()
            again = StockRequest(dataset=stock["dataset"], limit=stock["limit"]).formula_limit(row.year)
            yield _Pair(row.stock, "N_min", row.n_min, again.n_min)
            yield _Pair(row.stock, "limit", row.limit, again.limit)
