"""From a capture-recapture request to its result: fit each model, and compare them."""

import numpy as np

from stenella.analyses.capture_recapture import bayes, ml
from stenella.analyses.capture_recapture.average import average
from stenella.analyses.capture_recapture.checks import data_notices
from stenella.analyses.capture_recapture.likelihood import Study
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from stenella.contract.request import Progress, part_of
from stenella.contract.result import Result
from stenella.inference.comparison import compare_aic, compare_evidence


def fit(request: CaptureRecaptureRequest, progress: Progress) -> Result:
    study, count = Study.of(request.data), len(request.models)
    *streams, last = np.random.default_rng(request.sampling.seed).spawn(count + 1)
    fit_one = ml.maximise if request.method == "ml" else bayes.sample
    outcomes = [
        fit_one(request, model, study, streams[index], part_of(progress, index, count))
        for index, model in enumerate(request.models)
    ]
    summaries = [outcome.summary for outcome in outcomes]
    if request.method == "ml":
        summaries = compare_aic(summaries)
    elif summaries[0].log_evidence is not None:
        summaries = compare_evidence(summaries)
        if count > 1:
            outcomes.append(average(request, study.effort, outcomes, summaries, last, lambda: progress(1.0)))
    progress(1.0)
    warnings = [*data_notices(request, study), *(notice for outcome in outcomes for notice in outcome.warnings)]
    return request.result(outcomes, summaries, warnings)
