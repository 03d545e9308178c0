"""Whether data that a stock's method leaves out show a change since the surveys that its limit rests on."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np

from stenella.contract.data.series import Index, Survey
from stenella.contract.messages import Message, joined
from stenella.population.rules import DEFAULT_R_MAX
from stenella.recalculation.stock import StockRequest

_LEAST_CHANGE = math.log(1.1)
_ERRORS = 2
_EARLIER_YEARS = 10
_USUAL_CV = 0.3
"""For an index value that states none."""

_Row = Survey | Index


def doubts(stock: StockRequest, year: int) -> Iterator[Message]:
    """About the stock's limit for this year."""
    if not (surveys := stock.surveys_used(year)):
        return
    is_average = stock.pools_by not in (None, "latest", "trend")
    since = round(fmean(row.year for row in surveys)) if is_average else surveys[-1].year
    mend = Message('To use them, give the stock a model, such as `preset: "robust"`, which needs its kills.')
    if stock.is_fitted:
        mend = Message("See the model's `excluded_series` and `survey_years`.")
    for series, rows in _series_left_out(stock, year):
        change = change_since(rows, since)
        # A fitted stock may grow by itself, so there a rise is no news.
        if change and (change < 0 or not stock.is_fitted):
            yield joined([_changed(series, change, since, rows[-1].year), mend])
    if stock.limit_source in ("formula", "pooled"):
        yield from (joined([doubt, mend]) for doubt in _heavy_kills(stock, surveys[-1], year))


def _series_left_out(stock: StockRequest, year: int) -> Iterator[tuple[str | None, list[_Row]]]:
    """Each series whose last value up to the year plays no part in the limit. None names the surveys."""
    for series in (None, *dict.fromkeys(row.series for row in stock.data.indices)):
        rows: list[_Row] = [row for row in stock.data.observations(series) if row.year <= year]
        if not rows:
            continue
        is_used = stock.leading_model.uses(rows[-1].year, series) if stock.is_fitted else series is None
        if not is_used:
            yield series, rows


def change_since(rows: Sequence[_Row], year: int) -> float | None:
    """The change in the logarithm from this year to the last row's, if it is both large and clear.

    It is read from a line through the rows since then. A few rows are weak evidence, so a line that also takes in the
    ten years before may confirm it.
    """
    first = max((row.year for row in rows if row.year <= year), default=year)
    recent = [row for row in rows if row.year >= first]
    if len(recent) < 2:
        return None
    slope, error = _slope(recent)
    change = slope * (recent[-1].year - max(year, recent[0].year))
    longer, longer_error = _slope([row for row in rows if row.year >= first - _EARLIER_YEARS])
    is_clear = abs(slope) > _ERRORS * error or (abs(longer) > _ERRORS * longer_error and slope * longer > 0)
    return change if is_clear and abs(change) > _LEAST_CHANGE else None


def _slope(rows: Sequence[_Row]) -> tuple[float, float]:
    """Of the logarithm a year, by weighted least squares, with the standard error that the CVs give it."""
    years, logs, cvs = np.array([(row.year, math.log(row.value), row.cv or _USUAL_CV) for row in rows]).T
    weights = 1 / np.log1p(cvs**2)
    years -= np.average(years, weights=weights)
    information = float(weights @ years**2)
    return float(weights @ (years * logs)) / information, information**-0.5


def _changed(series: str | None, change: float, since: int, until: int) -> Message:
    what = Message("the values of the index {series!r}", series=series) if series else Message("the latest surveys")
    values = {"what": what, "share": abs(math.expm1(min(change, 20))), "since": since, "until": until}
    if change < 0:
        return Message("The limit leaves out {what}, which fall by {share:.0%} from {since} to {until}.", **values)
    return Message("The limit leaves out {what}, which rise by {share:.0%} from {since} to {until}.", **values)


def _heavy_kills(stock: StockRequest, survey: Survey, year: int) -> Iterator[Message]:
    """Kills since the survey that the stock could not have made good, even at its fastest growth."""
    growth = stock.limit.rule_values.get("r_max") or DEFAULT_R_MAX[stock.limit.taxon or "cetacean"]
    kills = {row.year: row.value for row in stock.data.mortality if survey.year <= row.year < year}
    N = survey.value
    for kill_year in range(survey.year, max(kills, default=0) + 1):
        N = min(max(N * (1 + growth) - kills.get(kill_year, 0), 0), survey.value)
    if survey.value / math.exp(_LEAST_CHANGE) > N:
        template = (
            "The limit leaves out the {kills:,.0f} animals killed since the survey of {since}, which lower the stock "
            "by {share:.0%} even if it grows at {growth:.0%} a year."
        )
        yield Message(template, kills=sum(kills.values()), since=survey.year, share=1 - N / survey.value, growth=growth)
