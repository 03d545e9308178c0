"""The structures that a model allows, and its priors, as arrays for the sampler.

Every rate is its prior's quantile at a standard normal deviate, so that one set of moves serves every prior. The
shares of movement have the independent beta priors that make ψ Dirichlet.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr

from stenella.analyses.capture_recapture import groupings
from stenella.analyses.capture_recapture.model import PARAMETERS, CaptureModel, CaptureRate
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest

REACH, KNOTS = 8.0, 8193


class Space(NamedTuple):
    """Parameters are in the order of `PARAMETERS`; periods and columns are as in the likelihood."""

    steps: int
    edges: np.ndarray
    """Each parameter's first column, and the end of the last. One site has no movement columns."""
    searches_change: np.ndarray
    searches_sites: np.ndarray
    change: np.ndarray
    """Each parameter's change, where it is fixed."""
    groups: np.ndarray
    """By period and column, where they are fixed. Columns of one parameter with the same number share a rate."""
    groupings: np.ndarray
    """Those that a search of sites chooses among."""
    quantiles: np.ndarray
    """Each column's prior quantiles, at evenly spaced deviates within ±`REACH`."""

    @classmethod
    def of(cls, model: CaptureModel, request: CaptureRecaptureRequest) -> "Space":
        names, steps = request.sites, len(request.years_of("survival"))
        S, rates = len(names), (model.survival, model.recapture)
        parts = (*rates, model.movement)
        edges = np.array([0, S, 2 * S, S * (S + 1)])
        searches_sites = np.array([rate.sites == "search" and S > 1 for rate in rates] + [False])
        change = [
            0 if part.first_year is None else request.years_of(parameter).index(part.first_year)
            for parameter, part in zip(PARAMETERS, parts, strict=True)
        ]
        alpha, deviates = model.movement.concentration, np.linspace(-REACH, REACH, KNOTS)
        shares = [betaincinv(alpha, alpha * later, ndtr(deviates)) for later in range(S - 1, 0, -1)]
        own = [rate.prior.from_normal(deviates) for rate in rates if rate.prior]
        quantiles = [row for row in own for _ in range(S)] + shares * S
        return cls(
            steps,
            edges,
            np.array([part.change == "search" and steps > 1 for part in parts]) & (np.diff(edges) > 0),
            searches_sites,
            np.array(change),
            np.hstack([*(_fixed_groups(rate, names) for rate in rates), np.tile(np.arange(S * (S - 1)), (2, 1))]),
            np.array(groupings.every_grouping(S if searches_sites.any() else 1)),
            np.array(quantiles),
        )

    @property
    def searches(self) -> bool:
        return bool(self.searches_change.any() or self.searches_sites.any())

    def columns(self, parameter: int) -> slice:
        return slice(self.edges[parameter], self.edges[parameter + 1])


def _fixed_groups(rate: CaptureRate, names: list[str]) -> np.ndarray:
    if rate.grouping is None:
        return np.tile(np.arange(len(names)) * (rate.sites == "separate"), (2, 1))
    texts = rate.grouping, rate.grouping_after or rate.grouping
    return np.array([groupings.from_text(text, names) for text in texts])
