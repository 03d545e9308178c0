"""From the distinctive animals to a result's rows: Chao's bound, the model average, and the marked share."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from stenella.analyses.photo_id.ml import Figure
from stenella.analyses.photo_id.model import Study
from stenella.analyses.photo_id.spec import MarkedShare
from stenella.contract.outcome import Key
from stenella.contract.result import Estimate
from stenella.inference.optimiser import Z_95, wald_interval

PRESENT = Key("N_present")
_ANIMALS = ("N", "N_super", "N_chao", PRESENT.name)


def chao(study: Study) -> Figure:
    """A lower bound on a closed population whose animals differ (Chao 1987). It needs animals seen exactly twice."""
    _, once, twice = study.frequencies[:3].tolist()
    if not twice:
        return Figure(math.nan, math.nan)
    unseen = (1 - 1 / study.searched.sum()) * once**2 / (2 * twice)
    variance = unseen + unseen**2 * (4 / max(once, 1) + 1 / twice)
    return Figure(study.animals + float(unseen), math.sqrt(variance), study.animals)


def average(models: Sequence[dict[Key, Figure]], weights: np.ndarray) -> dict[Key, Figure]:
    """The abundances that all the models have. Their errors take in the spread between the models."""
    found, weights = {}, weights / weights.sum()
    for key in models[0]:
        if key.name in _ANIMALS and all(key in one for one in models):
            values, errors, least = np.array([one[key] for one in models]).T
            value = float(weights @ values)
            found[key] = Figure(value, math.sqrt(weights @ (errors**2 + (values - value) ** 2)), float(least.min()))
    return found


def row(model: str, key: Key, figure: Figure, share: MarkedShare | None) -> Estimate:
    value, se, least = figure
    if math.isnan(value) or not se < 100 * (1 + value):
        return Estimate(**key.row(model), value=None if math.isnan(value) else value / _divisor(key, share)[0])
    if key.name not in _ANIMALS:
        return Estimate(**key.row(model), value=value, sd=se, **_of_chance(value, se))
    lower, upper = (least + end for end in wald_interval(value - least, se, positive=value - least > 0.01))
    (divisor, cv), lower = _divisor(key, share), max(lower, least, 1e-9)
    # The two errors add in squares, on each side of the logarithm.
    reach = Z_95 * math.sqrt(math.log1p(cv**2))
    down, up = (math.exp(math.hypot(math.log(end / max(value, 1e-9)), reach)) for end in (lower, upper))
    N = value / divisor
    sd = math.hypot(se / divisor, N * cv)
    return Estimate(**key.row(model), value=N, sd=sd, lower=max(N / down, least), upper=N * up)


def _divisor(key: Key, share: MarkedShare | None) -> tuple[float, float]:
    return (share.value, share.cv) if share and key.name in _ANIMALS else (1.0, 0.0)


def _of_chance(value: float, se: float) -> dict[str, float]:
    """A 95% interval on the log-odds. There is none for an estimate on a bound."""
    if not 1e-6 < value < 1 - 1e-6:
        return {}
    reach = Z_95 * se / (value * (1 - value))
    return {"lower": float(expit(logit(value) - reach)), "upper": float(expit(logit(value) + reach))}
