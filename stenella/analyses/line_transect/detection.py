"""One group's detection function: its fit, its errors and its goodness of fit."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from stenella.analyses.line_transect import adjusted_fit, newton
from stenella.analyses.line_transect.covariates import standardised
from stenella.analyses.line_transect.key_fit import Keyed
from stenella.analyses.line_transect.survey import Group, Survey, bin_numbers
from stenella.contract.errors import FitError
from stenella.contract.messages import Message
from stenella.contract.outcome import Key


class GoodnessOfFit(NamedTuple):
    test: str
    statistic: float
    p_value: float


class Detection:
    """θ holds the parameters. `thetas` has a θ for each case: a bootstrap replicate, or a step of a derivative."""

    def __init__(self, survey: Survey, group: Group) -> None:
        model = self._model = survey.model
        self.group, self.schools = group, len(group.distances)
        self.parameters = model.parameters + len(group.design.terms)
        self._truncation, self._left = survey.truncation, model.left / survey.truncation
        self._edges = np.array(model.bins) / model.bins[-1] if model.bins else np.empty(0)
        cells, x = self._gather()
        self._counts = np.bincount(self._cell).astype(float)
        self._counts_by_unit = sparse.csr_array(
            (np.ones(self.schools), (self._cell, group.units)), shape=(len(x), len(survey.lengths))
        )
        is_keyed = model.key != "uniform" and not model.adjustment
        self._form = Keyed(model.key == "hazard_rate", cells, x) if is_keyed else adjusted_fit.Adjusted(model, cells, x)

        peak = self._form.search(self._counts)
        self.theta, height = peak[:-1], float(peak[-1])
        if math.isnan(height) or self._has_no_fit(self._counts[None])[0]:
            message = Message(
                "Model {name!r} has no best fit{where}: the distances are heaped on the line or in the first bin. "
                "Check the truncation's unit, choose other `bins`, pool more sightings, or try the other key.",
                name=model.name,
                where=Message(" in group {name!r}", name=group.name) if group.name else "",
            )
            raise FitError(message)
        # A density of distances has their unit; a bin's probability has none.
        self.log_likelihood = height - (0 if model.bins else self.schools * math.log(survey.truncation))
        self.shape = math.exp(self.theta[-1]) if model.key == "hazard_rate" else None
        most = newton.MOST_BETA if is_keyed else adjusted_fit.MOST_BETA
        self.shape_at_bound = bool(self.shape) and not newton.LEAST_BETA + 1e-7 < self.theta[-1] < most - 1e-7
        self.p = self.probabilities(self.theta[None])[0]
        """Each sighting's probability of detection within the strip."""

    def _gather(self) -> tuple[newton.Cells, np.ndarray]:
        """Sightings that are alike make one cell. Returns the cells, and the distance of each."""
        group, binned = self.group, len(self._edges) > 0
        matrix = np.column_stack([np.ones(self.schools), standardised(group.design.matrix)])
        patterns, self._pattern = np.unique(matrix, axis=0, return_inverse=True)
        places = bin_numbers(self._model.bins, group.distances) if binned else group.distances / self._truncation
        pairs, self._cell = np.unique(np.column_stack([self._pattern, places]), axis=0, return_inverse=True)
        self._pattern, self._cell, self._places = self._pattern.ravel(), self._cell.ravel(), pairs[:, 1].copy()
        if binned:
            near, far = (self._edges[self._places.astype(int) + side] for side in (0, 1))
            x = (near + far) / 2
        else:
            x = self._places
            near, far = np.log(x.clip(min=1e-300)), np.empty(0)
        firsts = np.searchsorted(pairs[:, 0], np.arange(len(patterns) + 1))
        self._patterns, self._x = np.arange(len(patterns)), x[self._cell]
        return newton.Cells(self._left, near, far, firsts, patterns), x

    def _has_no_fit(self, weights: np.ndarray) -> np.ndarray:
        # With every school in the first bin, any narrower function fits better still.
        heaped = (weights @ self._places == 0) & bool(self.parameters and self._model.bins)
        return heaped | (weights.sum(axis=1) <= self.parameters)

    def refit(self, repeats: np.ndarray) -> np.ndarray:
        """θ for each row of `repeats`, which says how often each unit is counted. NaN where there is no fit."""
        weights = np.ascontiguousarray((self._counts_by_unit @ repeats.T).T)
        return np.where(self._has_no_fit(weights)[:, None], np.nan, self._form.maximise(weights))

    def probabilities(self, thetas: np.ndarray) -> np.ndarray:
        """Each sighting's probability of detection, shaped (case, sighting)."""
        areas = self._form.areas(np.nan_to_num(thetas), self._patterns, np.ones(len(self._patterns)))
        areas[np.isnan(thetas).any(axis=1)] = np.nan
        return (areas / (1 - self._left)).clip(1e-100, 1)[:, self._pattern]

    def heights(self, thetas: np.ndarray) -> np.ndarray:
        """g at each sighting's distance, or at the middle of its bin: (case, sighting)."""
        return self._form.heights(thetas, self._pattern, self._x)

    def height_at_left(self) -> float:
        """The share of all the schools at the strip's near edge that are seen."""
        g = self._form.heights(self.theta[None], self._pattern, np.full(self.schools, self._left))[0]
        return float(np.average(g, weights=1 / self.p))

    def key(self, name: str, **labels: str) -> Key:
        return Key(name, labels=tuple((self.group.labels | labels).items()))

    def quantities(self, thetas: np.ndarray, p: np.ndarray) -> dict[Key, np.ndarray]:
        """The estimates that describe the function. `p` is each case's average probability of detection."""
        model, design, half_width = self._model, self.group.design, p * self._truncation * (1 - self._left)
        found = {
            self.key("detection_probability"): p,
            self.key("f0"): 1 / half_width,
            self.key("effective_strip_width"): 2 * half_width,
            self.key("effective_strip_half_width"): half_width,
        }
        columns = list(thetas.T)
        if terms := model.adjustment:
            found |= {self.key(terms.series, order=str(order)): columns.pop(0) for order in terms.orders}
        if model.covariates:
            slopes = thetas[:, 1:-1] / design.matrix.std(axis=0)
            found[self.key("intercept")] = columns[0] + math.log(self._truncation) - slopes @ design.matrix.mean(axis=0)
            found |= {self.key("coefficient", **term): slopes[:, i] for i, term in enumerate(design.terms)}
        elif columns:
            found[self.key("scale")] = np.exp(columns[0]) * self._truncation
        if self.shape:
            found[self.key("shape")] = np.exp(columns[-1])
        return found

    def covariance(self) -> np.ndarray:
        """Of θ's leading, free part. The information is the scores' outer product, as in the Distance package."""
        free = self.parameters - self.shape_at_bound
        scores = self._form.scores(self.theta)[:, :free]
        information = (scores.T * self._counts) @ scores
        # The small diagonal keeps the inverse finite when the data say nothing about a parameter.
        return np.linalg.inv(information + np.eye(free) * 1e-12 * (1 + information.trace()))

    def mixture_variance(self) -> float:
        """The squared CV of the average p that comes from which schools were seen. It is 0 with no covariates."""
        return float((1 - self.p) @ (1 / self.p / (1 / self.p).sum() - 1 / self.schools) ** 2)

    def shares_within(self, edges: np.ndarray) -> np.ndarray:
        """The share of the sightings that is expected within each of these shares of the truncation."""
        count, theta = len(self._patterns), self.theta[None]
        areas = self._form.areas(theta, np.tile(self._patterns, len(edges)), np.repeat(edges, count))
        return areas.reshape(-1, count) @ np.bincount(self._pattern, 1 / self.p) / (1 - self._left) / self.schools

    def ranks(self) -> np.ndarray:
        """For each sighting, the share of those with its covariates that is expected nearer the line."""
        return self._form.areas(self.theta[None], self._pattern, self._x)[0] / self.p / (1 - self._left)

    def empty_start(self) -> tuple[float, float]:
        """How far out the nearest sighting can be, and the share of sightings that is expected nearer than that."""
        nearest = self._edges[int(self._places.min())] if self._model.bins else self._places.min()
        return nearest * self._truncation, float(self.shares_within(np.array([nearest, 1]))[0])

    def goodness_of_fit(self) -> GoodnessOfFit | None:
        """χ² for bins, and Cramér-von Mises for exact distances. None if the bins leave no degree of freedom."""
        if not self._model.bins:
            if self.schools < 2:
                return None
            test = stats.cramervonmises(self.ranks(), "uniform")
            return GoodnessOfFit("cramer_von_mises", float(test.statistic), float(test.pvalue))
        freedom = len(self._edges) - 2 - self.parameters
        if freedom < 1:
            return None
        seen = np.bincount(self._places.astype(int), self._counts, len(self._edges) - 1)
        expected = self.schools * np.diff(self.shares_within(self._edges)).clip(min=1e-15)
        statistic = float(((seen - expected) ** 2 / expected).sum())
        return GoodnessOfFit("chi_square", statistic, float(stats.chi2.sf(statistic, freedom)))
