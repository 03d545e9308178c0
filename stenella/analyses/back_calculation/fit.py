"""From a back-calculation request to its result."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from stenella.analyses.back_calculation.simulation import DataSets, back_calculate, simulate
from stenella.analyses.back_calculation.spec import BackCalculationRequest
from stenella.contract.draws import STORED_DRAWS, Variable
from stenella.contract.errors import FitError
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.request import Progress
from stenella.contract.result import Estimate, ModelSummary, Notice, Result
from stenella.inference.checks import at_most

# Beyond the share in one tail, the data sets with no solution could hold a whole limit.
_MOST_UNSOLVED = 0.025


def fit(request: BackCalculationRequest, progress: Progress) -> Result:
    years = list(range(request.kills[0].year, request.survey.year + 1))
    cells = list(product(request.grid.r, request.grid.mnpl)) if request.grid else []
    steps, simulations = len(request.models) + len(cells), request.sampling.effective_draws
    outcomes = []

    for index, model in enumerate(request.models):
        N = _solved(simulate(request, model.correlated_years), model.r, model.mnpl)
        estimates = list(_status(N, model.mnpl, years[-1], simulations, model=model.name))
        estimates += _rows("N", N, years, model=model.name)
        estimates += _rows("depletion", N / N[0], years, model=model.name)
        outcomes.append(_outcome(model.name, estimates, N.shape[1] - 1, simulations))
        kept = N[:, 1 : 1 + STORED_DRAWS].T[None]
        outcomes[-1].draws = {"K": Variable(kept[..., 0]), "N": Variable(kept, {"year": years})}
        progress((index + 1) / steps)

    if request.grid:
        data, estimates, solved = simulate(request, request.grid.correlated_years), [], simulations
        for index, (r, mnpl) in enumerate(cells, start=len(request.models)):
            N, cell = _solved(data, r, mnpl), {"model": "grid", "labels": {"r": f"{r:g}", "mnpl": f"{mnpl:g}"}}
            solved = min(solved, N.shape[1] - 1)
            estimates += _status(N, mnpl, years[-1], simulations, **cell)
            estimates += _rows("depletion", N[-1:] / N[0], years[-1:], **cell)
            progress((index + 1) / steps)
        outcomes.append(_outcome("grid", estimates, solved, simulations))

    summaries = [outcome.summary for outcome in outcomes]
    return request.result(outcomes, summaries, _notices(request, min(row.effective_draws or 0 for row in summaries)))


def _solved(data: DataSets, r: float, mnpl: float) -> np.ndarray:
    """The trajectories that exist. The first is the real data's."""
    N, solved = back_calculate(data, r, mnpl)
    if not solved[0] or solved.sum() < 3:
        template = "With r = {r:g} and MNPL = {mnpl:g}, no K leads through these kills to the survey. Lower r."
        raise FitError(Message(template, r=r, mnpl=mnpl))
    return N if solved.all() else N[:, solved]


def _rows(name: str, values: np.ndarray, years: Sequence[int | None], **row: Any) -> Iterator[Estimate]:
    """The real data's value, with percentile limits from the simulations."""
    ordered = np.sort(values[:, 1:], axis=1)
    places = np.arange(ordered.shape[1])
    for year, value, sample in zip(years, values[:, 0].tolist(), ordered, strict=True):
        lower, upper = np.interp([0.025 * places[-1], 0.975 * places[-1]], places, sample).tolist()
        mean = sample.sum() / len(sample)
        sd = math.sqrt((sample - mean) @ (sample - mean) / places[-1])
        yield Estimate(name=name, year=year, value=value, mean=mean, sd=sd, lower=lower, upper=upper, **row)


def _status(N: np.ndarray, mnpl: float, year: int, simulations: int, **row: Any) -> Iterator[Estimate]:
    """K, whether the stock ends below MNPL, the share of simulations in which it does, and how many are unsolved."""
    below, count = N[-1] < mnpl * N[0], N.shape[1] - 1
    share = int(np.count_nonzero(below[1:])) / count
    yield from _rows("K", N[:1], [None], **row)
    yield Estimate(name="depleted", year=year, value=float(below[0]), **row)
    yield Estimate(name="p_below_mnpl", year=year, value=share, mcse=math.sqrt(share * (1 - share) / count), **row)
    yield Estimate(name="no_solution", value=simulations - count, **row)


def _outcome(model: str, estimates: list[Estimate], solved: int, simulations: int) -> Outcome[None]:
    unsolved = simulations - solved
    finding = Message("{count:,} of {total:,} simulated data sets have no solution.", count=unsolved, total=simulations)
    mend = Message(
        "The limits leave them out, and so are too narrow. The survey's CV is too large for Gaussian errors."
    )
    checks = [at_most("solutions", 1 - solved / simulations, _MOST_UNSOLVED, finding, mend)]
    return Outcome(ModelSummary(name=model, sampler="monte_carlo", effective_draws=solved), estimates, checks)


def _notices(request: BackCalculationRequest, least_solved: float) -> Iterator[Notice]:
    if unsolved := request.sampling.effective_draws - least_solved:
        template = "Up to {count:,.0f} simulated data sets have no solution, and are left out of the limits."
        yield Notice(code="no_solution", message=Message(template, count=unsolved))
    data = request.data
    if len(data.abundance) > 1 or data.indices or len(data.mortality) > len(request.kills):
        message = Message("Only the survey of {year} and the kills before it are used.", year=request.survey.year)
        yield Notice(code="data_not_used", message=message)
