"""One likelihood for every model: a closed population is one period, and an open one has a period for each occasion.

With M animals seen of N that were ever present, as in program MARK:

    ln L = ln Γ(N + 1) − ln Γ(N − M + 1) + Σ ln P(history) + (N − M) ln P(never seen)

Parameters are columns, and may be complex: a tiny imaginary step then gives derivatives with no rounding error.
Probabilities are squared sines, as in MARK, so that an estimate of 0 or 1 is an ordinary peak.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from stenella.analyses.photo_id.model import PhotoIdModel, Study

MOST_UNSEEN = 1000
"""For each animal seen."""
_WIDEST_CLASSES = 10.0
"""In log-odds of capture."""
_TINY, _STEP = 1e-12, 1e-30


class Rates(NamedTuple):
    """The last axis of each is the column of parameters."""

    unseen: np.ndarray
    capture: np.ndarray
    """(class, occasion)"""
    classes: np.ndarray
    survival: np.ndarray
    """Over each interval."""
    entry: np.ndarray
    """By period."""
    slack: np.ndarray
    """The entries' weights have a spare degree of freedom, which is pinned by holding this at 0."""


def derivatives(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A function's values at a point, and their derivatives along the last axis."""
    found = function(point[:, None] + 1j * _STEP * np.eye(len(point)))
    return found.real[..., 0], found.imag / _STEP


def _chance(angle: np.ndarray) -> np.ndarray:
    return _TINY + (1 - 2 * _TINY) * np.sin(angle) ** 2


def _angle(chance: np.ndarray | float) -> np.ndarray:
    return np.arcsin(np.sqrt(chance))


def _log_factorial(z: np.ndarray) -> np.ndarray:
    return gammaln(z.real + 1) + 1j * z.imag * digamma(z.real + 1)


class Likelihood:
    def __init__(self, study: Study, model: PhotoIdModel, periods: Sequence[int], intervals: Sequence[float]) -> None:
        self.study, self.model, occasions = study, model, len(study.searched)
        sizes = {"closed": [occasions], "open": [1] * occasions, "robust": periods}[model.population]
        self.period_of, self.periods = np.repeat(np.arange(len(sizes)), sizes), len(sizes)
        self.intervals = np.array(intervals[: self.periods - 1], dtype=float)
        self._firsts = np.cumsum(sizes) - sizes
        by_period = self.period_of * (model.population == "robust")
        shared = (np.arange(occasions) if model.by_occasion else by_period)[study.searched]
        self.capture_of = np.zeros(occasions, dtype=int)
        self.capture_of[study.searched] = np.unique(shared, return_inverse=True)[1]
        self._survival_of = np.arange(self.periods - 1) * (model.survival == "time")
        self._entry_of = np.arange(self.periods).clip(max=self.periods if model.entry == "time" else 1)
        # The unseen, the classes, capture, survival and entry.
        widths = [1, 2 * model.is_mixture, *(len(set(one)) for one in (self.capture_of, self._survival_of))]
        self._cuts, entries = np.cumsum(widths), len(set(self._entry_of))
        self.parameters = sum(widths) + entries - 1 - model.hides_first - model.hides_last

        first = self.period_of[study.seen.argmax(axis=1)]
        last = self.period_of[::-1][study.seen[:, ::-1].argmax(axis=1)]
        # Animals with the same first and last period, and as many captures, have one term between them.
        shape = (self.periods, self.periods, occasions + 1)
        codes = np.ravel_multi_index((first, last, study.seen.sum(axis=1) * model.is_mixture), shape)
        cells, which = np.unique(codes, return_inverse=True)
        self._first, self._last, self._captures = np.unravel_index(cells, shape)
        self._counts = np.bincount(which, study.counts)
        self._by_occasion, self._animals = study.by_occasion, study.animals
        self._widest = math.asinh(math.sqrt(MOST_UNSEEN * self._animals)) + 1

    def known_present(self) -> np.ndarray:
        """In each period: the animals seen then, or both before and after."""
        periods = np.arange(self.periods)[:, None]
        return ((self._first <= periods) & (periods <= self._last)) @ self._counts

    def rates(self, columns: np.ndarray) -> Rates:
        (unseen,), mixture, capture, survival, entry = np.split(columns, self._cuts)
        p, classes = _chance(capture)[self.capture_of][None], np.ones((1, columns.shape[1]))
        if len(mixture):
            odds = p / (1 - p) * np.exp(-_WIDEST_CLASSES * np.tanh(mixture[1] / _WIDEST_CLASSES))
            p = np.concatenate([p, odds / (1 + odds)])
            classes = np.array([_chance(mixture[0]), 1 - _chance(mixture[0])])
        weights = entry[self._entry_of] ** 2 + _TINY
        lengths = (
            self.intervals / self.intervals.mean() if self.model.survival == "constant" else np.ones(len(survival))
        )
        return Rates(
            np.sinh(self._widest * np.tanh(unseen / self._widest)) ** 2,
            np.where(self.study.searched[:, None], p, _TINY),
            classes,
            _chance(survival)[self._survival_of] ** lengths[:, None],
            weights / weights.sum(axis=0),
            weights.sum(axis=0) - 1,
        )

    def misfit(self, columns: np.ndarray, conditional: bool = False) -> np.ndarray:
        """−ln L. `conditional` puts Stirling's leading terms for the factorials: the peak is then that of L given M."""
        unseen, p, classes, survival, entry, slack = self.rates(columns)
        log_missed = np.add.reduceat(np.log(1 - p), self._firsts, axis=1)
        missed = np.exp(log_missed)
        # In each period: the chance of being present and not seen before, and that of never being seen after.
        waiting, lost = np.empty_like(missed), np.ones_like(missed)
        waiting[:, 0] = entry[0]
        for t in range(1, self.periods):
            waiting[:, t] = waiting[:, t - 1] * missed[:, t - 1] * survival[t - 1] + entry[t]
            lost[:, -t - 1] = 1 - survival[-t] * (1 - missed[:, -t] * lost[:, -t])
        stayed = np.cumsum(log_missed + np.log(np.vstack([np.ones_like(unseen), survival + 1e-300])), axis=1)
        logs = (np.log(waiting) + log_missed - stayed)[:, self._first] + (stayed + np.log(lost))[:, self._last]
        log_odds = np.log(p) - np.log(1 - p)
        if len(classes) > 1:
            logs[1] += self._captures[:, None] * (log_odds[1] - log_odds[0])[self.study.searched.argmax()]
            top = logs.real.max(axis=0)
            logs = top + np.log((classes[:, None] * np.exp(logs - top)).sum(axis=0, keepdims=True))
        never = 1 - (classes * (waiting * (1 - missed)).sum(axis=1)).sum(axis=0)
        height = self._counts @ logs[0] + self._by_occasion @ log_odds[0] + unseen * np.log(never + 1e-15)
        total, unseen = self._animals + unseen, unseen + 1e-300
        if conditional:
            return self._animals * slack**2 - height - total * np.log(total) + unseen * np.log(unseen)
        return self._animals * slack**2 - height - _log_factorial(total) + _log_factorial(unseen)

    def abundances(self, rates: Rates) -> np.ndarray:
        """The animals present in each period."""
        present = rates.entry * (self._animals + rates.unseen)
        for t in range(1, self.periods):
            present[t] += present[t - 1] * rates.survival[t - 1]
        return present

    def starts(self) -> Iterator[np.ndarray]:
        seen = np.bincount(self.capture_of, self._by_occasion) / np.bincount(self.capture_of, self.study.searched)
        mixtures = [(0.8, 1.5), (0.3, 1.5), (0.1, 3)] if self.model.is_mixture else [()]
        # The unseen for each animal seen, survival, and the share that is there from the first.
        for unseen, survival, first in [(0.3, 0.9, 0.7), (0.5, 0.6, 0.2)][: 1 + (self.periods > 1)]:
            present = self._animals * (1 + unseen) * (first if self.periods > 1 else 1)
            entry = np.append(first, np.full(self._entry_of[-1], (1 - first) / max(self.periods - 1, 1)))
            for mixture in mixtures:
                yield np.concatenate(
                    [
                        [self._widest * math.atanh(math.asinh(math.sqrt(unseen * self._animals)) / self._widest)],
                        [_angle(mixture[0]), mixture[1]] if mixture else [],
                        _angle((seen / present * (1.6 - mixture[0] if mixture else 1)).clip(0.01, 0.9)),
                        np.full(self._cuts[3] - self._cuts[2], _angle(survival)),
                        np.sqrt(entry),
                    ]
                )
