"""From the plans, and the outcomes of their fits, to a recalculation's result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from stenella.contract.messages import Message, joined, mark
from stenella.contract.result import (
    AVERAGE,
    Check,
    Diagnostics,
    Estimate,
    Limit,
    LimitChange,
    Notice,
    Provenance,
    Result,
    StockOutcome,
)
from stenella.contract.verdict import what_happened
from stenella.contract.version import __version__
from stenella.population.rules import limit_notices
from stenella.population.rules.choice import RULES
from stenella.recalculation import review
from stenella.recalculation.plan import CAUSES, Step, StockPlan

ANALYSIS = "recalculation"
RECENT_YEARS = 5
PARAMETERS = ("K", "r", "mnpl", "initial_depletion")
FROM_FITS = ("n_min", "deaths", *PARAMETERS)
# Stored results hold this template, so the catalogues must keep it.
_STORED = mark("the fit did not converge. {checks}")

Outcomes = Mapping[str, Result | str]
"""By job id: the result, or why there is none."""


def assemble(year: int, seed: int | None, plans: Sequence[StockPlan], outcomes: Outcomes) -> Result:
    stocks, limits, checks, warnings = [], [], [], []
    changes: list[LimitChange] = []
    for plan in plans:
        found = _limit(plan.steps[-1], outcomes)
        fit = outcomes.get(plan.steps[-1].job_id or "")
        doubts = _doubts(plan, found)
        stock = _outcome(plan, year, found, fit if isinstance(fit, Result) else None)
        stock = stock.model_copy(update={"needs_review": bool(doubts)})
        stocks.append(stock)
        checks.append(has_limit := _has_limit(stock))
        if isinstance(fit, Result):
            checks += [one.model_copy(update={"model": plan.slug}) for one in fit.diagnostics.checks if one.accepted]
        notices = list(fit.warnings) if isinstance(fit, Result) else list(_notices_without_fit(plan, year))
        notices = [notice for notice in notices if notice.code != "import_doubt"]
        notices += [Notice(code="import_doubt", message=doubt) for doubt in plan.import_doubts]
        notices += [Notice(code=review.CODE, message=doubt) for doubt in doubts]
        if isinstance(found, str):
            notices.append(Notice(code="stock_failed", message=has_limit.message))
        else:
            limits.append(found.model_copy(update={"stock": plan.slug}))
            changes += _changes(plan, outcomes)
            notices += _mortality_notices(stock)
        warnings += [about(plan.slug, notice) for notice in notices]
    return Result(
        analysis=ANALYSIS,
        estimates=[row for plan in plans for row in _estimates(plan, outcomes)],
        limits=limits,
        stocks=stocks,
        limit_changes=changes,
        diagnostics=Diagnostics.of(checks, []),
        warnings=sorted(warnings, key=lambda notice: notice.code != review.CODE),
        provenance=Provenance(version=__version__, seed=seed, simulated=any(plan.simulated for plan in plans)),
    )


def about(slug: str, notice: Notice) -> Notice:
    return Notice(code=notice.code, message=joined([slug, notice.message], ": "), stock=slug)


def _has_limit(stock: StockOutcome) -> Check:
    message = Message("It has no limit: {error}", error=stock.error) if stock.error else Message("It has a limit.")
    return Check(name="stock_has_limit", model=stock.stock, passed=stock.status == "succeeded", message=message)


def _estimates(plan: StockPlan, outcomes: Outcomes) -> Iterator[Estimate]:
    """Under the stock's slug: its recent kills, its earlier limits, and the main figures of its fit."""
    for row in plan.mortality:
        yield Estimate(name="mortality", model=plan.slug, year=row.year, value=row.value, sd=row.value * row.cv)
    for year, limit in sorted(plan.earlier_limits.items()):
        yield Estimate(name="limit", model=plan.slug, year=year, value=limit)
    fit, found = outcomes.get(plan.steps[-1].job_id or ""), _limit(plan.steps[-1], outcomes)
    if isinstance(fit, Result) and isinstance(found, Limit):
        for one in fit.estimates:
            is_recent = one.year is None or 0 <= (found.year or 0) - one.year < 8
            if one.name in FROM_FITS and one.model == found.model and not one.labels and is_recent:
                yield one.model_copy(update={"model": plan.slug})
        for model in fit.models if found.model == AVERAGE else ():
            yield Estimate(
                name="model_probability", model=plan.slug, labels={"of": model.name}, value=model.probability
            )


def with_refused_stocks(result: Result, year: int, reasons: Mapping[str, str]) -> Result:
    """The result, with stocks that never reached the service added as failures."""
    stocks, checks, warnings = list(result.stocks), list(result.diagnostics.checks), list(result.warnings)
    for slug, reason in reasons.items():
        stocks.append(StockOutcome(stock=slug, status="failed", error=reason, year=year, version=__version__))
        checks.append(_has_limit(stocks[-1]))
        warnings.append(about(slug, Notice(code="stock_failed", message=checks[-1].message)))
    return result.model_copy(update={"stocks": stocks, "diagnostics": Diagnostics.of(checks, []), "warnings": warnings})


