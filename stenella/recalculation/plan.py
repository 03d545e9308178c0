"""The fits that one stock's recalculation needs.

To explain a change, an earlier recalculation's inputs are turned into this one's a cause at a time,
with a fit after each. The differences between neighbouring fits add up to the whole change.
"""

import uuid
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import Field

from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import Index, Mortality, Survey
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, Worded
from stenella.contract.request import AnalysisRequest
from stenella.contract.result import Limit, Notice
from stenella.contract.schema import Output
from stenella.population.rules import OLDEST_SURVEY
from stenella.recalculation import unused_data
from stenella.recalculation.contents import cut
from stenella.recalculation.history import History
from stenella.recalculation.stock import StockRequest

CAUSES = ("growth", "new_kills", "new_surveys", "revised_data", "changed_model")
_OBSERVED = ("abundance", "indices", "covariances")
_MOST_UNUSED = 5


class Previous(NamedTuple):
    """The recalculation that a change is measured from."""

    stock: StockRequest
    limit: Limit


class Record(NamedTuple):
    """What is on record about a stock when a recalculation starts."""

    slug: str
    version: int
    """0 for a stock that only a what-if describes."""
    stock: StockRequest
    history: History


class Step(Output):
    """One limit to be found: by a job, by the formula, or not at all."""

    cause: str | None = None
    job_id: str | None = None
    limit: Limit | None = None
    error: Worded | None = None


class StockPlan(Output):
    """All that is needed, beside the jobs' results, to report on a stock."""

    slug: str
    name: str | None = None
    earlier_limits: dict[int, float] = Field(default_factory=dict)
    """The standing limit of each earlier year."""
    version: int
    dataset_id: str
    simulated: bool
    current_limit: float | None
    mortality: list[Mortality]
    last_survey_year: int | None
    previous: Limit | None
    max_change: float = 0.1
    doubts: list[Worded] = Field(default_factory=list)
    doubts_if_it_jumps: list[Worded] = Field(default_factory=list)
    import_doubts: list[Worded] = Field(default_factory=list)
    """Those of the data that have been reviewed. The others are in `doubts`."""
    doubt_if_it_rises: Worded | None = None
    notices: list[Notice] = Field(default_factory=list)
    """Those of a limit that has no fit to give them."""
    steps: list[Step]
    """The what-if fits, and last the real one."""


def plan_stock(record: Record, year: int, seed: int) -> tuple[StockPlan, dict[str, AnalysisRequest]]:
    """The plan, and its fits by job id."""
    slug, version, stock, history = record
    baseline = history.baseline(year)
    previous = Previous(history.load(baseline.version), baseline.limit) if baseline else None
    doubts, doubts_if_it_jumps = history.doubts(stock, year) if version else ([], [])
    fits = {}

    def step(cause: str | None, case: StockRequest | InputError) -> Step:
        try:
            if isinstance(case, InputError):
                raise case
            if case.uses_formula:
                return Step(cause=cause, limit=case.formula_limit(year))
            job_id = uuid.uuid4().hex
            fits[job_id] = case.fit_request(year, seed)
            return Step(cause=cause, job_id=job_id)
        except InputError as error:
            return Step(cause=cause, error=str(error))

    real = step(None, stock)
    changes = list(_changes(previous, stock, year)) if previous and not real.error else []
    # The last change arrives at the real inputs, so it needs no fit of its own.
    steps = [step(cause, case) for cause, case in changes[:-1]]
    plan = StockPlan(
        slug=slug,
        name=stock.data.stock,
        earlier_limits={run.limit.year or 0: run.limit.limit for run in history.runs if (run.limit.year or 0) < year},
        version=version,
        dataset_id=stock.data.id,
        simulated=stock.data.simulated,
        current_limit=stock.current_limit,
        mortality=[row for row in stock.data.mortality if row.year < year][-10:],
        last_survey_year=max((row.year for row in stock.data.abundance), default=None),
        previous=previous and previous.limit,
        max_change=stock.max_change,
        doubts=doubts if real.error else [*doubts, *cut(list(unused_data.doubts(stock, year)), _MOST_UNUSED)],
        doubt_if_it_rises=None if real.error else _old_news(stock, year),
        notices=stock.formula_notices(year) if real.limit else [],
        doubts_if_it_jumps=doubts_if_it_jumps,
        import_doubts=[doubt for doubt in stock.data.doubts if doubt not in doubts],
        steps=[*steps, real.model_copy(update={"cause": changes[-1][0] if changes else None})],
    )
    return plan, fits


