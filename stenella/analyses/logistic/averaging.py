"""The average of several models' posteriors, and which of their checks it depends on."""

from collections.abc import Iterator, Sequence

import numpy as np

from stenella.analyses.logistic import bayes, scouting
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.outcome import Key
from stenella.contract.request import Progress, part_of
from stenella.contract.result import Check, ModelSummary
from stenella.inference.comparison import compare_evidence
from stenella.inference.quantile_refinement import refine
from stenella.inference.summaries import Marginal, average
from stenella.population.rules import N_MIN_PROBABILITY

_WEIGHTLESS = 0.01
_OF_SAMPLING = ("effective_draws", "pareto_k", "r_hat")
# These advise a change of model, which a preset has already made.
_OF_CHOICE = ("prior_bound", "residual_runs")


def mixtures(models: Sequence[dict[Key, Marginal]], compared: Sequence[ModelSummary]) -> Iterator[dict[Key, Marginal]]:
    """The average of one quantity at a time. Each has all its models' bins, so together they could take gigabytes."""
    for key in models[0]:
        if all(key in model for model in models):
            yield average([{key: model[key]} for model in models], compared)


def _abundance(request: LogisticRequest, samples: Sequence[bayes.Sample]) -> Marginal:
    key = Key("N", samples[0].population.limit_year)
    compared = compare_evidence([sample.summary for sample in samples], request.prior_weights)
    return average([{key: sample.summaries[key]} for sample in samples], compared)[key]


def precise_abundance(
    request: LogisticRequest, samples: Sequence[bayes.Sample], rngs: Sequence[np.random.Generator], progress: Progress
) -> Marginal:
    """N in the limit's year. The average's N_min lies elsewhere than any one model's, so it needs draws of its own."""
    N, crossings = _abundance(request, samples), [sample.crossing for sample in samples if sample.crossing]
    wanted, budget = bayes.wanted_error(N, request), request.draw_budget
    if len(crossings) == len(samples) and (
        refined := refine(crossings, N, N_MIN_PROBABILITY, wanted, budget, progress, request.prior_weights)
    ):
        return refined
    if not request.wants_precision:
        return N
    if request.preset:
        return _with_more_draws(request, samples, N, rngs, progress)
    longer = [
        bayes.sample(sample.population, request, rng, lambda _: None, refining=False) if sample.crossing else sample
        for sample, rng in zip(samples, rngs, strict=True)
    ]
    return _abundance(request, longer) if crossings else N


def _with_more_draws(
    request: LogisticRequest,
    samples: Sequence[bayes.Sample],
    N: Marginal,
    rngs: Sequence[np.random.Generator],
    progress: Progress,
) -> Marginal:
    """Sample a preset's models again, each in proportion to its probability, until the average is precise enough."""
    compared = compare_evidence([sample.summary for sample in samples], request.prior_weights)
    draws = float(request.sampling.effective_draws)
    while draws < request.draw_budget:
        n_min, error = N.precise_quantile(N_MIN_PROBABILITY)
        if (shortfall := (error / bayes.wanted_error(N, request)(n_min)) ** 2) <= 1:
            break
        draws = min(draws * max(1.2 * shortfall, 2), request.draw_budget)
        longer = []
        for index, (sample, model, rng) in enumerate(zip(samples, compared, rngs, strict=True)):
            part = scouting.allotted(request, draws * (model.probability or 0))
            longer.append(bayes.sample(sample.population, part, rng, part_of(progress, index, len(samples)), False))
        if not all(check.passed for sample in longer for check in sample.checks):
            break
        N = _abundance(request, longer)
    return N


def weighed_checks(checks: Sequence[Check], probability: float) -> list[Check]:
    """A model with next to no weight cannot block an average by a misfit.

    Poor sampling may be why it has no weight, so that is excused only if its evidence would have to be far out.
    """

    def is_excused(check: Check) -> bool:
        return probability < (scouting.RULED_OUT if check.name in _OF_SAMPLING and not check.minor else _WEIGHTLESS)

    return [check.model_copy(update={"required": False}) if is_excused(check) else check for check in checks]


def quietened(checks: Sequence[Check], of_best: Sequence[Check]) -> list[Check]:
    """A preset warns once of each failure that its user can act on. `of_best` are the most probable model's checks."""
    failed = {check.name for check in of_best if not check.passed}

    def is_idle(check: Check) -> bool:
        if checks is not of_best:
            return not check.required or check.name in failed
        return check.name in _OF_CHOICE or (check.name == "residual_spread" and "survey_fit" in failed)

    return [one.model_copy(update={"minor": True}) if not one.passed and is_idle(one) else one for one in checks]
