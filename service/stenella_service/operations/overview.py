"""Where each stock stands: its state, and the facts that decide it."""

from statistics import fmean
from typing import NamedTuple

from sqlalchemy import Connection

from stenella.contract.result import Notice
from stenella.recalculation.adoption import YEARS_AHEAD, changes_since
from stenella.recalculation.assembly import RECENT_YEARS
from stenella.recalculation.history import Run
from stenella.recalculation.register import RegisterEntry, limit_in_force, standing, this_year
from stenella.recalculation.state import State, state_of
from stenella_service import effort
from stenella_service.operations import histories
from stenella_service.records.stocks import Overview, OverviewFilter, PendingLimit, Stock, StockGlance
from stenella_service.store import register, stocks

_TREND = 12
_FEW = 3

Glances = dict[str, tuple[tuple[int, int], StockGlance]]
"""By slug: a glance, with the revision and the year that it holds for."""


class Position(NamedTuple):
    state: State
    needs_review: bool
    doubts: list[Notice]
    failed_job: str | None
    """The stock's latest run, if that gave it no limit."""
    runs: list[Run]
    """The standing run of each year, in order of year."""
    fresh: list[Run]
    """Those whose data, model and rule are still the stock's."""
    pending: list[Run]
    """Those of them that wait to be adopted."""
    entries: list[RegisterEntry]


def position(connection: Connection, stock: Stock) -> Position:
    history, entries = histories.history(connection, stock.slug), register.entries(connection, stock.slug)
    adoptions, request, year = standing(entries, "adopted"), stock.as_request(), this_year()
    runs = sorted((run for run in history.runs if not run.superseded), key=_year)
    fresh = [run for run in runs if not changes_since(history.load(run.version), request)]

    # A look back at a year before the one in force, or a year far ahead, is nobody's next task.
    since = max((entry.year or 0 for entry in adoptions if (entry.year or 0) <= year), default=0)
    due = [run for run in runs if since <= _year(run) <= year + YEARS_AHEAD] or ([] if adoptions else runs)
    pending = [run for run in due if run in fresh and not _is_decided(run, adoptions)]

    failure = stocks.failure(connection, stock.slug)
    if failure and any(entry.year >= failure.year and entry.created_at > failure.finished_at for entry in adoptions):
        failure = None
    doubts = histories.open_doubts(history, stock)
    needs_review = bool(doubts) or any(run.needs_review for run in pending)
    state = state_of(
        failed=bool(failure),
        needs_review=needs_review,
        out_of_date=bool(due) and not any(run in fresh for run in due),
        to_adopt=bool(pending),
        adopted=bool(adoptions),
    )
    return Position(state, needs_review, doubts, failure and failure.recalculation_id, runs, fresh, pending, entries)


def _year(run: Run) -> int:
    return run.limit.year or 0


def _is_decided(run: Run, adoptions: list[RegisterEntry]) -> bool:
    """Whether its year has its limit, or one that somebody typed in its place."""
    own = [entry for entry in adoptions if entry.year == run.limit.year]
    if not own or own[-1].limit == run.limit.limit:
        return bool(own)
    return own[-1].job_id is None and own[-1].created_at >= run.limit.created_at  # type: ignore[attr-defined]


def overview(
    connection: Connection, size: int, offset: int, remembered: Glances, query: OverviewFilter | None = None
) -> Overview:
    """One query, and some more for each stock about which anything has been stored since it was `remembered`."""
    now = {row.slug: (row.revision, this_year()) for row in stocks.listing(connection) if not row.retired}
    stale = [slug for slug in now if slug not in remembered or remembered[slug][0] != now[slug]]
    effort.costly(len(stale) > _FEW)
    for slug in stale:
        effort.stop_if_abandoned()
        remembered[slug] = now[slug], _glance(connection, stocks.get(connection, slug))
    glances = [remembered[slug][1] for slug in now]
    page = (query or OverviewFilter()).model_copy(update={"limit": size}).page_of(glances, _place, skip=offset)
    needing_review = sum(glance.needs_review for glance in glances)
    return Overview(**page, total=len(glances), needing_review=needing_review)


def _place(glance: StockGlance) -> str:
    return f"{not glance.needs_review:d}{glance.state != 'failed':d}{glance.slug}"


def _glance(connection: Connection, stock: Stock) -> StockGlance:
    now, kills, surveys = position(connection, stock), stock.data.mortality, stock.data.abundance[-_TREND:]
    return StockGlance(
        slug=stock.slug,
        name=stock.data.stock,
        state=now.state,
        needs_review=now.needs_review,
        current_limit=stock.current_limit,
        limit_in_force=limit_in_force(now.entries, this_year()),
        to_adopt=[
            PendingLimit(year=_year(run), limit=run.limit.limit, job_id=run.recalculation_id) for run in now.pending
        ],
        latest_limit=now.runs[-1].limit.limit if now.runs else None,
        latest_year=now.runs[-1].limit.year if now.runs else None,
        recent_mortality=fmean(row.value for row in kills[-RECENT_YEARS:]) if kills else None,
        survey_years=[row.year for row in surveys],
        surveys=[row.value for row in surveys],
    )
