"""The ceiling that `limit.ageing` puts on N_min, whichever method gave it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import Survey
from stenella.contract.messages import Message
from stenella.contract.result import Estimate, Limit, Notice
from stenella.population.pooling import pool
from stenella.population.rules import LimitSpec
from stenella.population.rules.ageing import UNAGED


class NMin(NamedTuple):
    value: float
    mcse: float | None = None


class Surveyed(NamedTuple):
    """The surveys that a limit rests on."""

    data: Dataset
    surveys: Sequence[Survey]
    scale: float = 1.0
    """Animals in the stock for each one that a survey is expected to count."""
    scale_error: float = 0.0
    """Its Monte Carlo error, as a share of it."""

    def n_min(self, year: int) -> NMin:
        value = pool(self.data, self.surveys, "trend", year).n_min * self.scale
        return NMin(value, value * self.scale_error or None)


def aged(
    rule: LimitSpec, limit: Limit, rows: list[Estimate], surveyed: Surveyed, held: Callable[[int], NMin] | None = None
) -> Limit:
    """The limit under the rule's `ageing`. The `n_min` rows are lowered in place, so that they agree with it.

    `rows` are those of the limit's model. `held` gives N_min in an earlier year, where its row will not do.
    """
    if not rule.ageing or not limit.year:
        return limit
    rule.require_survey(surveyed.surveys)
    start = surveyed.surveys[-1].year + rule.ageing.after_years
    places = {row.year or 0: place for place, row in enumerate(rows) if row.name == "n_min" and not row.labels}
    own_year = min(limit.year, max(places))  # With end-of-year timing, a limit may rest on the year before's N.
    if rule.ageing.policy == "trend":
        due = [year for year in places if (limit.year if year == own_year else year) >= start]
        ceilings = {year: surveyed.n_min(year) for year in due}
    elif due := [year for year in places if year > start]:
        ceilings = dict.fromkeys(due, held(start) if held else n_min_in(rows, start))
    else:
        return limit

    unaged = rows[places[own_year]].model_copy(update={"name": UNAGED})
    for year, ceiling in ceilings.items():
        if ceiling.value < (rows[places[year]].value or 0):
            rows[places[year]] = rows[places[year]].model_copy(update=ceiling._asdict())
    if own_year not in ceilings or ceilings[own_year].value >= limit.n_min:
        return limit
    rows.append(unaged)
    return rule.row(limit.stock, limit.model, limit.n, *ceilings[own_year])


def n_min_in(rows: Sequence[Estimate], year: int) -> NMin:
    """An abundance of zero has no N_min under maximum likelihood, and counts as none at all."""
    row = next((row for row in rows if (row.name, row.year, row.labels) == ("n_min", year, {})), None)
    return NMin(row.value or 0.0, row.mcse) if row else NMin(0.0)


def ageing_notices(
    rule: LimitSpec, limit: Limit | None, rows: Sequence[Estimate], surveys: Sequence[Survey]
) -> Iterator[Notice]:
    """The warning that `aged` lowered this limit's N_min."""
    unaged = next((row for row in rows if row.name == UNAGED), None)
    if not (rule.ageing and limit and unaged):
        return
    template = "The last survey was in {survey_year}, so `ageing` lowers N_min from {was:,.0f} to {now:,.0f}, {source}."
    source = Message("which the surveys give by their trend alone")
    if rule.ageing.policy == "hold":
        source = Message("its value in {year}", year=surveys[-1].year + rule.ageing.after_years)
    message = Message(template, survey_year=surveys[-1].year, was=unaged.value, now=limit.n_min, source=source)
    yield Notice(code="limit_aged", message=message)
