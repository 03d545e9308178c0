"""Whether new and revised data, and the limit that follows, are in keeping with a stock's own history."""

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import Index, Mortality, Survey
from stenella.contract.messages import Message, joined
from stenella.contract.result import Limit
from stenella.population.pooling import pool
from stenella.population.rules.choice import N_MIN_RULES
from stenella.recalculation.contents import Place
from stenella.recalculation.register import this_year

CODE = "needs_review"

_Row = Mortality | Survey | Index
_NEIGHBOURS = 3
# How many times its neighbours, or what share of them, a value may be. Kills fall fast when a fishery reforms.
_RANGES = {"mortality": (1 / 20, 4), "indices": (1 / 4, 4)}
_LARGEST_REVISION = {"mortality": 2, "abundance": 1.5, "indices": 2}
_CV_RANGE = (1 / 2.5, 4)
_FEW_ANIMALS = 10
_SURPRISING, _YEARLY_SD, _Z_20 = 2.75, 0.03, 0.842
_UNIT_FACTOR = 5
_ROUNDING = 1e-3


class Doubt(NamedTuple):
    message: str
    is_revision: bool = False


def doubts(old: Dataset, new: Dataset, fit: Limit | None) -> list[Doubt]:
    """About the rows of `new` that `old` does not have. `fit` is the stock's last."""
    found: list[Doubt] = []
    tables: list[tuple[str, str | None, Sequence[_Row], Sequence[_Row]]] = [
        ("mortality", None, old.mortality, new.mortality)
    ]
    for series in (None, *dict.fromkeys(row.series for row in new.indices)):
        tables.append(
            ("indices" if series else "abundance", series, old.observations(series), new.observations(series))
        )
    for table, series, before, after in tables:
        known = {row.year: row for row in before}
        if factor := _change_of_unit(known, after):
            # An index has no unit, so rescaling the whole of it changes nothing.
            found += [] if series else [_unit_doubt(table, known, after, factor)]
            known = {row.year: row for row in after if row.year in known}
        for row in after:
            if (was := known.pop(row.year, None)) != row and (doubt := _judge(table, was, row, known, fit)):
                place = Place(f"dataset.{table}", row.year, series)
                found.append(doubt._replace(message=Message("Check {place}: {why}.", place=place, why=doubt.message)))
            known[row.year] = row
    return found


def doubts_on_arrival(old: Dataset, new: Dataset) -> list[str]:
    """Those that need no history, about what `old` does not have: an import's own, and years that have not yet come."""
    messages, last_year = [doubt for doubt in new.doubts if doubt not in old.doubts], this_year() + 1
    for table in ("mortality", "abundance", "indices"):
        for row in getattr(new, table):
            if row.year > last_year and row not in getattr(old, table):
                place = Place(f"dataset.{table}", row.year, getattr(row, "series", None))
                messages.append(Message("Check {place}: that year has not yet come.", place=place))
    return messages


def _judge(table: str, was: _Row | None, row: _Row, known: dict[int, _Row], fit: Limit | None) -> Doubt | None:
    near = sorted(known.values(), key=lambda other: abs(other.year - row.year))
    if oddity := _oddity(table, row, near, fit if was is None else None):
        # An outlier that was there before is no news, if it has hardly changed.
        return Doubt(oddity) if was is None or _revision(table, was, row) else None
    if was and not _oddity(table, was, near, None) and (revision := _revision(table, was, row)):
        return Doubt(revision, is_revision=True)
    return None


def _revision(table: str, was: _Row, row: _Row) -> str | None:
    low, high = sorted((was.value, row.value))
    if high > _LARGEST_REVISION[table] * low and (table != "mortality" or high - low >= _FEW_ANIMALS):
        return Message("it is revised from {was:,.10g} to {now:,.10g}", was=was.value, now=row.value)
    if was.cv and row.cv and not _CV_RANGE[0] <= row.cv / was.cv <= _CV_RANGE[1]:
        return Message("its CV is revised from {was:.4g} to {now:.4g}", was=was.cv, now=row.cv)
    return None


