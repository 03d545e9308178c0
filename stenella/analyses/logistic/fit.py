"""From a logistic request to its result: fit each model, compare them, and apply the limit rule."""

from collections.abc import Iterator, Sequence

import numpy as np

from stenella.analyses.logistic import ageing, averaging, bayes, robust, scouting
from stenella.analyses.logistic.one_model import AFTER_FIT, FIT, MORE, SCOUT, fit_model, projected_rows, projection_of
from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.quantities import estimates
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.logistic.survey_agreement import add_agreement
from stenella.contract.draws import STORED_DRAWS
from stenella.contract.messages import Message
from stenella.contract.outcome import Key, Outcome
from stenella.contract.request import Progress, between, part_of
from stenella.contract.result import AVERAGE, Estimate, ModelSummary, Notice, Result
from stenella.inference.comparison import compare_aic, compare_evidence, mixed_draws
from stenella.inference.samplers.target import resample
from stenella.inference.summaries import average
from stenella.population.rules import N_MIN_PROBABILITY, limit_notices, n_min_rows

_Outcome = Outcome[bayes.Sample]


def fit(request: LogisticRequest, progress: Progress) -> Result:
    outcomes, summaries, warnings = fit_models(request, progress)
    warnings += ageing.notices(request, outcomes)
    limits, populations = [one.limit for one in outcomes if one.limit], [Population(m, request) for m in request.models]
    survey_years = [int(series.years[-1]) for one in populations for series in one.series if series.name is None]
    result = request.result(outcomes, summaries, [*warnings, *limit_notices(limits, max(survey_years, default=None))])
    result.limits.sort(key=lambda limit: limit.model == request.base_model)
    for name in [name for name in result.draws if name != request.base_model]:
        result.draws[name] = result.draws.pop(name)  # The first model's are the ones given by default.
    story = robust.story(summaries, result.diagnostics.converged) if request.preset else None
    return result.model_copy(update={"base_model": request.base_model, "conclusion": story})


def fit_models(request: LogisticRequest, progress: Progress) -> tuple[list[_Outcome], list[ModelSummary], list[Notice]]:
    """Each model's outcome, and last any average's; the models' comparison; and the warnings.

    The models of a preset that the data rule out are in none of these.
    """
    populations = [Population(model, request) for model in request.models]
    if request.preset:
        fitted = _fit_preset(request, populations, between(progress, 0, 0.5 if request.wants_precision else 1))
        populations, outcomes = list(fitted), list(fitted.values())
        request = request.model_copy(update={"models": [population.model for population in populations]})
    else:
        outcomes = [
            fit_model(request, index, population, part_of(progress, index, len(populations)))
            for index, population in enumerate(populations)
        ]
    warnings = [*_notices(request, populations), *(one for outcome in outcomes for one in outcome.warnings)]
    summaries = [outcome.summary for outcome in outcomes]
    is_comparable = len({_data_fitted(request, population) for population in populations}) == 1
    if request.base_model:
        if is_comparable:
            summaries = (compare_aic if request.method == "ml" else compare_evidence)(summaries)
    elif not is_comparable:
        message = Message(
            "The models are not compared or averaged, as they are fitted to different data: different surveys or "
            "`least_abundance` or, with `ml`, different mortality or process error terms."
        )
        warnings.append(Notice(code="models_not_compared", message=message))
    elif request.method == "ml":
        summaries = compare_aic(summaries)
    else:
        summaries = compare_evidence(summaries, request.prior_weights)
        if len({population.years for population in populations}) > 1:
            message = Message("The models are not averaged, as N(y) means different things under their two timings.")
            warnings.append(Notice(code="models_not_averaged", message=message))
        elif len(outcomes) > 1 or request.preset:
            rest = between(progress, 0.5 if request.preset and request.wants_precision else 1, 1)
            outcomes.append(_average(request, outcomes, summaries, rest))

    _judge(request, outcomes, populations, summaries)
    return outcomes, summaries, warnings


