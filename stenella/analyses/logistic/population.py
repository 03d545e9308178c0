"""A model bound to its data: from parameter values to trajectories."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from stenella.analyses.logistic.model import LogisticModel
from stenella.analyses.logistic.observations import Values, observed_series
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.errors import FitError
from stenella.contract.messages import Message, joined
from stenella.contract.priors import Prior
from stenella.population import dynamics
from stenella.population.dynamics import Drivers
from stenella.population.shape import mnpl_from_z, z_from_mnpl

# ln C ~ Normal(ln C_obs + shift × σ², σ²).
_KILL_SHIFT = {"data": 0.5, "prior": -0.5, "none": 0.0}
_NEVER = 1e9


class State(NamedTuple):
    """Draws of the whole model, along the last axis."""

    values: dict[str, np.ndarray]
    N: np.ndarray
    drivers: Drivers
    deviates: np.ndarray

    def latest(self) -> "State":
        """Only the last year, which is all that a projection needs. It is copied, so that the rest can be freed."""

        def last(draws: Any) -> Any:
            return copy(draws[-1:] if np.ndim(draws) == 2 else draws)

        values = {name: draws.copy() for name, draws in self.values.items()}
        return State(values, last(self.N), Drivers(*map(last, self.drivers)), last(self.deviates))


class Population:
    def __init__(self, model: LogisticModel, request: LogisticRequest, until: int = 9999) -> None:
        """Surveys and index values after the year `until` are left out."""
        self.model = model
        kill_years, data = request.kill_years, request.data
        self.years, self.first_kill_year = model.abundance_years(kill_years), kill_years.start
        # With end-of-year timing, the latest abundance known when a year starts is the year before's.
        self.limit_year = min(request.limit.year or 0, self.years[-1])
        self.series = observed_series(model, data, self.years.start, until)

        assumed = len(kill_years) - len(data.mortality)
        self.kills = np.array([row.value for row in data.mortality] + [request.limit.assumed_mortality] * assumed)
        cvs = np.array([row.cv for row in data.mortality] + [0.0] * assumed)
        self.sigmas = np.sqrt(np.log1p(cvs**2)) * (self.kills > 0) * (model.mortality_error != "none")
        self._centres = self.kills * np.exp(_KILL_SHIFT[model.mortality_error] * self.sigmas**2)
        self.kill_deviates = int(np.count_nonzero(self.sigmas))

        self.spans: dict[str, str] = {}
        """The name of each mortality factor and unreported rate, with the years that it covers."""
        self._factor_rows = self._rows("mortality_scale", kill_years)
        self._rate_rows = self._rows("unreported_mortality", kill_years)

        self.has_deaths = any(one.mortality_scale or one.loses_animals_unseen for one in request.models)
        """Whether to report all that dies. An average needs it of every model, if it differs from the kill in any."""
        self.priors = self._priors()
        self.form = dynamics.NO_ERROR
        if model.process_sd and model.process_sd.support[1] > 0:
            self.form = dynamics.ON_STATE if model.process_form == "state" else dynamics.ON_PRODUCTION
        process_deviates = {dynamics.ON_STATE: len(self.years), dynamics.ON_PRODUCTION: len(kill_years)}
        self.deviates = self.kill_deviates + process_deviates.get(self.form, 0)

    def _rows(self, field: str, kill_years: range) -> np.ndarray:
        """For each year, the number of the field's span that covers it, counted from 1; or else 0."""
        rows = np.zeros(len(kill_years), np.int64)
        for number, span in enumerate(getattr(self.model, field), start=1):
            covered = [year for year in kill_years if year in span.years]
            rows[np.array(covered) - kill_years.start] = number
            self.spans[f"{field}[{number - 1}]"] = f"{covered[0]}-{covered[-1]}"
        return rows

    def _priors(self) -> dict[str, Prior]:
        model = self.model
        priors = {"K": model.K, "recent_abundance": model.recent_abundance and model.recent_abundance.prior}
        priors |= {"r": model.r, "mnpl": model.mnpl, "z": model.z, "initial_depletion": model.initial_depletion}
        if model.change:
            priors |= {f"{model.change.parameter}2": model.change.after, "first_year": model.change.first_year}
        by_span = [*(span.factor for span in model.mortality_scale), *(s.rate for s in model.unreported_mortality)]
        priors |= dict(zip(self.spans, by_span, strict=True))
        if onset := model.unreported_onset:
            priors |= {"unreported_onset": onset.rate, "onset_year": onset.first_year}
        if model.die_off:
            priors |= {"die_off": model.die_off.share, "die_off_year": model.die_off.year}
        priors |= {name: getattr(model, name) for name in ("process_sd", "extra_survey_sd", "extra_index_sd")}
        return {name: prior for name, prior in priors.items() if prior}

    def drivers(self, values: dict[str, np.ndarray], deviates: np.ndarray) -> Drivers:
        """Also completes `values` with whichever of z and MNPL is derived."""
        count = deviates.shape[1]
        if self.model.z:
            values["mnpl"] = mnpl_from_z(values["z"])
        else:
            distinct = 1 if self.priors["mnpl"].is_fixed else count
            values["z"] = np.full(count, z_from_mnpl(values["mnpl"][:distinct]))
        factors = np.array([np.ones(count), *(values[name] for name in self.spans if "scale" in name)])
        rates = np.array([np.zeros(count), *(values[name] for name in self.spans if "unreported" in name)])
        kills = dynamics.lognormal_kills(self._centres, self.sigmas, deviates, factors, self._factor_rows)
        process = deviates[self.kill_deviates :]
        if self.form == dynamics.ON_PRODUCTION:
            process = np.vstack([np.zeros(count), process])
        change = values["first_year"] - self.years.start if self.model.change else np.full(count, _NEVER)
        noise = self.noise(values, process)
        noise[0] = values.get("initial_depletion", 1.0) * (noise[0] if self.form == dynamics.ON_STATE else 1.0)
        unreported, r = rates[self._rate_rows] if len(rates) > 1 else rates, values["r"]
        years = self.first_kill_year + np.arange(len(self.kills))[:, None]
        if self.model.unreported_onset:
            unreported = unreported + values["unreported_onset"] * (years >= values["onset_year"])
        if self.model.die_off:
            unreported = unreported + values["die_off"] * (years == values["die_off_year"])
        return Drivers(r, values["z"], values.get("r2", r), change, kills, noise, unreported, self.form)

    def unreported_rate(self, values: Values, year: int) -> np.ndarray:
        """In a year to come. A span with no `to_year` never ends, and nor do the deaths of an onset."""
        spans, lasting = enumerate(self.model.unreported_mortality), values.get("unreported_onset", 0 * values["r"])
        return sum((values[f"unreported_mortality[{i}]"] for i, span in spans if year in span.years), lasting)

    def noise(self, values: Values, deviates: np.ndarray) -> np.ndarray:
        """On production the factor has mean 1 (IATTC 2009); on the state, median 1 (Meyer & Millar 1999)."""
        if self.form == dynamics.NO_ERROR:
            return np.ones((1, deviates.shape[1]))
        sd = values["process_sd"]
        return np.exp(sd * deviates - (sd**2 / 2 if self.form == dynamics.ON_PRODUCTION else 0))

    def run(self, values: dict[str, np.ndarray], drivers: Drivers, deviates: np.ndarray) -> State:
        """The trajectories. With `recent_abundance`, this derives K and adds it to `values`."""
        if recent := self.model.recent_abundance:
            step, wanted = recent.year - self.years.start, values["recent_abundance"]
            values["K"], _ = dynamics.solve_for_k(drivers, step, wanted, 1e-8, dynamics.MOST_ITERATIONS)
        K = values["K"]
        N = dynamics.trajectories(drivers, K * drivers.noise[0], K, values.get("K2", K))
        if recent:
            N[:, ~(np.abs(N[step] - wanted) <= 1e-4 * N[step])] = 0
        return State(values, N, drivers, deviates)

    def impossible(self) -> FitError:
        """Why no trajectory survives."""
        fate = Message("goes extinct")
        if least := self.model.least_abundance:
            fate = Message("falls below its `least_abundance` of {least:,.10g}", least=least)
        cause = Message("The kills after the year of `recent_abundance` are more than its prior allows.")
        mend = Message("Raise that prior, and check that priors and data are in the same unit.")
        if self.model.K:
            kills, K, r = self.kills.sum(), float(self.model.K.quantile(0.999)), float(self.model.r.quantile(0.999))
            held = Message("the prior holds K below about {K:,.0f} and r below about {r:.3g}", K=K, r=r)
            cause = Message("The kills add up to {kills:,.0f} animals, while {held}.", kills=kills, held=held)
            mend = Message("Raise the prior on K, and check that priors and data are in the same unit.")
        tried = Message("the stock {fate} in all, or nearly all, of the trajectories tried", fate=fate)
        finding = Message("Model {name!r} cannot fit the data: {why}.", name=self.model.name, why=tried)
        return FitError(joined([finding, cause, mend]))
