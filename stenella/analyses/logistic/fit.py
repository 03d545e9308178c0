"""From a logistic request to its result: fit each model, compare them, and apply the limit rule."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stenella.analyses.logistic import ageing, averaging, bayes, checks, ml, robust, scouting
from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.projections import project, recovery_year
from stenella.analyses.logistic.quantities import estimates, quantities
from stenella.analyses.logistic.retrospective import retrospective
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.logistic.suitability import last_data_year
from stenella.analyses.logistic.survey_agreement import add_agreement
from stenella.contract.draws import STORED_DRAWS, Variable
from stenella.contract.messages import Message
from stenella.contract.outcome import Key, Outcome, model_notice
from stenella.contract.request import Progress, between, part_of
from stenella.contract.result import AVERAGE, Check, Estimate, Limit, ModelSummary, Notice, Result
from stenella.inference.comparison import compare_aic, compare_evidence, mixed_draws
from stenella.inference.samplers.target import resample
from stenella.inference.summaries import Marginal, average
from stenella.population.rules import N_MIN_PROBABILITY, limit_notices, lognormal_n_min_rows, n_min_rows

_Summaries = dict[Key, Marginal]
_Outcome = Outcome[bayes.Sample]
# Each use of randomness has its own stream, so that asking for more changes nothing else.
_FIT, _AFTER_FIT, _PROJECTION, _PEEL, _WITH_ML, _SCOUT, _MORE = range(7)


def fit(request: LogisticRequest, progress: Progress) -> Result:
    outcomes, summaries, warnings = fit_models(request, progress)
    warnings += ageing.notices(request, outcomes)
    limits, populations = [one.limit for one in outcomes if one.limit], [Population(m, request) for m in request.models]
    survey_years = [int(series.years[-1]) for one in populations for series in one.series if series.name is None]
    result = request.result(outcomes, summaries, [*warnings, *limit_notices(limits, max(survey_years, default=None))])
    result.limits.sort(key=lambda limit: limit.model == request.base_model)
    story = robust.story(summaries) if request.preset else None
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
            _fit_model(request, index, population, part_of(progress, index, len(populations)))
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
    for index, (outcome, population) in enumerate(zip(outcomes, populations, strict=False)):
        if not is_preset:
            add_agreement(outcome, population, request.data, blocks=not is_averaged)
        if is_averaged:
            weight = summaries[index].probability or 0
            outcome.checks = [
                averaging.as_part_of_average(one, weight, index == best, is_preset) for one in outcome.checks
            ]
        elif request.base_model not in (None, population.model.name):
            outcome.checks = [check.model_copy(update={"required": False}) for check in outcome.checks]
    if is_averaged:
        add_agreement(outcomes[-1], populations[best], request.data, blocks=True, is_preset=is_preset)


def _fit_preset(
    request: LogisticRequest, populations: list[Population], progress: Progress
) -> dict[Population, _Outcome]:
    """Each model gets its share of the draws that the average needs."""
    scouts = []
    for index, population in enumerate(populations):
        progress(index / len(populations) / 2)
        scouts.append(scouting.scout(population, request.sampling.generator(index, _SCOUT)))
    if not any(scouts):
        raise populations[0].impossible()
    fitted = {}
    for index, share in enumerate(scouting.shares(scouts, request.prior_weights)):
        if share >= scouting.RULED_OUT:
            part = scouting.allotted(request, share * request.sampling.effective_draws)
            its_progress = part_of(between(progress, 0.5, 1), index, len(populations))
            fitted[populations[index]] = _fit_model(
                part, index, populations[index], its_progress, scouts[index], request.wants_precision
            )
    return fitted


def _fit_model(
    request: LogisticRequest,
    index: int,
    population: Population,
    progress: Progress,
    scout: scouting.Scout | None = None,
    refining: bool = True,
) -> _Outcome:
    parts = 1 + (request.retrospective.peels if request.retrospective else 0)
    if request.method == "ml":
        outcome = _maximise(request, index, population, part_of(progress, 0, parts))
    else:
        rng = request.sampling.generator(index, _FIT)
        outcome = _described(
            request, index, bayes.sample(population, request, rng, part_of(progress, 0, parts), refining, scout)
        )
    if request.with_ml:
        _add_ml(request, index, population, outcome)
    if request.retrospective:
        last_year = last_data_year(request.data)

        def refit(until: int) -> tuple[list[Estimate], list[Check]]:
            peeled = Population(population.model, request, until)
            rng = request.sampling.generator(index, _PEEL, until)
            part = part_of(progress, last_year - until, parts)
            if request.method == "ml":
                optimum = ml.maximise(peeled, rng, part, profile=False)
                return optimum.estimates, optimum.checks
            sampling = request.sampling.model_copy(update={"n_min_mcse": None, "settle": None})
            plain = request.model_copy(update={"sampling": sampling, "probabilities": [], "accept": []})
            sample = bayes.sample(peeled, plain, rng, part, refining=False)
            return list(estimates(population.model.name, sample.summaries)), sample.checks

        rows, found = retrospective(population, outcome.estimates, last_year, parts - 1, refit)
        outcome.estimates += rows
        outcome.checks += found
    return outcome


def _maximise(request: LogisticRequest, index: int, population: Population, progress: Progress) -> _Outcome:
    outcome = ml.maximise(population, request.sampling.generator(index, _FIT), progress)
    N = next(row for row in outcome.estimates if (row.name, row.year) == ("N", population.limit_year))
    outcome.estimates += lognormal_n_min_rows(outcome.estimates)
    limit = request.limit.from_estimate(request.data.stock, N)
    return replace(outcome, limit=limit and ageing.aged(request, limit, outcome.estimates))


def _add_ml(request: LogisticRequest, index: int, population: Population, outcome: _Outcome) -> None:
    """The best single fit, beside the posterior. It is only for comparison, so its failure withholds no limit."""
    optimum = ml.maximise(population, request.sampling.generator(index, _WITH_ML), lambda _: None, profile=False)
    of_search = (check for check in optimum.checks if check.name in ("gradient", "starts_agree", "identified"))
    if failed := next((check for check in of_search if check.required and not check.passed), None):
        message = Message("The maximum-likelihood fit is left out. {why}", why=failed.message)
        outcome.warnings.append(model_notice("ml_failed", population.model.name, message))
        return
    rows = [*(row for row in optimum.estimates if row.name == "N"), *lognormal_n_min_rows(optimum.estimates)]
    outcome.estimates += [row.model_copy(update={"name": f"ml_{row.name}"}) for row in rows]
    outcome.summary = outcome.summary.model_copy(update={"neg_log_likelihood": optimum.summary.neg_log_likelihood})


def _described(request: LogisticRequest, index: int, sample: bayes.Sample) -> _Outcome:
    population = sample.population
    name, rng = population.model.name, request.sampling.generator(index, _AFTER_FIT)
    q_deviates = rng.standard_normal((len(population.series), len(sample.weights)))
    residuals = list(checks.residuals(population, sample.kept, q_deviates))
    limit = request.limit.from_posterior(request.data.stock, name, sample.summaries[Key("N", population.limit_year)])
    rows = [*estimates(name, sample.summaries), *n_min_rows(name, sample.summaries)]
    limit = ageing.aged(request, limit, rows)
    rows += checks.overlaps(population, sample.summaries)
    for quantity in residuals:
        rows += estimates(name, sample.summarise(quantity))
    for number in range(len(request.projections)):
        rows += _projected(name, _project(request, index, number, sample, limit))
    tested = [*sample.checks, *checks.fit_checks(population, sample.kept, residuals, sample.weights)]
    tested += checks.prior_checks(population, sample.summaries)
    draws = _stored_draws(sample, q_deviates, rng)
    return Outcome(sample.summary, rows, tested, limit, draws=draws, sample=replace(sample, kept=sample.kept.latest()))


def _project(request: LogisticRequest, index: int, number: int, sample: bayes.Sample, limit: Limit) -> _Summaries:
    # Every policy meets the same future process errors, so that their differences are the policies'.
    return project(sample, request.projections[number], limit.limit, request.sampling.generator(index, _PROJECTION))


def _projected(model: str, summaries: _Summaries) -> list[Estimate]:
    return [*estimates(model, summaries), *recovery_year(model, summaries)]


def _stored_draws(sample: bayes.Sample, q_deviates: np.ndarray, rng: np.random.Generator) -> dict[str, Variable]:
    chosen = rng.permutation(resample(sample.weights, STORED_DRAWS, rng))
    found = {}
    for quantity in quantities(sample.population, sample.kept, q_deviates):
        if quantity.years[0] is None:
            found[quantity.keys()[0].title] = Variable(quantity.draws[:, chosen])
        elif quantity.name == "N":
            found["N"] = Variable(quantity.draws.take(chosen, axis=1).T[None], {"year": list(sample.population.years)})
            break  # The rest follow from it.
    return found


def _average(
    request: LogisticRequest, outcomes: Sequence[_Outcome], compared: Sequence[ModelSummary], progress: Progress
) -> _Outcome:
    samples = [outcome.sample for outcome in outcomes if outcome.sample]
    key = Key("N", samples[0].population.limit_year)
    stream = _MORE if request.preset else _FIT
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
        futures = [_project(request, index, number, sample, limit) for index, sample in enumerate(samples)]
        rows += _projected(AVERAGE, average(futures, compared))

    rng = request.sampling.generator(len(outcomes), _AFTER_FIT)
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