def _judge(
    request: LogisticRequest, outcomes: list[_Outcome], populations: list[Population], summaries: list[ModelSummary]
) -> None:
    """Set each fit beside its surveys, and require only the checks that the leading limit rests on."""
    is_averaged, is_preset = len(outcomes) > len(populations), bool(request.preset)
    best = max(range(len(populations)), key=lambda index: summaries[index].probability or 0)
    for outcome, population, summary in zip(outcomes, populations, summaries, strict=False):
        if not is_preset:
            add_agreement(outcome, population, request.data, blocks=not is_averaged)
        if is_averaged:
            outcome.checks = averaging.weighed_checks(outcome.checks, summary.probability or 0)
        elif request.base_model not in (None, summary.name):
            outcome.checks = [check.model_copy(update={"required": False}) for check in outcome.checks]
    if is_preset:
        of_best = outcomes[best].checks
        for outcome in outcomes[:-1]:
            outcome.checks = averaging.quietened(outcome.checks, of_best)
    if is_averaged:
        add_agreement(outcomes[-1], populations[best], request.data, blocks=True, is_preset=is_preset)


def _fit_preset(
    request: LogisticRequest, populations: list[Population], progress: Progress
) -> dict[Population, _Outcome]:
    """Each model gets its share of the draws that the average needs."""
    scouts = []
    for index, population in enumerate(populations):
        progress(index / len(populations) / 2)
        scouts.append(scouting.scout(population, request.sampling.generator(index, SCOUT)))
    if not any(scouts):
        raise populations[0].impossible()
    fitted = {}
    for index, share in enumerate(scouting.shares(scouts, request.prior_weights)):
        if share >= scouting.RULED_OUT:
            part = scouting.allotted(request, share * request.sampling.effective_draws)
            its_progress = part_of(between(progress, 0.5, 1), index, len(populations))
            fitted[populations[index]] = fit_model(
                part, index, populations[index], its_progress, scouts[index], request.wants_precision
            )
    return fitted


def _average(
    request: LogisticRequest, outcomes: Sequence[_Outcome], compared: Sequence[ModelSummary], progress: Progress
) -> _Outcome:
    samples = [outcome.sample for outcome in outcomes if outcome.sample]
    key = Key("N", samples[0].population.limit_year)
    stream = MORE if request.preset else FIT
    rngs = [request.sampling.generator(index, stream) for index in range(len(samples))]
    N = averaging.precise_abundance(request, samples, rngs, progress)
    limit = request.limit.from_posterior(request.data.stock, AVERAGE, N)
    rows, n_mins = list[Estimate](), list[Estimate]()
    for mixed in averaging.mixtures([sample.summaries for sample in samples], compared):
        summaries = {key: N} if key in mixed else mixed
        rows += estimates(AVERAGE, summaries)
        n_mins += n_min_rows(AVERAGE, summaries)
    rows += n_mins
    limit = ageing.aged(request, limit, rows)
    for number in range(len(request.projections)):
        futures = [projection_of(request, index, number, sample, limit) for index, sample in enumerate(samples)]
        rows += projected_rows(AVERAGE, average(futures, compared))

    rng = request.sampling.generator(len(outcomes), AFTER_FIT)
    source = rng.permutation(resample(np.array([one.probability for one in compared]), STORED_DRAWS, rng))
    draws = mixed_draws([outcome.draws for outcome in outcomes], source[None])
    tested = (
        bayes.precision_check(request.sampling, N.precise_quantile(N_MIN_PROBABILITY).error) if request.preset else []
    )
    return Outcome(ModelSummary(name=AVERAGE), rows, list(tested), limit, draws=draws)


def _data_fitted(request: LogisticRequest, population: Population) -> tuple[object, ...]:
    observations = tuple((series.name, *series.years.tolist()) for series in population.series)
    # A penalised likelihood has a term for each deviate, where a marginal likelihood integrates them out.
    terms = (population.kill_deviates, population.deviates) if request.method == "ml" else ()
    return observations, terms, population.model.least_abundance


def _notices(request: LogisticRequest, populations: Sequence[Population]) -> Iterator[Notice]:
    limit, assumed = request.limit, request.kill_years[len(request.data.mortality) :]
    if assumed:
        gap = {"years": f"{assumed[0]}-{assumed[-1]}", "kill": limit.assumed_mortality}
        message = Message("The mortality of {years} is not data: {kill:,.10g} animals a year are assumed.", **gap)
        yield Notice(code="assumed_mortality", message=message)
    for year in {population.limit_year for population in populations} - {limit.year}:
        message = Message("With end-of-year timing, the limit for {year} rests on N({end}).", year=limit.year, end=year)
        yield Notice(code="limit_year", message=message)
