"""Whether a fitted model describes its data, whether a prior's bound decided it, and what it assumed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc, xlogy

from stenella.analyses.integrated.model import IntegratedModel
from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.quantities import Compositions, Trajectories
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.analyses.integrated.suitability import aged_years
from stenella.contract.data.compositions import AgeCount, StageCount
from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Outcome
from stenella.contract.result import Check, Notice
from stenella.inference.checks import at_most, p_check
from stenella.inference.deviate_check import deviate_check
from stenella.population.survey_trend import Fitted, Mends, add_survey_trend, movement_check

_INSTEAD = Message("in the logistic model, or set the limit from the surveys alone, by `pooling`")
_FALL = Message("The surveys fall below the fit, as if more animals die than the kills report.")
_RISE = Message("The surveys rise above the fit, as if the stock was already depleted when the kill data begin.")
_MENDS = Mends(
    Message("{cause} Use `unreported_mortality` {instead}.", cause=_FALL, instead=_INSTEAD),
    Message("{cause} Add the earlier kills, use `initial_depletion` {instead}.", cause=_RISE, instead=_INSTEAD),
    Message("The fit misses the surveys' whole level. Check their unit, and the priors on `K` and `q`."),
)


def fit_checks(trajectories: Trajectories, compositions: Compositions) -> Iterator[Check]:
    """Posterior predictive p-values, at the effective sample sizes; from a mode, their plug-in versions."""
    population = trajectories.population
    data = population.target.data
    residuals = [(key.year, draws) for key, draws in trajectories.surveys() if key.name == "residual"]
    by_year = {year: draws**2 * data.survey_weight for year, draws in residuals}
    if by_year:
        worst = Message("The worst is that of {place}.", place=max(by_year, key=lambda year: by_year[year].mean()))
        mend = Message("Check their units and the priors. Free `cv_scale` only if `survey_trend` passes.")
        statistic = np.sum(list(by_year.values()), axis=0)
        yield _chi_square("survey_fit", Message("the surveys"), statistic, len(by_year), joined([worst, mend]))
    if population.deviates:
        deviates = trajectories.thetas[:, -population.deviates :].T
        yield deviate_check("process_errors", Message("recruitment"), deviates, population.years[1:])

    sizes = data.sample_size[compositions.steps["stage"], None]
    if sizes.any() and population.stock.stages > 1:
        observed, fitted = compositions.observed["stage"], np.maximum(compositions.fitted["stage"], 1e-300)
        deviance = 2 * (sizes * xlogy(observed, observed / fitted).sum(axis=1)).sum(axis=0)
        freedom = int(np.count_nonzero(sizes)) * (population.stock.stages - 1)
        mend = Message("Try a freer `vulnerability`, and check the order of the stages.")
        yield _chi_square("stage_fit", Message("the stages of the kill"), deviance, freedom, mend)

    sizes = data.sample_size[compositions.steps["age"], None]
    if sizes.any():
        # Most ages have no animal in a year's sample, so the test is of the mean age.
        ages, fitted = np.arange(population.stock.ages), compositions.fitted["age"]
        variance = np.maximum(ages**2 @ fitted - (ages @ fitted) ** 2, 1e-12)
        errors = (sizes * (ages @ (compositions.observed["age"] - fitted)) ** 2 / variance).sum(axis=0)
        mend = Message("Check `max_age`, `plus_group` and the prior on M.")
        yield _chi_square("age_fit", Message("the mean ages of the kill"), errors, len(sizes), mend)


def add_agreement(outcome: Outcome[Any], population: Population, blocks: bool) -> None:
    """The fit beside what the surveys say by themselves. `blocks` is false if its limit gives way to an average's."""
    expected = {row.year: row.value or 0.0 for row in outcome.estimates if row.name == "fitted_survey"}
    N = {row.year: row.value or 0.0 for row in outcome.estimates if row.name == "N"}
    data, model = population.data, population.model
    surveys = [row for row in data.abundance if expected.get(row.year)]
    if model.survey_weight and surveys:
        last, medians = surveys[-1].year, [expected[row.year] for row in surveys]
        scatters = model.cv_scale.support[1] > 1
        fit = Fitted(surveys, medians, population.limit_year, N[last] / expected[last], scatters)
        add_survey_trend(outcome, data, fit, _MENDS, blocks)
        if len(surveys) > 1 and not model.recruitment_sd:
            mend = Message("Use `initial_depletion` or `unreported_mortality` {instead}.", instead=_INSTEAD)
            outcome.checks.append(movement_check(list(N.values()), mend))


def _chi_square(name: str, what: Message, statistic: np.ndarray, freedom: int, mend: Message) -> Check:
    p, passing = chdtrc(freedom, np.maximum(statistic, 0)).mean(), Message("The model describes {what}", what=what)
    return p_check(name, float(p), 1e-4, passing, Message("The model is far from {what}", what=what), mend)


