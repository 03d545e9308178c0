"""Fitted detection functions, for figures. This loads no compiler."""

import numpy as np
from numpy.typing import ArrayLike

from stenella.contract.result import Result


def detection_function(result: Result, model: str, distances: ArrayLike, group: str | None = None) -> np.ndarray:
    """g(x), the probability of seeing a school at each distance, in the request's `units.distance`.

    `group` is None for pooled detection. `request.survey(model).groups` has each group's name and distances.
    """
    labels = {"group": group} if group else {}
    fitted = {row.name: row.value for row in result.estimates if (row.model, row.labels) == (model, labels)}
    scale, shape = fitted["scale"], fitted.get("shape")
    x = np.asarray(distances, dtype=float) / np.asarray(scale)
    if shape is None:
        return np.exp(-(x**2) / 2)
    with np.errstate(divide="ignore", over="ignore"):
        return -np.expm1(-(x**-shape))
