"""A completed model and its data, as the arrays that the compiled code takes."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from stenella.analyses.integrated import dynamics
from stenella.analyses.integrated.dynamics import SCALARS, TRANSITION, VULNERABILITY, Stock
from stenella.analyses.integrated.likelihood import Observations
from stenella.analyses.integrated.model import IntegratedModel
from stenella.analyses.integrated.posterior import Space, Target, constrain, log_prior, prior_terms
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.contract.outcome import Key
from stenella.contract.priors import Prior

# The paper's way to make a curve flat: with these L50 and sr, it is 1 to the last digit at every age.
_FLAT = (-3.0, 0.1)
_SCALES = ("K", "q", "cv_scale", "transition_sr", "vulnerability_sr")


class Parameter(NamedTuple):
    name: str
    labels: dict[str, str]
    prior: Prior
    slot: int

    @property
    def key(self) -> Key:
        return Key(self.name, labels=tuple(self.labels.items()))


class Population:
    def __init__(self, model: IntegratedModel, request: IntegratedRequest) -> None:
        self.model, self.data, self.years = model, request.data, request.years(model)
        self.limit_year = request.limit.year or 0
        after = self.years.index(self.data.mortality[-1].year) + 1
        self.recent_steps = slice(after - (request.recent_years or 1), after)
        self.stock = self._stock(request.limit.assumed_mortality or 0.0)
        self.counts, self.aged = self._counts()
        self.parameters = self._parameters()
        self.free = [one for one in self.parameters if not one.prior.is_fixed]
        self.deviates = len(self.stock.kills) if model.recruitment_sd else 0
        self.size = len(self.free) + self.deviates
        self.target = Target(self._space(), self.stock, self._observations())

    def thetas(self, points: np.ndarray) -> np.ndarray:
        """θ for each row of the posterior's coordinates."""
        return np.array([constrain(point, self.target.space, self.stock)[0] for point in points])

    def _stock(self, assumed_mortality: float) -> Stock:
        model, stages, ages = self.model, len(self.model.stage_numbers), self.model.max_age + 1
        kills = np.zeros(len(self.years) - 1)
        first = self.years.index(self.data.mortality[0].year)
        kills[first:] = assumed_mortality
        kills[first : first + len(self.data.mortality)] = [row.value for row in self.data.mortality]

        def cells(by_stage: list[float], by_age: list[float]) -> np.ndarray:
            return np.outer(by_stage or np.ones(stages), by_age or np.ones(ages)).ravel()

        mature = cells([], [float(age >= model.age_at_maturity) for age in range(ages)])
        dd = cells(model.density_weight_by_stage, model.density_weight_by_age)
        surveyed, sigma_R = cells(model.survey_share_by_stage, []), float(model.recruitment_sd)
        return Stock(stages, ages, model.age_at_maturity, model.plus_group, sigma_R, kills, mature, dd, surveyed)

    def _counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Animals by year, stage and age, and which years have ages. The other years' are all put at age 0."""
        counts = np.zeros((len(self.years), self.stock.stages, self.stock.ages))
        for row in self.data.age_counts:
            if row.count:
                counts[row.year - self.years[0], (row.stage or 1) - 1, min(row.age, self.model.max_age)] += row.count
        aged = counts.sum(axis=(1, 2)) > 0
        for staged in self.data.stage_counts:
            if staged.count and not aged[staged.year - self.years[0]]:
                counts[staged.year - self.years[0], staged.stage - 1, 0] = staged.count
        return counts, aged

    def _observations(self) -> Observations:
        log_survey, cv = np.zeros((2, len(self.years)))
        for row in self.data.abundance if self.model.survey_weight else []:
            log_survey[row.year - self.years[0]], cv[row.year - self.years[0]] = np.log(row.value), row.cv
        sizes = self.counts.sum(axis=(1, 2))
        weights = np.where(self.aged, self.model.age_weight, self.model.stage_weight)
        scaled = self.counts * (weights / np.sqrt(np.where(sizes > 0, sizes, 1)))[:, None, None]  # Eq. 17.
        return Observations(
            float(self.model.survey_weight),
            log_survey,
            cv,
            sample_size=scaled.sum(axis=(1, 2)),
            by_stage=scaled.sum(axis=2),
            by_cell=scaled.reshape(len(scaled), -1),
            aged=self.aged & (weights > 0),
        )

    def _slot(self, kind: int, stage: int) -> int:
        return dynamics.curve_slot.py_func(self.stock.stages, kind, stage - 1)

    def _parameters(self) -> list[Parameter]:
        found = [Parameter(name, {}, getattr(self.model, name), slot) for slot, name in enumerate(SCALARS)]
        for kind, prefix, curves in (
            (TRANSITION, "transition", self.model.transitions),
            (VULNERABILITY, "vulnerability", self.model.vulnerability_curves),
        ):
            for curve in curves:
                for slot, name in enumerate(("asy", "L50", "sr"), self._slot(kind, curve.stage)):
                    if prior := getattr(curve, name):
                        found.append(Parameter(f"{prefix}_{name}", {"stage": str(curve.stage)}, prior, slot))
        return found

    def _space(self) -> Space:
        stages = self.stock.stages
        named = np.concatenate([np.zeros(len(SCALARS)), (0.0, *_FLAT) * stages, (1.0, *_FLAT) * stages])
        for parameter in self.parameters:
            named[parameter.slot] = parameter.prior.support[0]
        source = np.arange(len(named))
        if self.model.vulnerability == "two_level":
            partly = [s for s in self.model.stage_numbers if s not in self.model.fully_vulnerable_stages]
            source[[self._slot(VULNERABILITY, s) for s in partly]] = self._slot(VULNERABILITY, partly[0])
        walls = np.tile([-np.inf, np.inf], (self.size, 1))
        for j, one in enumerate(self.free):
            if one.name not in _SCALES and one.prior.distribution in ("uniform", "normal"):
                walls[j] = 0, np.inf if one.name in ("f_max", "transition_asy") else 1
        bounds = np.array([one.prior.support for one in self.free], dtype=float).reshape(-1, 2)
        if not self.model.M.is_fixed and self._spare_fecundity(bounds[0, 1]) < 0:
            bounds[0, 1] = brentq(self._spare_fecundity, max(bounds[0, 0], 1e-12), bounds[0, 1], xtol=1e-15)
        left = self.rough_abundance
        return Space(
            np.concatenate([named[source], np.zeros(len(self.stock.kills))]),
            source,
            slots=np.array([one.slot for one in self.free], dtype=np.int64),
            bounds=bounds,
            priors=np.array([prior_terms(one.prior) for one in self.free]).reshape(-1, 9),
            walls=walls,
            depletion=float(np.clip(left / (left + self.stock.kills.sum() / 2), 0.05, 0.8)),
        )

    def _spare_fecundity(self, M: float) -> float:
        """Where this is negative, no f_max is above f_eq, so M's range ends."""
        return self.model.f_max.support[1] - dynamics.f_eq_at(self.stock, M)[0]

    @property
    def log_prior_constant(self) -> float:
        """What `log_density` leaves out of the priors, including the mass that they lose to f_max > f_eq."""
        total = -self.deviates * np.log(2 * np.pi) / 2
        for j, one in enumerate(self.free):
            middle = float(one.prior.quantile(0.5))
            total += one.prior.log_density(middle) - log_prior(self.target.space.priors, j, middle)[0]
        f_eq = [dynamics.f_eq_at(self.stock, M)[0] for M in self.model.M.quantile(np.arange(0.5, 4000) / 4000)]
        return float(total - np.log(1 - self.model.f_max.cdf(np.array(f_eq)).mean()))

    @property
    def rough_abundance(self) -> float:
        """A scale to start from. No estimate depends on it."""
        surveys = [row.value for row in self.data.abundance]
        return float(np.median(surveys) / self.model.q.quantile(0.5) if surveys else self.model.K.quantile(0.5))
