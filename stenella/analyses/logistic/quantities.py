"""What a logistic fit reports, computed from draws of the model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stenella.analyses.logistic.population import Population, State
from stenella.analyses.logistic.spec import Statement
from stenella.contract.outcome import Key
from stenella.contract.result import Estimate
from stenella.inference.summaries import Marginal


@dataclass(frozen=True)
class Quantity:
    """Draws of a quantity: one row for each year, or a single row."""

    name: str
    draws: np.ndarray
    years: Sequence[int | None] = (None,)
    labels: Mapping[str, str] = field(default_factory=dict)
    threshold: float = -np.inf
    """A chance is the probability that the draws are below this."""
    multiples: Mapping[str, float] = field(default_factory=dict)
    """Other quantities that are this one times a constant, and so need no tally of their own."""

    def keys(self, name: str | None = None) -> list[Key]:
        return [Key(name or self.name, year, tuple(self.labels.items())) for year in self.years]

    def summaries(self, marginals: Sequence[Marginal]) -> dict[Key, Marginal]:
        found = dict(zip(self.keys(), marginals, strict=True))
        for name, factor in self.multiples.items():
            found |= {key: one.scaled(factor) for key, one in zip(self.keys(name), marginals, strict=True)}
        return found


def chance(name: str, holds: np.ndarray, years: Sequence[int | None], labels: Mapping[str, str]) -> Quantity:
    """The probability that something holds."""
    return Quantity(name, 1.0 - np.atleast_2d(holds), years, labels, threshold=0.5)


def parameter_key(population: Population, name: str) -> Key:
    if name in population.spans:
        return Key(name.partition("[")[0], labels=(("years", population.spans[name]),))
    if name == "recent_abundance" and population.model.recent_abundance:
        return Key("N", population.model.recent_abundance.year)
    return Key(name)


def quantities(population: Population, state: State, q_deviates: np.ndarray) -> Iterator[Quantity]:
    """Parameters and trajectories. `q_deviates` has a standard normal row for each series."""
    values, N, years = state.values, state.N, population.years
    for name in dict.fromkeys(["K", "r", "mnpl", "z", *population.priors]):
        if name != "recent_abundance":
            key = parameter_key(population, name)
            yield Quantity(key.name, values[name][None], labels=dict(key.labels))
    for series, deviate in zip(population.series, q_deviates, strict=True):
        if series.name is not None:
            mean, variance = series.log_q(*series.deviations(N, values))
            yield Quantity("q", np.exp(mean + np.sqrt(variance) * deviate)[None], labels=series.labels)
    yield Quantity("N", N, years)

    mnpl, shape_prior = values["mnpl"], population.model.mnpl or population.priors["z"]
    for capacity, name, suffix in (("K", "depletion", ""), ("K2", "depletion_K2", "2")):
        if capacity in values:
            depletion = N * (1 / values[capacity])
            ratio, below = f"n_over_mnpl{suffix}", {f"p_below_mnpl{suffix}": 1.0}
            if shape_prior.is_fixed:
                yield Quantity(name, depletion, years, {}, mnpl[0], {ratio: 1 / mnpl[0]} | below)
            else:
                yield Quantity(name, depletion, years)
                yield Quantity(ratio, depletion * (1 / mnpl), years, {}, 1.0, below)
    if population.has_deaths:
        kill_years = range(population.first_kill_year, population.first_kill_year + len(population.kills))
        yield Quantity("deaths", state.drivers.kills + state.drivers.unreported * N[:-1], kill_years)


def chances(population: Population, found: Sequence[Quantity], statements: Sequence[Statement]) -> Iterator[Quantity]:
    """The statements that apply to this model, and the probability of each year of change."""
    by_name = {name: (one, factor) for one in found for name, factor in {one.name: 1, **one.multiples}.items()}
    for statement in statements:
        quantity, factor = by_name.get(statement.quantity, (None, 1))
        if quantity and statement.year in quantity.years:
            draws = quantity.draws[quantity.years.index(statement.year)] * factor
            above = True if statement.above is None else draws > statement.above
            below = True if statement.below is None else draws < statement.below
            yield chance("probability", np.asarray(above & below), [statement.year], {"statement": statement.text})
    if (change := population.model.change) and not change.first_year.is_fixed:
        first, last = map(int, change.first_year.support)
        holds = by_name["first_year"][0].draws == np.arange(first, last + 1)[:, None]
        yield chance("change_probability", holds, range(first, last + 1), {"parameter": change.parameter})


def estimates(model: str, summaries: Mapping[Key, Marginal]) -> Iterator[Estimate]:
    for key, marginal in summaries.items():
        if key.name in ("first_year", "onset_year", "die_off_year"):
            lower, median, upper = marginal.quantile(np.array([0.025, 0.5, 0.975])).round().tolist()
            spread = {"mean": marginal.mean, "sd": marginal.sd, "lower": lower, "upper": upper}
            yield Estimate(value=median, **spread, **key.row(model))
        else:
            yield marginal.row(key, model)
