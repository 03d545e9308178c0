"""Comparing models that were fitted to the same data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import softmax

from stenella.contract.draws import Variable
from stenella.contract.result import ModelSummary


def with_evidence(model: ModelSummary, log_evidence: float, mcse: float) -> ModelSummary:
    return model.model_copy(update={"log_evidence": float(log_evidence), "log_evidence_mcse": mcse})


def compare_evidence(models: list[ModelSummary], weights: Sequence[float] = (1,)) -> list[ModelSummary]:
    """Add Bayes factors, and probabilities from prior ones in proportion to `weights`."""
    log_evidences = np.array([model.log_evidence for model in models], dtype=float)
    # A factor beyond the range of a double is null; `log_evidence` still gives it.
    factors = [math.exp(lead) if lead < 700 else None for lead in log_evidences - log_evidences.min()]
    return [
        model.model_copy(update={"bayes_factor": factor, "probability": share})
        for model, factor, share in zip(models, factors, softmax(log_evidences + np.log(weights)).tolist(), strict=True)
    ]


def mixed_draws(models: Sequence[Mapping[str, Variable]], source: np.ndarray) -> dict[str, Variable]:
    """Draws of the variables that all models share. `source`, shaped (chain, draw), says which model gives each."""
    place = (source, *np.indices(source.shape))
    return {
        name: Variable(np.stack([model[name].values for model in models])[place], first.coordinates)
        for name, first in models[0].items()
        if all(name in model and model[name].coordinates == first.coordinates for model in models)
    }


def optimum_summary(name: str, misfit: float, parameters: int, **fields: Any) -> ModelSummary:
    """A model at its best estimate, where `misfit` is the negative log-likelihood."""
    aic = 2 * misfit + 2 * parameters
    return ModelSummary(name=name, neg_log_likelihood=misfit, parameters=parameters, aic=aic, **fields)


def compare_aicc(models: list[ModelSummary], sample_size: int) -> list[ModelSummary]:
    """Add AICc, and Akaike weights from it."""
    aic, k = np.array([(model.aic, model.parameters) for model in models], dtype=float).T
    corrected = aic + 2 * k * (k + 1) / (sample_size - k - 1)
    rows = zip(compare_aic(models), corrected.tolist(), softmax(-corrected / 2).tolist(), strict=True)
    return [model.model_copy(update={"aicc": aicc, "probability": weight}) for model, aicc, weight in rows]


def compare_aic(models: list[ModelSummary]) -> list[ModelSummary]:
    """Add each model's distance from the least AIC."""
    least = min((model.aic for model in models if model.aic is not None), default=0.0)
    return [model.model_copy(update={} if model.aic is None else {"delta_aic": model.aic - least}) for model in models]
