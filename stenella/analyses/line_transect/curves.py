"""The forms of g(x) in NumPy, and fitted detection functions for figures. This loads no compiler."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from stenella.contract.result import Estimate, Result

SERIES = ("cosine", "polynomial")


def key_function(x: np.ndarray, scale: ArrayLike | None, shape: ArrayLike | None) -> np.ndarray:
    """The hazard-rate; with no shape, the half-normal; and with no scale either, the uniform."""
    if scale is None:
        return np.ones_like(x)
    z = x / np.asarray(scale)
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(-(z**2) / 2) if shape is None else -np.expm1(-(z ** -np.asarray(shape)))


def series_terms(series: str, orders: Sequence[int], shares: np.ndarray) -> np.ndarray:
    """Each term of the series at each share of the truncation, shaped (order, distance)."""
    powers = np.array(orders, dtype=float)[:, None]
    return np.cos(powers * np.pi * shares) if series == "cosine" else shares**powers


def detection_function(
    result: Result,
    model: str,
    distances: ArrayLike,
    group: str | None = None,
    covariates: Mapping[str, float | str] | None = None,
) -> np.ndarray:
    """g(x), the probability of seeing a school at each distance, in the request's `units.distance`.

    `group` is None for pooled detection. `request.survey(model).groups` has each group's name and distances.
    A model with covariates needs a value of each, such as `{"size": 100, "beaufort": 3}`.
    """
    rows = [row for row in result.estimates if (row.model, row.labels.get("group")) == (model, group)]
    fitted = {row.name: row.value or 0.0 for row in rows}
    if "sightings" not in fitted:
        raise KeyError(f"the result has no detection function with {model=} and {group=}")
    x, scale = np.asarray(distances, dtype=float), fitted.get("scale")
    if "intercept" in fitted:
        scale = math.exp(fitted["intercept"] + _effect(rows, covariates or {}))
    g = key_function(x, scale, fitted.get("shape"))
    if terms := [row for row in rows if row.name in SERIES]:
        orders, shares = [int(row.labels["order"]) for row in terms], np.append(0, x / fitted["truncation"])
        heights = 1 + np.array([row.value for row in terms]) @ series_terms(terms[0].name, orders, shares)
        g = g * heights[1:].reshape(x.shape) / heights[0]
    return g


def _effect(rows: Sequence[Estimate], values: Mapping[str, float | str]) -> float:
    total, terms = 0.0, [row for row in rows if row.name == "coefficient"]
    for name, kind in {row.labels["covariate"]: row.labels["kind"] for row in terms}.items():
        own = {row.labels.get("level"): row.value or 0.0 for row in terms if row.labels["covariate"] == name}
        if kind == "factor":
            total += own[value if isinstance(value := values[name], str) else f"{value:.15g}"]
        else:
            total += own[None] * (math.log(float(values[name])) if kind == "log" else float(values[name]))
    return total
