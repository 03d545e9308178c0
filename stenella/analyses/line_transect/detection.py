"""One group's detection function: its fit, its refits, their covariance, and goodness of fit."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from stenella.analyses.line_transect import likelihood, newton
from stenella.analyses.line_transect.survey import Group, Survey, bin_numbers
from stenella.contract.errors import FitError


class GoodnessOfFit(NamedTuple):
    test: str
    statistic: float
    p_value: float


class Detection:
    """A fit is (p, σ, b): the probability of detection within the truncation, the scale and the shape."""

    def __init__(self, survey: Survey, group: Group) -> None:
        model = survey.model
        self.group, self.parameters, self.schools = group, model.parameters, len(group.distances)
        self._hazard, self._truncation, self._binned = model.key == "hazard_rate", survey.truncation, bool(model.bins)
        if self._binned:
            self._points = np.array(model.bins) / model.bins[-1]
            self._x, places = (self._points[1:] + self._points[:-1]) / 2, bin_numbers(model.bins, group.distances)
        else:
            self._x, places = np.unique(group.distances / survey.truncation, return_inverse=True)
            self._points = np.log(self._x.clip(min=1e-300))
        self._counts = np.bincount(places, minlength=len(self._x)).astype(float)
        self._counts_by_unit = sparse.csr_array(
            (np.ones(self.schools), (places, group.units)), shape=(len(self._x), len(survey.lengths))
        )

        found = self._maximise(self._counts[None])
        self.fit = self._natural(found)[0]
        _, self._alpha, self._beta, height = found[0].tolist()
        if math.isnan(height):
            where = f" in group {group.name!r}" if group.name else ""
            raise FitError(
                f"Model {model.name!r} has no best fit{where}: the distances are heaped on the line or in the first "
                "bin. Check the truncation's unit, choose other `bins`, pool more sightings, or try the other key."
            )
        # A density of distances has their unit; a bin's probability has none.
        self.log_likelihood = height - (0 if self._binned else self.schools * math.log(survey.truncation))
        self.shape_at_bound = self._hazard and not newton.LEAST_BETA < self._beta < newton.MOST_BETA

    def _maximise(self, weights: np.ndarray) -> np.ndarray:
        schools = weights.sum(axis=1)
        spreads = np.sqrt(weights @ self._x**2 / schools.clip(min=1))
        found = newton.maximise(self._hazard, self._points, weights, spreads)
        found[schools <= self.parameters] = np.nan
        if self._binned:
            # With every school in the first bin, any narrower function fits better still.
            found[weights[:, 0] == schools] = np.nan
        return found

    def _natural(self, found: np.ndarray) -> np.ndarray:
        return np.column_stack([found[:, 0], np.exp(found[:, 1]) * self._truncation, np.exp(found[:, 2])])

    def refit(self, repeats: np.ndarray) -> np.ndarray:
        """A fit for each row of `repeats`, which says how often each unit is counted. NaN where there is none."""
        return self._natural(self._maximise(np.ascontiguousarray((self._counts_by_unit @ repeats.T).T)))

    def log_covariance(self) -> np.ndarray:
        """Of the fit's logarithms. The information is the scores' outer product, as in the Distance package."""
        free = self.parameters - self.shape_at_bound
        scores = likelihood.scores(self._hazard, self._points, len(self._x), self._alpha, self._beta)[:, :free]
        p, by_alpha, by_beta, *_ = likelihood.integral(self._hazard, 0.0, 1.0, self._alpha, self._beta)
        gradients = np.array([[by_alpha / p, by_beta / p], [1, 0], [0, 1]])[:, :free]
        information = (scores.T * self._counts) @ scores
        # The small diagonal keeps the inverse finite when the data say nothing about a parameter.
        return gradients @ np.linalg.inv(information + np.eye(free) * 1e-12 * (1 + information.trace())) @ gradients.T

    def goodness_of_fit(self) -> GoodnessOfFit | None:
        """χ² for bins, and Cramér-von Mises for exact distances. None if the bins leave no degree of freedom."""
        if not self._binned:
            shares = likelihood.cumulative(self._hazard, self._x, self._alpha, self._beta)
            test = stats.cramervonmises(np.repeat(shares, self._counts.astype(int)), "uniform")
            return GoodnessOfFit("cramer_von_mises", float(test.statistic), float(test.pvalue))
        freedom = len(self._counts) - 1 - self.parameters
        if not freedom:
            return None
        shares = np.diff(likelihood.cumulative(self._hazard, self._points, self._alpha, self._beta))
        expected = self.schools * shares.clip(min=1e-15)
        statistic = float(((self._counts - expected) ** 2 / expected).sum())
        return GoodnessOfFit("chi_square", statistic, float(stats.chi2.sf(statistic, freedom)))
