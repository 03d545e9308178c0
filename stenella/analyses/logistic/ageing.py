"""What `limit.ageing` does to a logistic fit's limit."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from stenella.analyses.logistic import averaging, bayes, scouting
from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.data.series import Survey
from stenella.contract.outcome import Key, Outcome, model_notice
from stenella.contract.result import AVERAGE, Estimate, Limit, Notice
from stenella.inference.summaries import Marginal
from stenella.population import aged_limit
from stenella.population.aged_limit import NMin, Surveyed, ageing_notices, n_min_in
from stenella.population.rules import N_MIN_PROBABILITY

_STREAM = 100
"""Apart from the fit's own streams of random numbers."""
_ERRORS = 4


def aged(request: LogisticRequest, limit: Limit, estimates: list[Estimate]) -> Limit:
    """`estimates` are those of the limit's model. Its `n_min` rows are lowered in place."""

    def held(year: int) -> NMin:
        """A fit refines N_min only in the limit's year, so one that takes its place needs draws of its own."""
        rough = n_min_in(estimates, year)
        if not rough.mcse or year >= (limit.year or 0) or rough.value - _ERRORS * rough.mcse > limit.n_min:
            return rough
        if request.preset and not request.wants_precision:  # Nor has its limit's year been refined.
            return rough
        value, mcse = _refined(request, limit.model, year).precise_quantile(N_MIN_PROBABILITY)
        # The fit's checks vouch only for its own draws, so the new ones must agree with them.
        return NMin(value, mcse) if abs(value - rough.value) < _ERRORS * math.hypot(mcse, rough.mcse) else rough

    surveyed = Surveyed(request.data, _surveys(request, limit.model))
    return aged_limit.aged(request.limit, limit, estimates, surveyed, held)


def notices(request: LogisticRequest, outcomes: Sequence[Outcome[Any]]) -> Iterator[Notice]:
    """Where the models are averaged, only the average's limit counts."""
    for outcome in [one for one in outcomes if one.summary.name == AVERAGE] or outcomes:
        name = outcome.summary.name
        for notice in ageing_notices(request.limit, outcome.limit, outcome.estimates, _surveys(request, name)):
            yield model_notice(notice.code, name, notice.message) if len(outcomes) > 1 else notice


def _surveys(request: LogisticRequest, name: str) -> list[Survey]:
    """The models of an average all fit the same ones."""
    model = next((model for model in request.models if model.name == name), request.models[0])
    return [row for row in request.data.abundance if model.uses(row.year)]


def _refined(request: LogisticRequest, name: str, year: int) -> Marginal:
    """N in this year, for one model or their average, with its N_min as precise as the limit's would be."""
    indices = [index for index, model in enumerate(request.models) if name in (model.name, AVERAGE)]
    part = scouting.allotted(request, request.sampling.effective_draws / len(indices)) if request.preset else request
    samples, rngs = [], [request.sampling.generator(index, _STREAM) for index in indices]
    for index, rng in zip(indices, rngs, strict=True):
        population = Population(request.models[index], request)
        population.limit_year = year
        samples.append(bayes.sample(population, part, rng, lambda _: None, refining=True))
    if name == AVERAGE:
        return averaging.precise_abundance(request, samples, rngs, lambda _: None)
    return samples[0].summaries[Key("N", year)]
