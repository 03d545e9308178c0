"""The likelihood of surveys and indices (IATTC 2009, Appendix A), with each index's q integrated out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stenella.analyses.logistic.model import LogisticModel
from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import Index, Survey

_LOG_2_PI = math.log(2 * math.pi)

Values = Mapping[str, np.ndarray]
"""Each parameter's value in each draw."""


@dataclass(frozen=True)
class Series:
    """The absolute surveys, whose `name` is None, or one index. Observations are rows; draws, columns."""

    name: str | None
    years: np.ndarray
    steps: np.ndarray
    logs: np.ndarray
    own_variances: np.ndarray
    mean_unbiased: bool
    correlated: tuple[np.ndarray, np.ndarray] | None = None
    """With covariances: the eigenvalues of their matrix, and its eigenvectors as rows."""

    @property
    def labels(self) -> dict[str, str]:
        return {} if self.name is None else {"series": self.name}

    def deviations(self, N: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """ln I less its expectation at q = 1, and its variance σ² = ln(1 + CV²) + the extra error's."""
        extra = values.get("extra_survey_sd" if self.name is None else "extra_index_sd")
        variances = self.own_variances if extra is None else np.maximum(self.own_variances + extra**2, 1e-12)
        centred = self.logs + variances / 2 if self.mean_unbiased else self.logs
        return centred - np.log(np.maximum(N[self.steps], 1e-300)), variances

    def _independent(self, deviations: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
        """Deviations and variances along axes whose errors are independent, and the effect of ln q along each."""
        if not self.correlated:
            return deviations, variances, 1.0
        own, axes = self.correlated
        return axes @ deviations, own + (variances[:1] - self.own_variances[:1]), axes.sum(axis=1, keepdims=True)

    def log_q(self, deviations: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of ln q given the trajectory. Under a log-uniform prior it is normal."""
        if self.name is None:
            return np.zeros(1), np.zeros(1)
        deviations, variances, effects = self._independent(deviations, variances)
        variance = 1 / (effects**2 / variances).sum(axis=0)
        return (effects * deviations / variances).sum(axis=0) * variance, variance

    def standardised(self, deviations: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Independent standard normals, each as near as can be to its own year's deviation."""
        deviations, variances, _ = self._independent(deviations, variances)
        scaled = deviations / np.sqrt(variances)
        return self.correlated[1].T @ scaled if self.correlated else scaled

    def log_likelihood(self, N: np.ndarray, values: Values) -> np.ndarray:
        """The density of the log observations, which does not depend on their unit."""
        squares, variances, q_variance = self._fit(N, values)
        total = squares + (np.log(variances) + _LOG_2_PI).sum(axis=0)
        return -0.5 * (total if self.name is None else total - np.log(q_variance) - _LOG_2_PI)

    def neg_log_likelihood(self, N: np.ndarray, values: Values) -> np.ndarray:
        """The IATTC's form, with no constants, at the best q."""
        squares, variances, _ = self._fit(N, values)
        own = self.correlated[0] if self.correlated else self.own_variances
        return 0.5 * (squares + np.log(variances / np.where(own > 0, own, 1)).sum(axis=0))

    def _fit(self, N: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        deviations, variances = self.deviations(N, values)
        log_q, q_variance = self.log_q(deviations, variances)
        if self.name is not None:
            deviations -= log_q
        deviations, variances, _ = self._independent(deviations, variances)
        deviations *= 1 / np.sqrt(variances)
        return np.einsum("ij,ij->j", deviations, deviations), variances, q_variance


def observed_series(model: LogisticModel, data: Dataset, first_year: int, until: int) -> list[Series]:
    """What the model fits, up to the year `until`. Absolute surveys come first."""
    groups: dict[str | None, list[Survey | Index]] = {}
    rows: Sequence[Survey | Index] = [*data.abundance, *data.indices]
    for row in rows:
        name = row.series if isinstance(row, Index) else None
        if model.uses(row.year, name) and row.year <= until:
            groups.setdefault(name, []).append(row)
    series = []
    for name, group in groups.items():
        years, logs = np.array([row.year for row in group]), np.log([[row.value] for row in group])
        variances = np.log1p([[(row.cv or 0.0) ** 2] for row in group])
        is_correlated = any(row.series == name for row in data.covariances)
        axes = _principal_axes(data.log_covariance(group)) if is_correlated else None
        series.append(Series(name, years, years - first_year, logs, variances, model.survey_centre == "mean", axes))
    return series


def _principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Extra error adds the same variance along every one of these, so they are found only once."""
    variances, axes = np.linalg.eigh(covariance)
    return np.where(variances > 1e-14, variances, 0.0)[:, None], np.ascontiguousarray(axes.T)