def _oddity(table: str, row: _Row, near: list[_Row], fit: Limit | None) -> str | None:
    """`near` has the other rows, the nearest in time first."""
    if cvs := [other.cv for other in near[:20] if other.cv]:
        too_small = table != "mortality" and row.cv and row.cv < _CV_RANGE[0] * min(cvs)
        if too_small or (row.cv or 0) > max(_CV_RANGE[1] * max(cvs), 0.5):
            return Message(
                "its CV is {cv:.4g}, where the others are {span}",
                cv=row.cv,
                span=_span([float(f"{cv:.2g}") for cv in cvs]),
            )
    if not near:
        return None
    if isinstance(row, Survey):
        n, sd = _expected(row.year, [other for other in near[:20] if isinstance(other, Survey)], fit)
        if abs(math.log(row.value) - math.log(n)) > _SURPRISING * math.sqrt(sd**2 + math.log1p(row.cv**2)):
            return Message("it is {now:,.10g}, where about {n:,.10g} was expected", now=row.value, n=float(f"{n:.3g}"))
        return None
    values, (least, most) = [other.value for other in near[:_NEIGHBOURS]], _RANGES[table]
    few = _FEW_ANIMALS if table == "mortality" else 0
    if min(least * min(values), min(values) - few) <= row.value <= max(most * max(values), max(values) + few):
        return None
    return Message("it is {now:,.10g}, where those of the nearest years are {span}", now=row.value, span=_span(values))


def _span(values: list[float]) -> str:
    if min(values) == max(values):
        return Message("{number:,.10g}", number=values[0])
    return Message("{low:,.10g} to {high:,.10g}", low=min(values), high=max(values))


def _expected(year: int, surveys: list[Survey], fit: Limit | None) -> tuple[float, float]:
    """Abundance and the sd of its logarithm: from the last fit if it is of about that year, or else from the trend."""
    has_model = fit and fit.n_min and fit.rule in N_MIN_RULES and (fit.n_min_mcse is not None or len(surveys) > 5)
    if fit and has_model and fit.year and -2 <= year - fit.year <= 3 and year > max(row.year for row in surveys):
        return fit.n, math.hypot(math.log(fit.n / fit.n_min) / _Z_20, _YEARLY_SD * (year - fit.year))
    data = Dataset(abundance=surveys)
    n, cv = pool(data, data.abundance, "trend", year)
    return max(n, 1e-300), math.sqrt(math.log1p(cv**2))


def _change_of_unit(known: dict[int, _Row], rows: Sequence[_Row]) -> float | None:
    """The large factor, if there is one, by which nearly every value has changed."""
    ratios = [row.value / was.value for row in rows if (was := known.get(row.year)) and was.value > 1e-100]
    if len(ratios) < 2 or 1 / _UNIT_FACTOR < (factor := median(ratios)) < _UNIT_FACTOR:
        return None
    return factor if sum(factor / 2 <= ratio <= 2 * factor for ratio in ratios) >= 0.7 * len(ratios) else None


def _unit_doubt(table: str, known: dict[int, _Row], rows: Sequence[_Row], factor: float) -> Doubt:
    row = next(row for row in reversed(rows) if row.year in known and known[row.year].value)
    values = {"table": table, "factor": factor, "year": row.year, "was": known[row.year].value, "now": row.value}
    message = Message(
        "Check the unit of `{table}`: nearly every value is {factor:,.4g} times what it was. That of {year} was "
        "{was:,.10g}, and is {now:,.10g}. Give them in animals.",
        **values,
    )
    return Doubt(message, is_revision=True)


def rise(limit: float, in_force: float | None, doubt: str | None, step: float) -> Iterator[str]:
    """`doubt` is a reason why the limit should not rise. One with no `step` may be in force as a rounded figure."""
    if doubt and in_force is not None and limit > in_force * (1 if step else 1 + _ROUNDING):
        template = "The limit would rise from the {in_force:,.6g} in force to {limit:,.6g}. {doubt}"
        yield Message(template, in_force=in_force, limit=limit, doubt=doubt)


def jump(limit: float, in_force: float | None, allowed: float, step: float = 0) -> Iterator[str]:
    """`step` is the least change of a rounded limit, which is always allowed."""
    if in_force is not None and abs(limit - in_force) > max(allowed * in_force, step):
        is_zero = in_force <= 1e-100
        share = "" if is_zero else Message(" by {share:.1%}", share=abs(limit / in_force - 1))
        values = {"limit": limit, "share": share, "in_force": in_force, "allowed": allowed}
        message = Message(
            "The limit of {limit:,.6g} differs{share} from the {in_force:,.6g} in force, and the stock allows "
            "{allowed:.0%}.",
            **values,
        )
        is_wild = not is_zero and not in_force / 100 <= limit <= 100 * in_force
        yield joined([message, Message("Check that the data are in animals.")]) if is_wild else message
