"""What an integrated fit reports, computed from rows of θ."""

from collections.abc import Iterator, Sequence

import numpy as np

from stenella.analyses.integrated import dynamics
from stenella.analyses.integrated.dynamics import CV_SCALE, RECRUITS, SURVEYED, TOTAL, VULNERABLE, Q, Stock, Z
from stenella.analyses.integrated.population import Population
from stenella.contract.outcome import Key
from stenella.inference.compilation import kernel
from stenella.population.shape import mnpl_from_z

Quantities = Iterator[tuple[Key, np.ndarray]]


def by_year(name: str, years: Sequence[int], rows: np.ndarray, **labels: str) -> Quantities:
    for year, row in zip(years, rows, strict=True):
        yield Key(name, year, tuple(labels.items())), row


@kernel
def _totals(thetas: np.ndarray, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """Four of the totals, shaped (total, year, θ), and f_eq. A θ that cannot bear the kills has NaN."""
    found, f_eq = np.full((4, len(stock.kills) + 1, len(thetas)), np.nan), np.empty(len(thetas))
    for j, theta in enumerate(thetas):
        rates = dynamics.rates_at(theta, stock)
        _, totals, possible = dynamics.history(theta, stock, rates, 0, 0.0, 0.0)
        f_eq[j] = rates.f_eq
        for row, column in enumerate((TOTAL, RECRUITS, VULNERABLE, SURVEYED)):
            for t in range(len(totals) if possible else 0):
                found[row, t, j] = totals[t, column]
    return found, f_eq


class Trajectories:
    """The population at each θ. Arrays are shaped (year, θ)."""

    def __init__(self, population: Population, thetas: np.ndarray) -> None:
        self.population, self.thetas = population, np.ascontiguousarray(thetas)
        (self.N, self.recruits, self.vulnerable, self.surveyed), self.f_eq = _totals(self.thetas, population.stock)

    @property
    def recent_rate(self) -> np.ndarray:
        """The mean of kill over abundance in the last years of mortality data."""
        steps = self.population.recent_steps
        return (self.population.stock.kills[steps, None] / self.N[steps]).mean(axis=0)

    def parameters(self) -> Quantities:
        for one in self.population.parameters:
            yield one.key, self.thetas[:, one.slot]
        if self.population.deviates:
            deviates = self.thetas[:, -self.population.deviates :].T * self.population.stock.sigma_R
            yield from by_year("recruitment_deviate", self.population.years[1:], deviates)

    def derived(self) -> Quantities:
        years = self.population.years
        yield Key("f_eq"), self.f_eq
        yield Key("mnpl"), mnpl_from_z(self.thetas[:, Z])
        yield Key("recent_rate"), self.recent_rate
        if len(years) > 5:
            yield Key("recent_recovery", years[-1]), self.N[-1] / self.N[-6] - 1
        yield from by_year("N", years, self.N)
        yield from by_year("depletion", years, self.N / self.N[0])
        yield from by_year("recruitment", years, self.recruits)
        yield from by_year("harvest_rate", years[:-1], self.population.stock.kills[:, None] / self.vulnerable[:-1])

    def surveys(self) -> Quantities:
        """Each fitted survey's expected value, and its log residual in standard deviations."""
        data = self.population.target.data
        steps = np.flatnonzero(data.cv)
        years, fitted = (steps + self.population.years[0]).tolist(), self.surveyed[steps] * self.thetas[:, Q]
        sds = data.cv[steps, None] * self.thetas[:, CV_SCALE]
        yield from by_year("fitted_survey", years, fitted)
        yield from by_year("residual", years, (data.log_survey[steps, None] - np.log(fitted)) / sds)


@kernel
def kill_shares(theta: np.ndarray, stock: Stock) -> np.ndarray:
    """Each cell's share of each year's kill, shaped (year, stage, age). NaN if the kills cannot be borne."""
    rates = dynamics.rates_at(theta, stock)
    N, totals, possible = dynamics.history(theta, stock, rates, 0, 0.0, 0.0)
    shares = np.full((len(N), len(rates.v)), np.nan)
    for t in range(len(N) if possible else 0):
        for i in range(len(rates.v)):
            shares[t, i] = N[t, i] * rates.v[i] / totals[t, VULNERABLE]
    return shares.reshape(len(N), stock.stages, stock.ages)


class Compositions:
    """Shares of the kill in the sampled years, by stage and by age. Arrays are shaped (year, class, θ)."""

    def __init__(self, population: Population, thetas: np.ndarray) -> None:
        counts = population.counts
        self.steps = {"stage": np.flatnonzero(counts.any(axis=(1, 2))), "age": np.flatnonzero(population.aged)}
        self.observed, self.fitted, self._first_year = {}, {}, population.years[0]
        for margin, summed in (("stage", 2), ("age", 1)):
            steps = self.steps[margin]
            sampled = counts[steps].sum(axis=summed)
            self.observed[margin] = (sampled / sampled.sum(axis=1, keepdims=True))[..., None]
            shares = [kill_shares(theta, population.stock)[steps].sum(axis=summed) for theta in thetas]
            self.fitted[margin] = np.stack(shares, axis=-1)

    def quantities(self, kind: str) -> Quantities:
        """`kind` is `observed` or `fitted`."""
        for margin, shares in getattr(self, kind).items():
            years = (self.steps[margin] + self._first_year).tolist()
            for index in range(shares.shape[1]):
                label = {margin: str(index + (margin == "stage"))}
                yield from by_year(f"{kind}_{margin}_share", years, shares[:, index], **label)
