"""One model of a logistic request: its fit, its limit, and all that is computed from its draws."""

from dataclasses import replace

import numpy as np

from stenella.analyses.logistic import ageing, bayes, checks, ml, scouting
from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.projections import project, recovery_year
from stenella.analyses.logistic.quantities import estimates, quantities
from stenella.analyses.logistic.retrospective import retrospective
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.logistic.suitability import last_data_year
from stenella.contract.draws import STORED_DRAWS, Variable
from stenella.contract.messages import Message
from stenella.contract.outcome import Key, Outcome, model_notice
from stenella.contract.request import Progress, part_of
from stenella.contract.result import Check, Estimate, Limit
from stenella.inference.samplers.target import resample
from stenella.inference.summaries import Marginal
from stenella.population.rules import lognormal_n_min_rows, n_min_rows

_Summaries = dict[Key, Marginal]
_Outcome = Outcome[bayes.Sample]
# Each use of randomness has its own stream, so that asking for more changes nothing else.
FIT, AFTER_FIT, PROJECTION, PEEL, WITH_ML, SCOUT, MORE = range(7)


def fit_model(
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
        rng = request.sampling.generator(index, FIT)
        outcome = _described(
            request, index, bayes.sample(population, request, rng, part_of(progress, 0, parts), refining, scout)
        )
    if request.with_ml:
        _add_ml(request, index, population, outcome)
    if request.retrospective:
        last_year = last_data_year(request.data)

        def refit(until: int) -> tuple[list[Estimate], list[Check]]:
            peeled = Population(population.model, request, until)
            rng = request.sampling.generator(index, PEEL, until)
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
    outcome = ml.maximise(population, request.sampling.generator(index, FIT), progress)
    N = next(row for row in outcome.estimates if (row.name, row.year) == ("N", population.limit_year))
    outcome.estimates += lognormal_n_min_rows(outcome.estimates)
    limit = request.limit.from_estimate(request.data.stock, N)
    return replace(outcome, limit=limit and ageing.aged(request, limit, outcome.estimates))


def _add_ml(request: LogisticRequest, index: int, population: Population, outcome: _Outcome) -> None:
    """The best single fit, beside the posterior. It is only for comparison, so its failure withholds no limit."""
    optimum = ml.maximise(population, request.sampling.generator(index, WITH_ML), lambda _: None, profile=False)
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
    name, rng = population.model.name, request.sampling.generator(index, AFTER_FIT)
    q_deviates = rng.standard_normal((len(population.series), len(sample.weights)))
    residuals = list(checks.residuals(population, sample.kept, q_deviates))
    limit = request.limit.from_posterior(request.data.stock, name, sample.summaries[Key("N", population.limit_year)])
    rows = [*estimates(name, sample.summaries), *n_min_rows(name, sample.summaries)]
    limit = ageing.aged(request, limit, rows)
    rows += checks.overlaps(population, sample.summaries)
    for quantity in residuals:
        rows += estimates(name, sample.summarise(quantity))
    for number in range(len(request.projections)):
        rows += projected_rows(name, projection_of(request, index, number, sample, limit))
    tested = [*sample.checks, *checks.fit_checks(population, sample.kept, residuals, sample.weights)]
    tested += checks.prior_checks(population, sample.summaries)
    draws = _stored_draws(sample, q_deviates, rng)
    return Outcome(sample.summary, rows, tested, limit, draws=draws, sample=replace(sample, kept=sample.kept.latest()))


def projection_of(request: LogisticRequest, index: int, number: int, sample: bayes.Sample, limit: Limit) -> _Summaries:
    # Every policy meets the same future process errors, so that their differences are the policies'.
    return project(sample, request.projections[number], limit.limit, request.sampling.generator(index, PROJECTION))


def projected_rows(model: str, summaries: _Summaries) -> list[Estimate]:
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
