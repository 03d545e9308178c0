"""Whether a fitted model describes its data, whether a prior's bound decided it, and what it assumed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc, xlogy

from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.quantities import Compositions, Trajectories
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.analyses.integrated.suitability import aged_years
from stenella.contract.data.compositions import AgeCount, StageCount
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.result import Check, Notice
from stenella.inference.checks import at_least, at_most
from stenella.inference.deviates import deviate_check
from stenella.population.survey_trend import Fitted, Mends, add_survey_trend, movement_check

_INSTEAD = Message(
    "`unreported_mortality` in the logistic model, or set the limit from the surveys alone, by `pooling`."
)
_MENDS = Mends(
    Message(
        "The surveys fall below the fit, as if more animals die than the kills report. Use {instead}", instead=_INSTEAD
    ),
    Message(
        "The surveys rise above the fit, as if the stock was already depleted when the kill data begin. Add the earlier "
        "kills, use `initial_depletion` in the logistic model, or set the limit from the surveys alone, by `pooling`."
    ),
    Message("The fit misses the surveys' whole level. Check their unit, and the priors on `K` and `q`."),
)


def fit_checks(trajectories: Trajectories, compositions: Compositions) -> Iterator[Check]:
    """Posterior predictive p-values, at the effective sample sizes; from a mode, their plug-in versions."""
    population = trajectories.population
    data = population.target.data
    by_year = {
        key.year: draws**2 * data.survey_weight for key, draws in trajectories.surveys() if key.name == "residual"
    }
    if squares := list(by_year.values()):
        mend = Message("The worst is that of {most}. ", most=max(by_year, key=lambda year: by_year[year].mean()))
        mend += Message("Check their units and the priors. Free `cv_scale` only if `survey_trend` passes.")
        yield _chi_square("survey_fit", Message("the surveys"), np.sum(squares, axis=0), len(squares), 1e-4, mend)
    if population.deviates:
        deviates = trajectories.thetas[:, -population.deviates :].T
        yield deviate_check("process_errors", "recruitment", deviates, population.years[1:])

    sizes = data.sample_size[compositions.steps["stage"], None]
    if sizes.any() and population.stock.stages > 1:
        observed, fitted = compositions.observed["stage"], np.maximum(compositions.fitted["stage"], 1e-300)
        deviance = 2 * (sizes * xlogy(observed, observed / fitted).sum(axis=1)).sum(axis=0)
        freedom = int(np.count_nonzero(sizes)) * (population.stock.stages - 1)
        mend = Message("Try a freer `vulnerability`, and check the order of the stages.")
        yield _chi_square("stage_fit", Message("the stages of the kill"), deviance, freedom, 1e-4, mend)

    sizes = data.sample_size[compositions.steps["age"], None]
    if sizes.any():
        # Most ages have no animal in a year's sample, so the test is of the mean age.
        ages, fitted = np.arange(population.stock.ages), compositions.fitted["age"]
        variance = np.maximum(ages**2 @ fitted - (ages @ fitted) ** 2, 1e-12)
        errors = (sizes * (ages @ (compositions.observed["age"] - fitted)) ** 2 / variance).sum(axis=0)
        mend = Message("Check `max_age`, `plus_group` and the prior on M.")
        yield _chi_square("age_fit", Message("the mean ages of the kill"), errors, len(sizes), 1e-4, mend)


def add_agreement(outcome: Outcome[Any], population: Population, blocks: bool) -> None:
    """The fit beside what the surveys say by themselves. `blocks` is false if its limit gives way to an average's."""
    expected, N = (
        {row.year: row.value or 0.0 for row in outcome.estimates if row.name == name} for name in ("fitted_survey", "N")
    )
    data, model = population.data, population.model
    if model.survey_weight and (surveys := [row for row in data.abundance if expected.get(row.year)]):
        last, medians = surveys[-1].year, [expected[row.year] for row in surveys]
        scatters = model.cv_scale.support[1] > 1
        fit = Fitted(surveys, medians, population.limit_year, N[last] / expected[last], scatters)
        add_survey_trend(outcome, data, fit, _MENDS, blocks)
        if len(surveys) > 1 and not model.recruitment_sd:
            outcome.checks.append(
                movement_check(list(N.values()), Message("Use `initial_depletion` or {instead}", instead=_INSTEAD))
            )


def _chi_square(name: str, what: str, statistic: np.ndarray, freedom: int, least: float, mend: str) -> Check:
    p = float(chdtrc(freedom, np.maximum(statistic, 0)).mean())
    finding = Message(
        "The model {value} {what} (p = {p:.2g}).", value="describes" if p >= least else "is far from", what=what, p=p
    )
    return at_least(name, p, least, finding, mend)


