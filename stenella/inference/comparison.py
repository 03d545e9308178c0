"""Comparing models that were fitted to the same data."""

import math
from typing import Any

import numpy as np
from scipy.special import softmax

from stenella.contract.result import ModelSummary


def compare_evidence(models: list[ModelSummary]) -> list[ModelSummary]:
    """Add Bayes factors, and probabilities from equal prior probabilities."""
    log_evidences = np.array([model.log_evidence for model in models], dtype=float)
    return [
        # A factor beyond the range of a double is null; `log_evidence` still gives it.
        model.model_copy(update={"bayes_factor": math.exp(lead) if lead < 700 else None, "probability": share})
        for model, lead, share in zip(
            models, log_evidences - log_evidences.min(), softmax(log_evidences).tolist(), strict=True
        )
    ]


def optimum_summary(name: str, misfit: float, parameters: int, **fields: Any) -> ModelSummary:
    """A model at its best estimate, where `misfit` is the negative log-likelihood."""
    aic = 2 * misfit + 2 * parameters
    return ModelSummary(name=name, neg_log_likelihood=misfit, parameters=parameters, aic=aic, **fields)


def compare_aicc(models: list[ModelSummary], sample_size: int) -> list[ModelSummary]:
    """Add AICc, and Akaike weights from it."""
    aic, k = np.array([(model.aic, model.parameters) for model in models], dtype=float).T
    corrected = aic + 2 * k * (k + 1) / (sample_size - k - 1)
    return [
        model.model_copy(update={"aicc": aicc, "probability": weight})
        for model, aicc, weight in zip(
            compare_aic(models), corrected.tolist(), softmax(-corrected / 2).tolist(), strict=True
        )
    ]


def compare_aic(models: list[ModelSummary]) -> list[ModelSummary]:
    """Add each model's distance from the least AIC."""
    least = min((model.aic for model in models if model.aic is not None), default=0.0)
    return [
        model if model.aic is None else model.model_copy(update={"delta_aic": model.aic - least}) for model in models
    ]
