"""From an integrated request to its result: each model's fit, then their comparison and average."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stenella.analyses.integrated import bayes, checks, ml
from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.projections import project
from stenella.analyses.integrated.quantities import Compositions, Quantities
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.contract.draws import Variable
from stenella.contract.messages import Message
from stenella.contract.outcome import Key, Outcome, model_notice
from stenella.contract.request import Progress, part_of
from stenella.contract.result import AVERAGE, Estimate, Limit, ModelSummary, Notice, Result
from stenella.inference.comparison import compare_aic, compare_evidence, mixed_draws
from stenella.inference.summaries import Marginal, average
from stenella.population.aged_limit import Surveyed, aged, ageing_notices
from stenella.population.rules import limit_notices, lognormal_n_min_rows, n_min_rows

_COMPOSITION_DRAWS = 1000
_STORED_DRAWS, _STORED_VALUES = 2000, 750_000

_Marginals = dict[Key, Marginal]
_Fitted = Outcome[tuple[bayes.Sample, _Marginals]]


def fit(request: IntegratedRequest, progress: Progress) -> Result:
    populations = [Population(model, request) for model in request.models]
    *generators, last_generator = np.random.default_rng(request.sampling.seed).spawn(len(populations) + 1)
    fit_one = _mode if request.method == "ml" else _posterior
    fits = [
        fit_one(request, population, generators[index], part_of(progress, index, len(populations)))
        for index, population in enumerate(populations)
    ]
    summaries, warnings = [one.summary for one in fits], list(checks.notices(request, populations))
    for one, draws in zip(fits, _stored_draws([one.sample[0] for one in fits if one.sample]), strict=False):
        one.draws = draws

    if reason := _why_not_comparable(request, populations, summaries):
        if len(fits) > 1:
            message = Message("The models are not compared: {reason}.", reason=reason)
            warnings.append(Notice(code="models_not_compared", message=message))
    elif request.method == "ml":
        summaries = _approximate_bayes_factors(summaries)
    else:
        summaries = compare_evidence(summaries)
        if len(fits) > 1:
            fits.append(_average(request, fits, summaries, last_generator))

    for one, population in zip(fits, populations, strict=False):
        checks.add_agreement(one, population, blocks=len(fits) == len(populations))
    if len(fits) > len(populations):
        checks.add_agreement(fits[-1], populations[0], blocks=True)

    limits, surveys = [one.limit for one in fits if one.limit], [row.year for row in request.data.abundance]
    for one in fits[len(populations) :] or fits:  # Where there is an average, only its limit counts.
        for notice in ageing_notices(request.limit, one.limit, one.estimates, request.data.abundance):
            warnings.append(model_notice(notice.code, one.summary.name, notice.message) if len(fits) > 1 else notice)
    warnings += _impossible_kills([row for one in fits for row in one.estimates])
    return request.result(fits, summaries, [*warnings, *limit_notices(limits, max(surveys, default=None))])


def _points(model: str, quantities: Quantities) -> list[Estimate]:
    return [Estimate(value=value.item(), **key.row(model)) for key, value in quantities]


def _mode(request: IntegratedRequest, population: Population, rng: np.random.Generator, progress: Progress) -> _Fitted:
    (mode, trajectories), name = ml.maximise(population, rng, progress), population.model.name
    shares = Compositions(population, trajectories.thetas)
    mode.estimates += [*_points(name, shares.quantities("observed")), *_points(name, shares.quantities("fitted"))]
    mode.checks += checks.fit_checks(trajectories, shares)
    N = next(row for row in mode.estimates if row.name == "N" and row.year == population.limit_year)
    mode.limit = request.limit.from_estimate(request.data.stock, N) if N.sd else None
    mode.estimates += lognormal_n_min_rows(mode.estimates)
    mode.limit = mode.limit and _aged(request, mode.limit, mode.estimates)
    return mode


def _aged(request: IntegratedRequest, limit: Limit, rows: list[Estimate]) -> Limit:
    """The surveys count a share of the stock, which their own N_min must be scaled up by."""
    if not request.limit.ageing:
        return limit
    figures = {(row.name, row.year): row for row in rows if not row.labels}
    surveys = request.data.abundance
    N, counted = (figures[name, surveys[-1].year].value or 0 for name in ("N", "fitted_survey"))
    q = figures.get(("q", None))
    error = (q.mcse or 0) / q.value if q and q.value else 0.0
    return aged(request.limit, limit, rows, Surveyed(request.data, surveys, N / counted if counted else 0.0, error))


def _posterior(
    request: IntegratedRequest, population: Population, rng: np.random.Generator, progress: Progress
) -> _Fitted:
    sample = bayes.sample(population, request.sampling, rng, lambda share: progress(0.9 * share))
    name, past = population.model.name, sample.trajectories
    marginals = _summarise(sample, past.parameters(), past.derived(), past.surveys())
    limit = request.limit.from_posterior(request.data.stock, name, marginals[Key("N", request.limit.year)])
    rows = _rows(name, marginals)
    limit = _aged(request, limit, rows)
    for count, projection in enumerate(request.projections):
        progress(0.92 + 0.06 * count / len(request.projections))
        rows += _rows(name, _summarise(sample, project(past, projection, limit.limit)))

    shares = Compositions(population, past.thetas[sample.thinned(_COMPOSITION_DRAWS).ravel()])
    rows += _points(name, shares.quantities("observed"))
    rows += (sample.marginal(key, draws).estimate(**key.row(name)) for key, draws in shares.quantities("fitted"))
    found = [*sample.checks, *checks.fit_checks(past, shares), *checks.prior_checks(past)]
    progress(1.0)
    return Outcome(sample.summary, rows + sample.diagnostics, found, limit, sample=(sample, marginals))


def _summarise(sample: bayes.Sample, *groups: Quantities) -> _Marginals:
    return {key: sample.marginal(key, draws) for group in groups for key, draws in group}


def _rows(model: str, marginals: _Marginals) -> list[Estimate]:
    return [*(marginal.row(key, model) for key, marginal in marginals.items()), *n_min_rows(model, marginals)]


def _why_not_comparable(
    request: IntegratedRequest, populations: Sequence[Population], summaries: Sequence[ModelSummary]
) -> Message | None:
    def data(one: Population) -> tuple[object, ...]:
        weighted = one.target.data
        ages = min(max((row.age for row in one.data.age_counts if row.count), default=0), one.model.max_age)
        sizes = weighted.sample_size[weighted.sample_size > 0].astype(np.float32)
        return weighted.survey_weight * weighted.cv.any(), sizes.tobytes(), ages * weighted.aged.any()

    if len({data(one) for one in populations}) > 1:
        return Message("they drop, weight or pool the data differently")
    if request.method == "ml" and len({(one.deviates, one.stock.sigma_R) for one in populations}) > 1:
        return Message("their penalties on recruitment differ, in `recruitment_sd` or `start_year`")
    if request.method == "bayes" and any(summary.log_evidence is None for summary in summaries):
        return Message("the evidence of one could not be estimated from its draws")
    return None


def _approximate_bayes_factors(summaries: list[ModelSummary]) -> list[ModelSummary]:
    """The paper's: the likelihood ratio, divided by √2 for each extra parameter. It is no marginal likelihood."""
    scores = [-(one.neg_log_likelihood or 0) - (one.parameters or 0) * math.log(2) / 2 for one in summaries]
    scored = [one.model_copy(update={"log_evidence": score}) for one, score in zip(summaries, scores, strict=True)]
    unset = {"log_evidence": None, "probability": None}
    return [one.model_copy(update=unset) for one in compare_aic(compare_evidence(scored))]