def prior_checks(trajectories: Trajectories) -> Iterator[Check]:
    """For the parameters that set abundance: does the posterior lean on the upper or lower end of the prior?"""
    for name, _, prior, slot in trajectories.population.free:
        if name not in ("M", "K", "f_max", "q"):
            continue
        places = prior.cdf(trajectories.thetas[:, slot])
        # The twentieth of the posterior's span that is next to each bound. Zero is a natural floor.
        low, high = np.quantile(places, [0.005, 0.995])
        upper = (places > 1 - (1 - low) / 20).mean() if prior.upper else 0.0, Message("upper"), prior.upper
        lower = (places < high / 20).mean() if prior.lower else 0.0, Message("lower"), prior.lower
        share, side, bound = upper if upper[0] >= lower[0] else lower
        finding = Message("The posterior of {name} is clear of its prior's bounds.", name=name)
        if share > 0.025:
            end = {"name": name, "side": side, "bound": bound}
            reaches = Message("The posterior of {name} reaches its prior's {side} bound, {bound:,.10g}", **end)
            finding = Message("{reaches}, so that bound shapes the result.", reaches=reaches)
        mend = Message("Widen it, unless it states real knowledge.")
        yield at_most("prior_bound", float(share), 0.025, finding, mend, required=False)


def notices(request: IntegratedRequest, populations: list[Population]) -> Iterator[Notice]:
    """Everything that was assumed, or that is in the data and was not fitted as it stands."""
    by_model = [pair for population in populations for pair in _about_model(population.model, request.data)]
    for code, message in (*_about_data(request, populations), *by_model):
        yield Notice(code=code, message=message)


def _about_data(request: IntegratedRequest, populations: list[Population]) -> Iterator[tuple[str, Message]]:
    data, start = request.data, min(population.years[0] for population in populations)
    end, gap = data.mortality[0].year, range(data.mortality[-1].year + 1, populations[0].years[-1])
    if start < end:
        message = Message("No animals are taken to have been killed from {start} until {end}.", start=start, end=end)
        yield "unfished_start", message
    if gap:
        template = "For {years} the kill is not data, but an assumed {kill:,.10g} animals a year."
        yield "assumed_mortality", Message(template, years=f"{gap[0]}-{gap[-1]}", kill=request.limit.assumed_mortality)
    if any(row.cv for row in data.mortality):
        message = Message(
            "This model takes the kills as exact and does not use their CVs, so its intervals, above all for K and "
            "depletion, are too narrow."
        )
        yield "mortality_taken_as_known", message
    if data.covariances:
        message = Message("This model takes the surveys as independent: the `covariances` table is not used.")
        yield "data_not_used", message
    if data.indices:
        yield "indices_not_used", Message("This model does not fit relative indices: the `indices` table is not used.")
    rows: list[StageCount | AgeCount] = [*data.stage_counts, *data.age_counts]
    sampled = dict(zip(populations[0].years, populations[0].counts.sum(axis=(1, 2)), strict=True))
    if years := _list(aged_years(data) & {row.year for row in data.stage_counts}):
        message = Message("Years with ages use only those, and not `stage_counts`: {years}.", years=years)
        yield "stage_counts_not_used", message
    if years := _list({row.year for row in rows} - {row.year for row in rows if row.count}):
        yield "empty_sample", Message("Every count is zero, so there is no sample, in {years}.", years=years)
    if years := _list({row.year for row in rows if row.count % 1}):
        message = Message("Counts with fractions are read as animals, not percentages: {years}.", years=years)
        yield "fractional_counts", message
    if years := _list({row.year for row in data.mortality if sampled[row.year] > row.value}):
        message = Message("More animals were sampled than killed in {years}: check the units.", years=years)
        yield "sample_above_kill", message


def _about_model(model: IntegratedModel, data: Dataset) -> Iterator[tuple[str, Message]]:
    name, age = model.name, model.max_age
    if older := sum(row.count for row in data.age_counts if row.age > age):
        template = "Model {name!r}: {older:,.10g} animals older than {age} count in the plus group."
        yield "ages_pooled", Message(template, name=name, older=older, age=age)
    for table in ("stage_counts", "age_counts"):
        counted = {row.stage or 1 for row in getattr(data, table)}
        absent = _list(set(model.stage_numbers) - counted)
        if counted and absent:
            template = "Model {name!r}: `{table}` has no row for stage {stages}, so it counts zero."
            yield "stage_not_counted", Message(template, name=name, table=table, stages=absent)
    if not (data.abundance and model.survey_weight):
        template = "Model {name!r} fits no survey, so its abundance and limit rest largely on the prior on K."
        yield "no_surveys", Message(template, name=name)


def _list(numbers: set[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
