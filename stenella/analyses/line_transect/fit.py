"""From a line-transect request to its result: fit each model, find its variance, and apply the limit rule."""

import math
from collections.abc import Iterator

import numpy as np

from stenella.analyses.line_transect import analytic, bootstrap, checks
from stenella.analyses.line_transect.abundance import Estimator, of_stratum
from stenella.analyses.line_transect.detection import Detection
from stenella.analyses.line_transect.spec import USUAL_REPLICATES, LineTransectRequest
from stenella.analyses.line_transect.survey import SEEN, Survey
from stenella.contract.draws import Variable
from stenella.contract.errors import FitError
from stenella.contract.messages import Message
from stenella.contract.outcome import Key, Outcome, about_model
from stenella.contract.request import Progress, part_of
from stenella.contract.result import Estimate, Limit, ModelSummary, Notice, Result
from stenella.inference.comparison import compare_aic, optimum_summary
from stenella.population.rules import limit_notices, lognormal_n_min

_TOTAL, _DENSITY = Key("N"), Key("density")


def fit(request: LineTransectRequest, progress: Progress) -> Result:
    outcomes = [
        _fit_model(request, request.survey(model), part_of(progress, index, len(request.models)))
        for index, model in enumerate(request.models)
    ]
    summaries = [outcome.summary for outcome in outcomes]
    warnings = [notice for outcome in outcomes for notice in outcome.warnings]
    if len({(model.left, model.truncation, *model.bins) for model in request.models}) == 1:
        summaries = compare_aic(summaries)
    else:
        message = Message("The models' AICs cannot be compared, as their truncations or bins differ.")
        warnings.append(Notice(code="models_not_compared", message=message))
    if not request.data.strata[0].area:
        template = (
            "The strata have no area, so there is density and detection only: no abundance and no limit. Density is "
            "in animals per {area}, and its total weights the strata by their effort."
        )
        warnings.insert(0, Notice(code="no_area", message=Message(template, area=request.units.area)))
    limits = [outcome.limit for outcome in outcomes if outcome.limit]
    return request.result(outcomes, summaries, [*warnings, *limit_notices(limits, None)])


def _fit_model(request: LineTransectRequest, survey: Survey, progress: Progress) -> Outcome[None]:
    progress(0.0)
    name, estimator = str(survey.model.name), Estimator(request, survey)
    detections, fitted = estimator.detections, estimator.quantities(estimator.rates, estimator.thetas, estimator.p)
    values = {key: float(value[0]) for key, value in fitted.items()}
    figures, findings = dict(_counts(survey)), list(checks.survey_checks(estimator))
    for detection in detections:
        goodness = detection.goodness_of_fit()
        findings += checks.detection_checks(survey.model, detection, goodness)
        figures[detection.key("sightings")] = detection.schools
        figures |= {detection.key("coefficient", **level): 0.0 for level in detection.group.design.baselines}
        if survey.model.adjustment:
            figures[detection.key("truncation")] = survey.truncation
        if goodness:
            figures[detection.key(goodness.test)] = goodness.statistic
            figures[detection.key("goodness_of_fit_p")] = goodness.p_value

    replicates, kept, failed = {}, None, 0
    if request.variance == "bootstrap":
        count = request.sampling.effective_draws or USUAL_REPLICATES
        replicates = bootstrap.replicates(estimator, count, progress)
        kept = len(replicates[_DENSITY])
        failed = count - kept
        if failed > kept:
            raise FitError(about_model(name, checks.failures_check(failed, count).message))
        findings += [checks.failures_check(failed, count), checks.tails_check(replicates[_DENSITY])]
        figures[Key("failed_replicates")] = failed
        spreads = {key: bootstrap.spread(draws) for key, draws in replicates.items()}
    else:
        spreads = analytic.spreads(estimator, values)
    progress(1.0)

    rows = []
    for key, value in (values | figures).items():
        figure = {"value": None} if math.isnan(value) else {"value": value} | spreads.get(key, {})
        rows.append(Estimate.model_validate(key.row(name) | figure))
    limit, variance = None, checks.variance_check(spreads[_DENSITY].get("sd", 0.0) / values[_DENSITY])
    findings.append(variance)
    if variance.passed and _TOTAL in values:
        limit = _limit(request, name, values[_TOTAL], spreads[_TOTAL]["sd"], replicates.get(_TOTAL))
    notices = list(checks.survey_notices(request, survey, failed))
    return Outcome(_summary(name, detections, kept), rows, findings, limit, notices, _draws(survey, replicates))


def _counts(survey: Survey) -> Iterator[tuple[Key, float]]:
    for name, counts in (("schools", survey.totals[:, SEEN]), ("effort", survey.effort)):
        yield Key(name), float(counts.sum())
        yield from ((of_stratum(name, one), count) for one, count in zip(survey.strata, counts.tolist(), strict=True))


def _summary(name: str, detections: list[Detection], replicates: int | None) -> ModelSummary:
    misfit, parameters = -sum(one.log_likelihood for one in detections), sum(one.parameters for one in detections)
    sampler = "bootstrap" if replicates else None
    return optimum_summary(name, misfit, parameters, sampler=sampler, effective_draws=replicates)


def _limit(request: LineTransectRequest, model: str, N: float, sd: float, replicates: np.ndarray | None) -> Limit:
    n_min = lognormal_n_min(N, sd / N)
    mcse = None if replicates is None else n_min - lognormal_n_min(N, (sd + bootstrap.sd_error(replicates)) / N)
    return request.limit.row(request.data.stock, model, N, n_min, mcse)


def _draws(survey: Survey, replicates: dict[Key, np.ndarray]) -> dict[str, Variable]:
    draws = {}
    for name in ("N", "density"):
        if Key(name) in replicates:
            by_stratum = np.column_stack([replicates[of_stratum(name, stratum)] for stratum in survey.strata])
            draws[name] = Variable(replicates[Key(name)][None])
            draws[f"{name}_by_stratum"] = Variable(by_stratum[None], {"stratum": survey.strata})
    return draws