def _doubts(plan: StockPlan, found: Limit | str) -> list[str]:
    if isinstance(found, str):
        return [*plan.doubts, *plan.doubts_if_it_jumps]
    step = RULES[found.rule].least_change()
    jumps = list(review.jump(found.limit, plan.current_limit, plan.max_change, step))
    rises = review.rise(found.limit, plan.current_limit, plan.doubt_if_it_rises, step)
    return [*plan.doubts, *(plan.doubts_if_it_jumps if jumps else ()), *jumps, *rises]


def _limit(step: Step, outcomes: Outcomes) -> Limit | str:
    """A fit that failed a required check gives no limit: nobody may be watching."""
    if step.job_id is None:
        return step.limit or step.error or ""
    fit = outcomes[step.job_id]
    if isinstance(fit, str):
        return fit
    failed = [check.message for check in fit.diagnostics.checks if check.required and not check.passed]
    if failed:
        return Message("{finding}. {checks}", finding=what_happened(fit), checks=joined(failed))
    return fit.leading_limit or Message("the fit gave none.")


def _outcome(plan: StockPlan, year: int, found: Limit | str, fit: Result | None) -> StockOutcome:
    recent = plan.mortality[-RECENT_YEARS:]
    mortality = fmean(row.value for row in recent) if recent else None

    def share_of(limit: float | None) -> float | None:
        return mortality / limit if mortality is not None and limit and mortality / limit < math.inf else None

    fields: dict[str, object] = {"status": "failed", "error": found}
    if isinstance(found, Limit):
        fields = found.model_dump(exclude={"stock", "year"}) | {
            "status": "succeeded",
            "change": None if plan.current_limit is None else found.limit - plan.current_limit,
            "unexplained_change": None
            if plan.current_limit is None
            else (plan.previous or found).limit - plan.current_limit,
            "mortality_over_limit": share_of(found.limit),
        }
    return StockOutcome.model_validate(
        {
            "stock": plan.slug,
            "name": plan.name,
            "stock_version": plan.version,
            "dataset_id": plan.dataset_id,
            "job_id": plan.steps[-1].job_id,
            "seed": fit and fit.provenance.seed,
            "version": fit.provenance.version if fit else __version__,
            "year": year,
            "current_limit": plan.current_limit,
            "previous_year": plan.previous and plan.previous.year,
            "previous_n_min": plan.previous and plan.previous.n_min,
            "previous_limit": plan.previous and plan.previous.limit,
            "recent_mortality": mortality,
            "mortality_from_year": recent[0].year if recent else None,
            "mortality_to_year": recent[-1].year if recent else None,
            "mortality_over_current_limit": share_of(plan.current_limit),
        }
        | fields
    )


def _changes(plan: StockPlan, outcomes: Outcomes) -> Iterator[LimitChange]:
    if plan.previous is None:
        return
    parts: dict[str, tuple[float | None, ...]] = dict.fromkeys(CAUSES, (0.0, 0.0, 0.0))
    before, skipped = plan.previous, False
    for step in plan.steps:
        after, cause = _limit(step, outcomes), step.cause or "monte_carlo"
        if isinstance(after, str) or skipped:
            # With no fit between two causes, they cannot be told apart.
            parts[cause], cause, skipped = (None, None, None), "unattributed", isinstance(after, str)
        if isinstance(after, Limit):
            n_min, limit, error = (value or 0.0 for value in parts.get(cause, (0, 0, 0)))
            error = math.hypot(error, before.n_min_mcse or 0, after.n_min_mcse or 0)
            parts[cause] = (n_min + after.n_min - before.n_min, limit + after.limit - before.limit, error)
            before = after
    for cause, part in parts.items():
        yield LimitChange(stock=plan.slug, cause=cause, n_min=part[0], limit=part[1], n_min_mcse=part[2])


def _notices_without_fit(plan: StockPlan, year: int) -> Iterator[Notice]:
    if plan.simulated:
        yield Notice(code="simulated_data", message=Message("These data are simulated, wholly or in part."))
    yield from plan.notices
    yield from limit_notices(list(filter(None, [plan.steps[-1].limit])), plan.last_survey_year, year)
    if plan.steps[-1].limit and plan.mortality and plan.mortality[-1].year < year - 1:
        last = plan.mortality[-1].year
        message = Message("The mortality data end in {year}. The lognormal formula does not use them.", year=last)
        yield Notice(code="missing_mortality", message=message)


def _mortality_notices(stock: StockOutcome) -> Iterator[Notice]:
    kill, years = stock.recent_mortality or 0, f"{stock.mortality_from_year}-{stock.mortality_to_year}"
    limits = {"new": (stock.limit, Message("new limit")), "current": (stock.current_limit, Message("current limit"))}
    for kind, (limit, name) in limits.items():
        if limit is not None and kill > limit:
            values = {"years": years, "kill": kill, "name": name, "limit": limit}
            message = Message("The mean kill of {years}, {kill:,.6g}, is above the {name} of {limit:,.6g}.", **values)
            yield Notice(code=f"mortality_above_{kind}_limit", message=message)