def _old_news(stock: StockRequest, year: int) -> Message | None:
    """Why this year's limit should not rise. A timely `ageing` has already stopped it where it should."""
    surveys, ageing = stock.surveys_used(year), stock.limit.ageing
    if not surveys:
        return Message("It rests on no absolute survey: add one.")
    if year - surveys[-1].year <= OLDEST_SURVEY or (ageing and ageing.after_years <= OLDEST_SURVEY):
        return None
    finding = Message("There has been no survey since {year}.", year=surveys[-1].year)
    if stock.limit.has_own_model:
        return finding
    template = "{finding} Add one, or use `limit.ageing`, from {oldest} years at most, to stop it growing on old news."
    return Message(template, finding=finding, oldest=OLDEST_SURVEY)


def _kills(stock: StockRequest, year: int, fill: float | None) -> list[Mortality]:
    """The reported kills, with `fill` for each later year before `year`."""
    rows = stock.data.mortality
    later = range(rows[-1].year + 1, year) if rows and fill is not None else ()
    return [*rows, *(Mortality(year=one, value=fill or 0.0) for one in later)]


def _changes(previous: Previous, new: StockRequest, year: int) -> Iterator[tuple[str, StockRequest | InputError]]:
    """Each cause that applies, with the stock as it would be after that cause and those before it."""
    old, old_year = previous.stock, previous.limit.year or year
    old = old.model_copy(update={"accept": [*new.accept, *old.accept][:20]})
    old_kills = _kills(old, old_year, old.limit.assumed_mortality)
    new_kills = _kills(new, year, new.limit.assumed_mortality)
    first, last = (old.data.mortality[0].year, old.data.mortality[-1].year) if old_kills else (0, 0)

    def with_new(table: str) -> list[Survey | Index]:
        def key(row: Survey | Index) -> tuple[str, int]:
            return getattr(row, "series", ""), row.year

        rows = getattr(old.data, table)
        known = set(map(key, rows))
        return sorted(
            [*rows, *(r for r in getattr(new.data, table) if key(r) not in known and r.year >= first)], key=key
        )

    # Those of a new survey come in with it.
    surveys, indices = with_new("abundance"), with_new("indices")
    seen = _places([*old.data.abundance, *old.data.indices])
    added = _places([*surveys, *indices]) - seen
    covariances = old.data.covariances + [
        row
        for row in new.data.covariances
        if (pair := {(row.series, row.year), (row.series, row.other_year)}) & added and pair <= seen | added
    ]
    covariances.sort(key=lambda row: (row.series or "", row.year, row.other_year))
    no_kills = [Mortality(year=one, value=0) for one in range(old_kills[-1].year + 1, year)] if old_kills else []
    edits: list[dict[str, list]] = [
        {"mortality": old_kills + no_kills},
        {"mortality": old.data.mortality + [row for row in new_kills if row.year > last]},
        {"abundance": surveys, "indices": indices, "covariances": covariances},
        {"mortality": new_kills} | {name: getattr(new.data, name) for name in _OBSERVED},
    ]
    tables: dict[str, list] = {"mortality": old_kills} | {name: getattr(old.data, name) for name in _OBSERVED}
    for cause, edit in zip(CAUSES, edits, strict=False):
        if tables | edit != tables or (cause == "growth" and year != old_year):
            tables |= edit
            yield cause, _what_if(old, cause, tables)
    if _method(old) != _method(new):
        yield "changed_model", new


def _places(rows: list[Survey | Index]) -> set[tuple[str | None, int]]:
    return {(getattr(row, "series", None), row.year) for row in rows}


def _what_if(old: StockRequest, cause: str, tables: dict[str, list]) -> StockRequest | InputError:
    description = {
        "stock": f"What if ({cause}): {old.data.stock or 'unnamed'}"[:200],
        "source": "Not a real dataset: a mix of two versions of a stock, made to explain a change in its limit.",
        "simulated": True,
    }
    try:
        dataset = parse(Dataset, description | tables)
    except InputError as error:
        return error
    unneeded: dict[str, object] = {"probabilities": [], "projections": [], "retrospective": None, "with_ml": None}
    if old.base_model:
        unneeded["models"] = [old.leading_model]
    sampling = old.sampling.model_copy(update={"settle": False})
    return old.model_copy(update={"dataset": dataset, "sampling": sampling} | unneeded)


def _method(stock: StockRequest) -> tuple[object, ...]:
    return stock.fitted_by, stock.limit.model_dump(exclude={"year", "assumed_mortality"})
