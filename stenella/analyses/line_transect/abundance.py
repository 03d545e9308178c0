"""The estimator: Wade (1993), Eq. 1-2, and its prorating, with each school counted 1/p times (Horvitz-Thompson).

Both kinds of variance are found by calling it again, for many cases at once.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from stenella.analyses.line_transect import sizes
from stenella.analyses.line_transect import survey as columns
from stenella.analyses.line_transect.detection import Detection
from stenella.analyses.line_transect.spec import LineTransectRequest
from stenella.analyses.line_transect.survey import Survey
from stenella.contract.outcome import Key

PARTS = ("N_identified", "N_from_unidentified_stock", "N_from_unidentified_species")
MULTIPLIED = ("N", "density", *PARTS)
"""The estimates that the multipliers divide."""
_LEAST_P = 0.01
"""A replicate fails if it gives a school less than this share of its fitted p: the scale is then sliding to 0."""

Cases = dict[Key, np.ndarray]
"""Estimates, with a value for each case. NaN marks what a case cannot give."""


def of_stratum(name: str, stratum: str) -> Key:
    return Key(name, labels=(("stratum", stratum),))


class Estimator:
    def __init__(self, request: LineTransectRequest, survey: Survey) -> None:
        self.request, self.survey = request, survey
        self.detections = [Detection(survey, group) for group in survey.groups]
        self._covered = 2 * (survey.truncation - survey.model.left) * request.units.strip_area
        self._divisor = math.prod(one.value for one in request.multipliers)
        self.multipliers_cv = math.hypot(*(one.cv for one in request.multipliers))
        count, width = survey.columns.shape
        row, column = np.nonzero(survey.columns)
        self._adder = sparse.csc_array(
            (np.ones(len(row)), (row, survey.sighting_strata[row] * width + column)), (count, survey.totals.size)
        )
        self.once = np.ones((1, len(survey.lengths)))
        self.thetas = [one.theta[None] for one in self.detections]
        self.sizes, self.size_variances = self._sizes(self.thetas, self.once[:, survey.sighting_units])
        self.p = self.by_sighting([one.p[None] for one in self.detections])
        self.rates = self.rates_of(self.once, self.p, self.sizes)

    def by_sighting(self, by_group: Sequence[np.ndarray]) -> np.ndarray:
        found = np.empty((max(map(len, by_group)), len(self.survey.sizes)), order="F")  # As indexing by sighting gives.
        for group, values in zip(self.survey.groups, by_group, strict=True):
            found[:, group.rows] = values
        return found

    def _sizes(self, thetas: Sequence[np.ndarray], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        if not self.survey.model.size_bias:
            return self.survey.sizes[None], None
        g = self.by_sighting([one.heights(theta) for one, theta in zip(self.detections, thetas, strict=True)])
        return sizes.regression(self.survey, g, weights)

    def tallies(self) -> np.ndarray:
        """What each sighting adds to each column: (sighting, column)."""
        found = self.survey.columns / self.p.T
        found[:, : columns.SCHOOLS] *= self.sizes.T
        found[:, columns.SEEN] = self.survey.columns[:, columns.SEEN]
        return found

    def rates_of(self, repeats: np.ndarray, p: np.ndarray, school_sizes: np.ndarray) -> np.ndarray:
        """Each tally over the effort: (case, stratum, column). `repeats` says how often each unit is counted."""
        survey, shape = self.survey, (-1, *self.survey.totals.shape)
        seen = repeats[:, survey.sighting_units]
        schools = np.where(seen > 0, seen / p, 0.0)
        rates = (np.where(seen > 0, schools * school_sizes, 0.0) @ self._adder).reshape(shape)
        for column, counts in ((columns.SCHOOLS, schools), (columns.SEEN, seen)):
            rates[..., column] = counts @ self._adder[:, column :: shape[-1]]
        return rates / np.add.reduceat(repeats * survey.lengths, survey.first_units, axis=1)[..., None]

    def refitted(self, repeats: np.ndarray) -> Cases:
        """Every estimate, from the fit on, with each unit counted as often as a row of `repeats` says."""
        thetas, weights = [one.refit(repeats) for one in self.detections], repeats[:, self.survey.sighting_units]
        p = self.by_sighting([one.probabilities(theta) for one, theta in zip(self.detections, thetas, strict=True)])
        if self.survey.model.covariates or self.survey.model.left:
            p[p < _LEAST_P * self.p] = np.nan
        rates = self.rates_of(repeats, p, self._sizes(thetas, weights)[0])
        return self.quantities(rates, thetas, p, weights)

    def quantities(
        self, rates: np.ndarray, thetas: Sequence[np.ndarray], p: np.ndarray, weights: np.ndarray | None = None
    ) -> Cases:
        """Every estimate. `p` and `weights` are (case, sighting). An input with one case serves for all the cases."""
        survey, visits = self.survey, self.request.strata == "visits"
        extents = survey.effort if survey.areas is None else survey.areas
        shares = survey.effort / survey.effort.sum() if visits else np.ones(len(extents))
        parts = prorate(rates * extents[:, None] / (self._covered * self._divisor))  # Eq. 2.
        N = parts.sum(axis=0)

        found = {}
        if survey.areas is not None:
            for name, part in [("N", N), *(zip(PARTS, parts, strict=True) if survey.prorated else ())]:
                found[Key(name)] = part @ shares  # Eq. 1, or the visits' mean.
                found |= {of_stratum(name, stratum): part[:, k] for k, stratum in enumerate(survey.strata)}
        found[Key("density")] = N / extents @ shares if visits else N.sum(axis=1) / extents.sum()
        mean_sizes = _ratio(rates[..., columns.STOCK], rates[..., columns.SCHOOLS])
        by_stratum = {"density": N / extents, "encounter_rate": rates[..., columns.SEEN], "school_size": mean_sizes}
        for name, values in by_stratum.items():
            found |= {of_stratum(name, stratum): values[:, k] for k, stratum in enumerate(survey.strata)}
        for one, theta in zip(self.detections, thetas, strict=True):
            own = np.ones((1, one.schools)) if weights is None else weights[:, one.group.rows]
            mean_p = _ratio(own.sum(axis=1), np.where(own > 0, own / p[:, one.group.rows], 0).sum(axis=1))
            found |= one.quantities(theta, mean_p)
        return dict(zip(found, np.broadcast_arrays(*found.values()), strict=True))


def prorate(N: np.ndarray) -> np.ndarray:
    """The stock's three parts (part, case, stratum), from the abundance of each column (case, stratum, column)."""
    stock, in_overlap = N[..., columns.STOCK], N[..., columns.STOCK_IN_OVERLAP]
    of_species = _share(N[..., columns.UNIDENTIFIED_STOCK], in_overlap, in_overlap + N[..., columns.OTHER_IN_OVERLAP])
    of_known_species = N[..., : columns.UNIDENTIFIED_SPECIES].sum(axis=-1)
    unidentified = _share(N[..., columns.UNIDENTIFIED_SPECIES], stock + of_species, of_known_species)
    return np.array([stock, of_species, unidentified])


def _share(unidentified: np.ndarray, ours: np.ndarray, everyone: np.ndarray) -> np.ndarray:
    """The stock's share of unidentified animals. A stratum with nothing to go by takes the whole survey's share."""
    overall = _ratio(ours.sum(axis=1, keepdims=True), everyone.sum(axis=1, keepdims=True))
    return np.where(unidentified == 0, 0.0, unidentified * np.where(everyone == 0, overall, _ratio(ours, everyone)))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom == 0, np.nan, bottom)
