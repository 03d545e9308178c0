"""One model at its best fit, with each quantity's delta-method error."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from stenella.analyses.photo_id.likelihood import Likelihood, derivatives
from stenella.contract.outcome import Key
from stenella.inference.optimiser import Curvature


class Figure(NamedTuple):
    """A value and its standard error, either of which is NaN if the data do not give it."""

    value: float
    se: float
    least: float = 0.0
    """What an interval cannot go below."""


def _search(
    misfit: Callable[[np.ndarray], np.ndarray], likelihood: Likelihood, on_step: Callable[[], None]
) -> tuple[np.ndarray, float]:
    """The best optimum over all the starts, and its misfit."""
    animals = likelihood.study.animals

    def scaled(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        on_step()
        return derivatives(lambda columns: misfit(columns) / animals, point)

    # A search that takes longer is creeping along a ridge towards a class of animals that is never seen.
    options = {"gtol": 1e-4 / animals, "maxiter": 100 + 10 * likelihood.parameters}
    with np.errstate(all="ignore"):  # A trial step may be wild.
        ends = [minimize(scaled, start, jac=True, method="BFGS", options=options) for start in likelihood.starts()]
    best = min(ends, key=lambda end: end.fun if math.isfinite(end.fun) else math.inf)
    return best.x, float(best.fun * animals)


class Fit:
    def __init__(self, likelihood: Likelihood, on_step: Callable[[], None] = lambda: None) -> None:
        self.likelihood, self.model = likelihood, likelihood.model
        self._point, self.misfit = _search(likelihood.misfit, likelihood, on_step)
        # Where the total cannot be estimated, the factorials would pull it, and the early abundances, down.
        self._objective = partial(likelihood.misfit, conditional=self.model.hides_first)
        if self.model.hides_first:
            self._point = _search(self._objective, likelihood, on_step)[0]
        self._rates = likelihood.rates(self._point[:, None])
        self.present = likelihood.abundances(self._rates)[:, 0]

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature.of(lambda point: derivatives(self._objective, point)[1], self._point)

    def key(self, name: str, period: int) -> Key:
        label = {"open": "occasion", "robust": "period"}.get(self.model.population)
        return Key(name, labels=((label, str(period + 1)),) if label else ())

    def _quantities(self, columns: np.ndarray) -> Iterator[tuple[Key, np.ndarray]]:
        likelihood, model = self.likelihood, self.model
        rates = likelihood.rates(columns)
        yield from ((self.key("N", t), row) for t, row in enumerate(likelihood.abundances(rates)))
        yield Key("N_super"), likelihood.study.animals + rates.unseen
        for t in range(len(rates.survival) if model.survival == "time" else min(len(rates.survival), 1)):
            key = self.key("survival", t) if model.survival == "time" else Key("survival")
            yield key, rates.survival[t] ** (1 / likelihood.intervals[t])
        if likelihood.periods > 1:
            yield from ((self.key("entry", t), row) for t, row in enumerate(rates.entry))
        order = np.argsort(-rates.capture.real[..., 0].sum(axis=1))
        for number, kind in enumerate(order, start=1):
            which = (("class", str(number)),) if model.is_mixture else ()
            if which:
                yield Key("class_share", labels=which), rates.classes[kind]
            for k in np.flatnonzero(likelihood.study.searched):
                when = self.key("", likelihood.period_of[k]).labels if model.population == "robust" else ()
                when = (("occasion", str(k + 1)),) if model.by_occasion else when
                yield Key("capture_probability", labels=when + which), rates.capture[kind, k]

    @cached_property
    def figures(self) -> dict[Key, Figure]:
        """Every quantity with its error. Abundances count only the animals that have distinctive marks."""
        keys = dict(self._quantities(self._point[:, None]))
        values, slopes = derivatives(lambda at: np.array(list(dict(self._quantities(at)).values())), self._point)
        # A quantity on its bound has no slope, but for rounding, which must not count as one along a flat direction.
        errors = self.curvature.standard_errors(np.where(np.abs(slopes) < 1e-7 * (1 + values[:, None]), 0, slopes))
        found = dict(zip(keys, map(Figure, values.tolist(), errors.tolist()), strict=True))
        found |= self._with_least_errors(found)
        return found | dict.fromkeys(filter(found.__contains__, self._hidden()), Figure(math.nan, math.nan))

    def _with_least_errors(self, found: dict[Key, Figure]) -> dict[Key, Figure]:
        """The abundances, with a floor on each error: the chance variation in how many animals were missed."""
        likelihood, total = self.likelihood, found[Key("N_super")]
        animals, known = likelihood.study.animals, likelihood.known_present()
        never_missed = total.value * float(self._rates.classes[:, 0] @ (1 - self._rates.capture[..., 0]).prod(axis=1))
        se = float(np.maximum(total.se, math.sqrt(never_missed)))
        mended = {Key("N_super"): Figure(total.value, se, animals)}
        if likelihood.periods == 1:
            return mended | {Key("N"): mended[Key("N_super")]}
        for t in range(likelihood.periods):
            N, se, _ = found[self.key("N", t)]
            # With survival and entry both free, the estimate follows the actual number, and so does not suffer from
            # that number's own chance variation (Jolly 1965).
            chance = N * (1 - N / total.value) * (self.model.survival == self.model.entry == "time")
            mended[self.key("N", t)] = Figure(N, math.sqrt(np.maximum(se**2 - chance, max(N - known[t], 1e-6))))
        return mended

    def _hidden(self) -> Iterator[Key]:
        """The quantities that this model cannot estimate, whatever the data."""
        first, before_last, last = np.flatnonzero(self.likelihood.study.searched)[[0, -2, -1]]
        for t in compress((first, last), (self.model.hides_first, self.model.hides_last)):
            yield self.key("N", t)
            for which in ((), (("class", "1"),), (("class", "2"),)):
                yield Key("capture_probability", labels=self.key("", t).labels + which)
        if self.model.hides_first:
            yield from (Key("N_super"), *(self.key("entry", t) for t in range(self.likelihood.periods)))
        if self.model.hides_last:
            yield self.key("survival", before_last)
