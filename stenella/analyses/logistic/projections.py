"""The future under a policy, from the kept posterior draws."""

from collections.abc import Iterator, Mapping

import numpy as np

from stenella.analyses.logistic.bayes import Sample
from stenella.analyses.logistic.quantities import Quantity, chance
from stenella.analyses.logistic.spec import Projection
from stenella.contract.outcome import Key
from stenella.contract.result import Estimate
from stenella.inference.summaries import Marginal
from stenella.population import dynamics


def project(sample: Sample, projection: Projection, limit: float, rng: np.random.Generator) -> dict[Key, Marginal]:
    """Summaries by year. Depletion and recovery are against the K in force: after a change, K2."""
    population, state = sample.population, sample.kept
    K, count = state.values.get("K2", state.values["K"]), len(sample.weights)
    amount = limit if projection.value is None else projection.value
    N = np.empty((projection.years + 1, count))
    N[0], future = state.N[-1], state.drivers._replace(r=state.drivers.r2)
    for t in range(projection.years):
        kills = amount * N[t] if projection.policy == "rate" else np.full(count, amount)
        noise = population.noise(state.values, rng.standard_normal((2 if population.form else 0, count)))
        unreported = population.unreported_rate(state.values, population.first_kill_year + len(population.kills) + t)
        drivers = future._replace(kills=kills[None], noise=noise, unreported=unreported[None])
        N[t + 1] = dynamics.trajectories(drivers, N[t], K, K)[1]

    years = range(population.years[-1], population.years[-1] + len(N))
    labels = {"projection": projection.name}
    found: dict[Key, Marginal] = {}
    for quantity in (
        Quantity("projected_N", N, years, labels),
        Quantity("projected_depletion", N / K, years, labels),
        chance("p_recovered", np.logical_or.accumulate(state.values["mnpl"] * K <= N), years, labels),
        chance("p_extinct", N == 0, years, labels),
    ):
        found |= sample.summarise(quantity)
    return found


def recovery_year(model: str, summaries: Mapping[Key, Marginal]) -> Iterator[Estimate]:
    """When the stock first reaches MNPL. A percentile that lies beyond the horizon is null."""
    recovered = {key: marginal.below for key, marginal in summaries.items() if key.name == "p_recovered"}
    if recovered:
        lower, median, upper = (
            next((key.year for key, p in recovered.items() if p >= wanted), None) for wanted in (0.025, 0.5, 0.975)
        )
        labels = dict(next(iter(recovered)).labels)
        yield Estimate(name="recovery_year", model=model, labels=labels, value=median, lower=lower, upper=upper)
