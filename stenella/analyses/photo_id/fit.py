"""From a photo-identification request to its result: fit each model, average the sound ones, and apply the rule."""

from itertools import count

import numpy as np
from scipy.special import softmax

from stenella.analyses.photo_id import checks, estimates
from stenella.analyses.photo_id.estimates import PRESENT
from stenella.analyses.photo_id.likelihood import Likelihood
from stenella.analyses.photo_id.ml import Figure, Fit
from stenella.analyses.photo_id.model import PhotoIdModel, Study
from stenella.analyses.photo_id.spec import PhotoIdRequest
from stenella.contract.acceptance import after_acceptance
from stenella.contract.errors import FitError
from stenella.contract.messages import Message
from stenella.contract.outcome import Key, Outcome
from stenella.contract.request import Progress
from stenella.contract.result import AVERAGE, Check, Estimate, ModelSummary, Result
from stenella.inference.comparison import compare_aicc, optimum_summary
from stenella.population.rules import limit_notices

_NEGLIGIBLE_WEIGHT = 0.05
_HALFWAY_STEPS = 2000
_Figures = dict[Key, Figure]


def fit(request: PhotoIdRequest, progress: Progress) -> Result:
    study, fits = Study.of(request.data), dict[PhotoIdModel, Fit]()

    def on_step() -> None:
        """The steps that a model needs are not known, so its share only ever approaches 1."""
        step = next(steps)
        progress((len(outcomes) + step / (step + _HALFWAY_STEPS)) / len(request.models))

    def fit_of(model: PhotoIdModel) -> Fit:
        if (unnamed := model.model_copy(update={"name": None})) not in fits:
            fits[unnamed] = Fit(Likelihood(study, unnamed, request.periods, request.intervals), on_step)
        return fits[unnamed]

    outcomes: list[Outcome[_Figures]] = []
    for model in request.models:
        steps = count()
        best = fit_of(model)
        if best.likelihood.parameters >= study.sample_size - 1:
            template = "Model {name!r} has too many parameters for so few animals: choose a simpler one."
            raise FitError(Message(template, name=model.name))
        figures = best.figures | {PRESENT: best.figures[best.key("N", best.likelihood.period_of[request.occasion])]}
        if model.population == "closed":
            figures[Key("N_chao")] = estimates.chao(study)
        outcome = _outcome(request, optimum_summary(str(model.name), best.misfit, best.likelihood.parameters), figures)
        outcome.checks = [*checks.fit_checks(best, figures[PRESENT]), *checks.assumption_checks(request, best, fit_of)]
        outcome.estimates += [
            Estimate(name=name, model=outcome.summary.name, value=value)
            for name, value in (("animals_seen", study.animals), ("recaptures", study.recaptures))
        ]
        outcomes.append(outcome)
    summaries = compare_aicc([one.summary for one in outcomes], study.sample_size)
    if len(outcomes) > 1:
        summaries = _average(request, outcomes, summaries)
    progress(1.0)
    limits = [one.limit for one in outcomes if one.limit]
    return request.result(outcomes, summaries, [*checks.data_notices(request, study), *limit_notices(limits, None)])


def _outcome(request: PhotoIdRequest, summary: ModelSummary, figures: _Figures) -> Outcome[_Figures]:
    rows = {key: estimates.row(summary.name, key, figure, request.marked_share) for key, figure in figures.items()}
    limit = request.limit.from_estimate(request.data.stock, rows[PRESENT])
    return Outcome(summary, list(rows.values()), limit=limit, sample=figures)


def _average(
    request: PhotoIdRequest, outcomes: list[Outcome[_Figures]], summaries: list[ModelSummary]
) -> list[ModelSummary]:
    """Append the average, and return the summaries with its weights.

    A model that fails a required check is set aside, with no weight and no limit, unless they all do.
    """
    sound = [bool(one.limit) and not any(_disqualifies(request, check) for check in one.checks) for one in outcomes]
    if not any(sound):
        return summaries
    weights = softmax(np.where(sound, [-(one.aicc or 0) / 2 for one in summaries], -np.inf))
    for outcome, summary, is_sound, weight in zip(outcomes, summaries, sound, weights, strict=True):
        minor = bool(max(weight, summary.probability or 0) < _NEGLIGIBLE_WEIGHT)
        outcome.checks = [_after_comparison(request, check, minor) for check in outcome.checks]
        outcome.limit = outcome.limit if is_sound else None
    kept = np.flatnonzero(weights > 1e-9)
    figures = estimates.average([outcomes[index].sample or {} for index in kept], weights[kept])
    outcomes.append(_outcome(request, ModelSummary(name=AVERAGE), figures))
    return [
        one.model_copy(update={"probability": weight}) for one, weight in zip(summaries, weights.tolist(), strict=True)
    ]


def _disqualifies(request: PhotoIdRequest, check: Check) -> bool:
    return not check.passed and after_acceptance(check, request.accept).required


def _after_comparison(request: PhotoIdRequest, check: Check, minor: bool) -> Check:
    if _disqualifies(request, check):
        message = Message("{message} The model is left out of the average, and has no limit.", message=check.message)
        return check.model_copy(update={"required": False, "minor": minor, "message": message})
    return check if check.passed else check.model_copy(update={"minor": minor})
