"""Retrospective peels with Mohn's ρ (Mohn 1999), and hindcast skill (Kell et al. 2021).

A peel drops the surveys and index values of the last calendar years. Their kills stay, so the
same refit also forecasts the observations that it has not seen.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from stenella.analyses.logistic.checks import series_in_words
from stenella.analyses.logistic.population import Population
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Key
from stenella.contract.result import Check, Estimate
from stenella.inference.checks import at_least, at_most

# The range that Hurtado-Ferro et al. (2015) propose for long-lived species.
_RHO_RANGE = (-0.15, 0.20)

_Values = dict[Key, float]


def _values(estimates: Iterable[Estimate]) -> _Values:
    return {Key(row.name, row.year, tuple(row.labels.items())): row.value for row in estimates if row.value is not None}


def retrospective(
    population: Population,
    estimates: list[Estimate],
    last_year: int,
    peels: int,
    refit: Callable[[int], tuple[list[Estimate], list[Check]]],
) -> tuple[list[Estimate], list[Check]]:
    """`refit(year)` fits the model to the observations up to that year."""
    model, full = population.model.name, _values(estimates)
    observed = {year for series in population.series for year in series.years.tolist()}
    rows: list[Estimate] = []
    fits: dict[int, _Values] = {}
    unsound = []
    for peel in range(1, peels + 1):
        end = last_year - peel
        if end + 1 in observed:  # Otherwise this peel drops nothing new, and the last fit stands.
            estimates, checks = refit(end)
            if not all(check.passed for check in checks if check.required):
                unsound.append(peel)
        fits[end] = _values(estimates)
        rows += [
            row.model_copy(update={"name": f"retrospective_{row.name}", "labels": {"peel": str(peel)}})
            for row in estimates
            if row.name in ("N", "depletion") and row.year is not None and row.year <= end
        ]

    failed = Message("The fits of peels {peels} failed their checks.", peels=joined(unsound, ", "))
    message = failed if unsound else Message("Every peel converged.")
    checks = [Check(name="peels_converged", passed=not unsound, required=False, message=message)]
    for name in ("N", "depletion"):
        rho = float(np.mean([fit[Key(name, end)] / full[Key(name, end)] - 1 for end, fit in fits.items()]))
        rows.append(Estimate(name="mohn_rho", model=model, labels={"quantity": name}, value=rho))
        template = "Mohn's ρ for {name} is {rho:.3f}. Outside −0.15 to 0.20, new data revise it steadily."
        finding = Message(template, name=name, rho=rho)
        checks.append((at_most if rho > 0 else at_least)("mohn_rho", rho, _RHO_RANGE[rho > 0], finding, required=False))
    for row in _hindcast_skill(population, fits):
        rows.append(row)
        series, mase = series_in_words(row.labels), row.value or 0.0
        template = "Hindcasts of {of} have {mase:.2f} times the error of repeating the last observation."
        checks.append(at_most("hindcast_skill", mase, 1, Message(template, of=series, mase=mase), required=False))
    return rows, checks


def _hindcast_skill(population: Population, fits: dict[int, _Values]) -> Iterator[Estimate]:
    """The mean absolute scaled error (MASE) of one-year-ahead forecasts of each log series."""
    for series in population.series:
        errors, naive = [], []
        for index, year in enumerate(series.years.tolist()):
            if index and (fit := fits.get(year - 1)):
                q = 1.0 if series.name is None else fit[Key("q", labels=tuple(series.labels.items()))]
                errors.append(abs(series.logs[index, 0] - np.log(q * fit[Key("N", year)])))
                naive.append(abs(series.logs[index, 0] - series.logs[index - 1, 0]))
        if sum(naive) > 0:
            skill = sum(errors) / sum(naive)
            yield Estimate(name="hindcast_mase", model=population.model.name, labels=series.labels, value=skill)