def prior_checks(trajectories: Trajectories) -> Iterator[Check]:
    """For the parameters that set abundance: does the posterior lean on the upper or lower end of the prior?"""
    for one in trajectories.population.free:
        if one.name not in ("M", "K", "f_max", "q"):
            continue
        places = one.prior.cdf(trajectories.thetas[:, one.slot])
        # The twentieth of the posterior's span that is next to each bound. Zero is a natural floor.
        low, high = np.quantile(places, [0.005, 0.995])
        shares = {"upper": (places > 1 - (1 - low) / 20).mean(), "lower": (places < high / 20).mean()}
        side = max(shares, key=lambda end: shares[end] * bool(getattr(one.prior, end)))
        share = float(shares[side]) * bool(getattr(one.prior, side))
        message = Message("The posterior of {name} is clear of its prior's bounds.", name=one.name)
        if share > 0.025:
            message = Message(
                "The posterior of {name} reaches its prior's {side} bound, {getattr:,.10g}, so that bound shapes the "
                "result. Widen it, unless it states real knowledge.",
                name=one.name,
                side=side,
                getattr=getattr(one.prior, side),
            )
        yield at_most("prior_bound", share, 0.025, message, required=False)


def notices(request: IntegratedRequest, populations: list[Population]) -> Iterator[Notice]:
    """Everything that was assumed, or that is in the data and was not fitted as it stands."""
    data, last = request.data, populations[0].years[-1]
    first_kill, last_kill = data.mortality[0].year, data.mortality[-1].year
    found = {}
    if (start := min(one.years[0] for one in populations)) < first_kill:
        found["unfished_start"] = Message(
            "No animals are taken to have been killed from {start} until {first_kill}.",
            start=start,
            first_kill=first_kill,
        )
    if last > last_kill + 1:
        assumed = Message("{assumed_mortality:,.10g} animals a year", assumed_mortality=request.limit.assumed_mortality)
        found["assumed_mortality"] = Message(
            "For {last_kill}-{last} the kill is not data, but an assumed {assumed}.",
            last_kill=last_kill + 1,
            last=last - 1,
            assumed=assumed,
        )
    if any(row.cv for row in data.mortality):
        found["mortality_taken_as_known"] = Message(
            "This model takes the kills as exact and does not use their CVs, so its intervals, above all for K and "
            "depletion, are too narrow."
        )
    if data.covariances:
        found["data_not_used"] = Message(
            "This model takes the surveys as independent: the `covariances` table is not used."
        )
    if data.indices:
        found["indices_not_used"] = Message(
            "This model does not fit relative indices: the `indices` table is not used."
        )
    if both := aged_years(data) & {row.year for row in data.stage_counts}:
        found["stage_counts_not_used"] = Message(
            "Years with ages use only those, and not `stage_counts`: {list}.", list=_list(both)
        )
    rows: list[StageCount | AgeCount] = [*data.stage_counts, *data.age_counts]
    if empty := {row.year for row in rows} - {row.year for row in rows if row.count}:
        found["empty_sample"] = Message("Every count is zero, so there is no sample, in {list}.", list=_list(empty))
    if fractional := {row.year for row in rows if row.count % 1}:
        found["fractional_counts"] = Message(
            "Counts with fractions are read as animals, not percentages: {list}.", list=_list(fractional)
        )
    sampled = dict(zip(populations[0].years, populations[0].counts.sum(axis=(1, 2)), strict=True))
    if excess := {row.year for row in data.mortality if sampled[row.year] > row.value}:
        found["sample_above_kill"] = Message(
            "More animals were sampled than killed in {list}: check the units.", list=_list(excess)
        )
    yield from (Notice(code=code, message=message) for code, message in found.items())

    for model in (population.model for population in populations):
        if older := sum(row.count for row in data.age_counts if row.age > model.max_age):
            message = Message(
                "Model {name!r}: {older:,.10g} animals older than {max_age} count in the plus group.",
                name=model.name,
                older=older,
                max_age=model.max_age,
            )
            yield Notice(code="ages_pooled", message=message)
        for table in ("stage_counts", "age_counts"):
            listed = {row.stage or 1 for row in getattr(data, table)}
            if listed and (absent := set(model.stage_numbers) - listed):
                message = Message(
                    "Model {name!r}: `{table}` has no row for stage {list}, so it counts zero.",
                    name=model.name,
                    table=table,
                    list=_list(absent),
                )
                yield Notice(code="stage_not_counted", message=message)
        if not (data.abundance and model.survey_weight):
            message = Message(
                "Model {name!r} fits no survey, so its abundance and limit rest largely on the prior on K.",
                name=model.name,
            )
            yield Notice(code="no_surveys", message=message)


def _list(numbers: set[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
