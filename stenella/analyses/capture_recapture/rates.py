"""From a model's values to the rates of each year and site, and the rows of the result that they fill."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest

INTENSITY = "recapture_intensity"


class Rate(NamedTuple):
    """One row of the result. `values` has the rate in each draw, or at the one estimate."""

    name: str
    year: int
    labels: dict[str, str]
    values: np.ndarray

    def row(self, model: str) -> dict[str, Any]:
        return {"name": self.name, "model": model, "year": self.year, "labels": self.labels}

    def __str__(self) -> str:
        return f"{self.name} ({', '.join([str(self.year), *(f'{key} {text}' for key, text in self.labels.items())])})"


def in_force(by_period: np.ndarray, change: np.ndarray, step: int) -> np.ndarray:
    """Of `by_period` (..., period, column), the period that holds at `step`: the second from `change` on."""
    return np.where((step >= change)[..., None], by_period[..., 1, :], by_period[..., 0, :])


def yearly_rates(
    request: CaptureRecaptureRequest, effort: np.ndarray, values: np.ndarray, change: np.ndarray
) -> Iterator[Rate]:
    """One at a time, as a long study has thousands. `values` and `change` may have any leading axes."""
    sites = request.sites
    S = len(sites)
    for (step, year), (r, site) in product(enumerate(request.years_of("survival")), enumerate(sites)):
        yield Rate("survival", year, {"site": site}, in_force(values[..., r, None], change[..., 0], step)[..., 0])
        beta = in_force(values[..., S + r, None], change[..., 1], step)[..., 0]
        yield Rate("recapture", year + 1, {"site": site}, -np.expm1(-beta * effort[step, r]))
        yield Rate(INTENSITY, year + 1, {"site": site}, beta)
        if S > 1:
            first = 2 * S + r * (S - 1)
            shares = in_force(values[..., first : first + S - 1], change[..., 2], step)
            left = np.cumprod(1 - shares, axis=-1)
            moving = [shares[..., 0], *(shares[..., other] * left[..., other - 1] for other in range(1, S - 1))]
            moving.insert(r, left[..., -1])
            for destination, chance in zip(sites, moving, strict=True):
                yield Rate("movement", year, {"site": site, "to_site": destination}, chance)