def _average(
    request: IntegratedRequest, fits: Sequence[_Fitted], compared: Sequence[ModelSummary], rng: np.random.Generator
) -> _Fitted:
    samples, parts = zip(*(one.sample for one in fits if one.sample), strict=True)
    marginals = average(parts, compared)
    limit = request.limit.from_posterior(request.data.stock, AVERAGE, marginals[Key("N", request.limit.year)])
    rows = _rows(AVERAGE, marginals)
    limit = _aged(request, limit, rows)
    for projection in request.projections:
        futures = [_summarise(one, project(one.trajectories, projection, limit.limit)) for one in samples]
        rows += _rows(AVERAGE, average(futures, compared))
    source = rng.choice(len(fits), fits[0].draws["K"].values.shape, p=np.array([one.probability for one in compared]))
    draws = mixed_draws([one.draws for one in fits], source)
    return Outcome(ModelSummary(name=AVERAGE), rows, limit=limit, draws=draws)


def _stored_draws(samples: Sequence[bayes.Sample]) -> Iterator[dict[str, Variable]]:
    """As many evenly spaced draws of each model, within a few megabytes in all."""
    values = sum(one.trajectories.population.size + len(one.trajectories.N) for one in samples)
    chosen = [one.thinned(min(_STORED_DRAWS, _STORED_VALUES // values)) for one in samples]
    for sample, indices in zip(samples, chosen, strict=True):
        past, kept = sample.trajectories, indices[:, : min(one.shape[1] for one in chosen)]
        years, parameters = list(past.population.years), list(past.parameters())
        variables = {key.title: Variable(draws[kept]) for key, draws in parameters if key.year is None}
        variables["N"] = Variable(past.N.T[kept], {"year": years})
        if deviates := [draws[kept] for key, draws in parameters if key.year]:
            variables["recruitment_deviate"] = Variable(np.stack(deviates, axis=-1), {"deviate_year": years[1:]})
        yield variables


def _impossible_kills(rows: Sequence[Estimate]) -> Iterator[Notice]:
    chances = {(row.model, row.labels["projection"]): row.value for row in rows if row.name == "p_kill_impossible"}
    for (model, projection), chance in chances.items():
        if chance:
            where = Message("Model {model!r}, projection {projection!r}", model=model, projection=projection)
            risk = Message("with probability {p:.2g} a year's kill is larger than the vulnerable population", p=chance)
            effect = Message("Those futures lose every vulnerable animal that year, and no more.")
            message = Message("{where}: {risk}. {effect}", where=where, risk=risk, effect=effect)
            yield Notice(code="projected_kill_impossible", message=message)
