"""Every stock at a glance, in two queries however many there are."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from pydantic import Field
from sqlalchemy import Connection, Select, Text, cast, exists, func, select

from stenella.contract.schema import Output
from stenella.recalculation.assembly import RECENT_YEARS
from stenella_service.store.tables import adoptions, datasets, jobs, observations, stock_limits, stock_versions

_TREND = 12


class StockGlance(Output):
    """Where one stock stands. Kills and limits are in animals a year."""

    slug: str
    """The stock's short name."""
    name: str | None = None
    """Its name, if its data give one."""
    needs_review: bool
    """True if its latest limit was doubted and has not been adopted, or if data added since then were."""
    current_limit: float | None = None
    """The limit in force."""
    latest_limit: float | None = None
    """That of the standing recalculation of the latest year."""
    latest_year: int | None = None
    """That year."""
    recent_mortality: float | None = None
    """The mean kill of the last five reported years."""
    survey_years: list[int] = Field(default_factory=list)
    """The years of the last twelve surveys."""
    surveys: list[float] = Field(default_factory=list)
    """Their estimates."""


class Overview(Output):
    """The stocks that are not retired."""

    items: list[StockGlance]
    """This page's. Those that need review come first, and then they are in order of slug."""
    total: int
    """How many there are on all the pages."""
    needing_review: int
    """How many of them need review."""


def overview(connection: Connection, size: int, offset: int = 0) -> Overview:
    rows = connection.execute(_STOCKS).all()
    shown = sorted(rows, key=lambda row: not row.needs_review)[offset : offset + size]
    series: dict[tuple[str, str], list[tuple[int, float]]] = defaultdict(list)
    columns = observations.c
    wanted = columns.dataset_id.in_({row.dataset_id for row in shown}), columns.kind != "indices"
    for dataset_id, kind, year, value in connection.execute(
        select(columns.dataset_id, columns.kind, columns.year, columns.value).where(*wanted).order_by(columns.year)
    ).all():
        series[dataset_id, kind].append((year, value))
    items = []
    for row in shown:
        kills, surveys = (
            series[row.dataset_id, "mortality"][-RECENT_YEARS:],
            series[row.dataset_id, "abundance"][-_TREND:],
        )
        figures = {
            "recent_mortality": fmean(value for _, value in kills) if kills else None,
            "survey_years": [year for year, _ in surveys],
            "surveys": [value for _, value in surveys],
        }
        items.append(StockGlance.model_validate({**row._mapping, **figures}))
    return Overview(items=items, total=len(rows), needing_review=sum(bool(row.needs_review) for row in rows))


def _stocks() -> Select[Any]:
    """Each stock's latest version, with its latest standing limit."""
    version, other, run, any_run = stock_versions.c, stock_versions.alias().c, stock_limits.alias(), stock_limits.c
    newest = select(func.max(other.version)).where(other.slug == version.slug).scalar_subquery()
    standing = (
        select(any_run.number).join(jobs, jobs.c.id == any_run.recalculation_id).where(any_run.stock == version.slug)
    )
    standing = standing.order_by(any_run.year.desc(), jobs.c.number.desc()).limit(1).correlate(stock_versions)
    adopted = exists().where(adoptions.c.stock == version.slug, adoptions.c.job_id == run.c.recalculation_id)
    doubted_since = exists().where(
        other.slug == version.slug,
        other.version > func.coalesce(run.c.stock_version, 0),
        cast(other.warnings, Text).contains('"needs_review"'),
    )
    needs_review = (func.coalesce(run.c.needs_review, False) & ~adopted) | doubted_since
    return (
        select(version.slug, version.dataset_id, version.current_limit, datasets.c.stock.label("name"))
        .add_columns(
            run.c.year.label("latest_year"), run.c.limit.label("latest_limit"), needs_review.label("needs_review")
        )
        .select_from(stock_versions.join(datasets).outerjoin(run, run.c.number == standing.scalar_subquery()))
        .where(version.version == newest, ~version.retired)
        .order_by(version.slug)
    )


_STOCKS = _stocks()
