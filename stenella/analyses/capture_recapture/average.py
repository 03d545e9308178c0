"""The mixture of several models' posteriors."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stenella.analyses.capture_recapture.chains import Sample
from stenella.analyses.capture_recapture.posterior import Posterior
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from stenella.contract.outcome import Outcome
from stenella.contract.result import AVERAGE, Estimate, ModelSummary
from stenella.inference.samplers.target import resample


def average(
    request: CaptureRecaptureRequest,
    effort: np.ndarray,
    outcomes: Sequence[Outcome[Sample]],
    compared: Sequence[ModelSummary],
    rng: np.random.Generator,
    report: Callable[[], None],
) -> Outcome[Sample]:
    """Its errors include those of the models' probabilities."""
    shares = np.array([summary.probability for summary in compared])
    share_errors = shares * np.array([summary.log_evidence_mcse for summary in compared])
    parts = [outcome.sample for outcome in outcomes if outcome.sample]
    chains, draws = parts[0].change.shape[:2]
    source = rng.permutation(resample(shares, chains * draws, rng)).reshape(chains, draws)
    values, groups, change = (np.empty_like(field) for field in parts[0][:3])
    for index, part in enumerate(parts):
        for pooled, own in zip((values, groups, change), part[:3], strict=True):
            pooled[source == index] = own[source == index]
    pool = Sample(values, groups, change, np.empty(0))
    posterior = Posterior(request, effort, pool, report)

    def key(row: Estimate) -> tuple[object, ...]:
        return row.name, row.year, *row.labels.values()

    tables = [{key(row): row for row in outcome.estimates} for outcome in outcomes]
    absent, rows = Estimate(name="", model="", value=0.0, mcse=0.0), []
    for row in (*posterior.rate_estimates(AVERAGE), *posterior.probabilities(AVERAGE, lambda row: 0.0)):
        own_rows = [table.get(key(row), absent) for table in tables]
        centres, errors = np.array([(own.value, own.mcse) for own in own_rows]).T
        if row.mean is None:
            # A probability is mixed exactly, without the noise of pooling draws.
            value, error = min(float(shares @ centres), 1.0), float(np.linalg.norm(shares * errors))
        else:
            value, error = row.value or 0.0, row.mcse or 0.0
        error = math.hypot(error, np.linalg.norm(share_errors * (centres - value)))
        rows.append(row.model_copy(update={"value": value, "mcse": error}))
    return Outcome(ModelSummary(name=AVERAGE), rows, draws=posterior.stored_draws())
