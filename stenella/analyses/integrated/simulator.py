"""Simulated surveys and counts from known parameters, labelled as simulated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stenella.analyses.integrated.dynamics import CV_SCALE, F_MAX, Q
from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.quantities import Trajectories, kill_shares
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.outcome import Key


@dataclass(frozen=True)
class Simulation:
    dataset: Dataset
    truth: dict[Key, float]
    """The true value of each parameter, deviate and yearly quantity."""


def simulate(
    request: Mapping[str, Any],
    values: Mapping[str, float],
    *,
    stage_samples: Mapping[int, int],
    age_samples: Mapping[int, int],
    seed: int,
    surveys: bool = False,
    clustered: bool = False,
) -> Simulation:
    """Sample the kills of a request's first model, which must state `stages`.

    `values` gives parameters by name, as `M` or `transition_L50[2]`; the others, and the recruitment deviates,
    are drawn from their priors. The samples are animals by year. With `surveys`, the surveys' values are
    replaced too. With `clustered`, a sample of n is √n groups of √n like animals, for which Eq. 17 is exact.
    Raises `InputError` if the values are outside the model.
    """
    completed = parse(IntegratedRequest, request).completed()
    population, rng = Population(completed.models[0], completed), np.random.default_rng(seed)
    truth = _truth(population, values, rng)
    theta, first, last = truth.thetas[0], population.years[0], population.years[-1]
    shares = kill_shares(theta, population.stock)

    def sample(field: str, year: int, size: int) -> np.ndarray:
        if year not in population.years or size < 1:
            message = Message("sample at least one animal, within {first}-{last}", first=first, last=last)
            raise InputError(field, message, year)
        groups = round(math.sqrt(size)) if clustered else size
        counts = rng.multinomial(groups, shares[year - first].ravel()) * (groups if clustered else 1)
        return counts.reshape(shares.shape[1:])

    content = population.data.content()
    content["stage_counts"] = [
        {"year": year, "stage": stage, "count": count}
        for year, size in stage_samples.items()
        for stage, count in enumerate(sample("stage_samples", year, size).sum(axis=1).tolist(), 1)
    ]
    content["age_counts"] = [
        {"year": year, "stage": stage + 1, "age": age, "count": int(count)}
        for year, size in age_samples.items()
        for (stage, age), count in np.ndenumerate(sample("age_samples", year, size))
        if count
    ]
    for row in content.get("abundance", []) if surveys else []:
        error = rng.lognormal(0, row["cv"] * theta[CV_SCALE])
        row["value"] = float(theta[Q] * truth.surveyed[row["year"] - first, 0] * error)
    # A dataset's source is part of its content, so it is stored in English.
    made = "The surveys and the counts" if surveys else "The counts"
    source = f"{made} by stage and age are simulated, not observed. The rest: {population.data.source or 'as given.'}"
    dataset = parse(Dataset, content | {"simulated": True, "source": source[:2000]})
    return Simulation(dataset, {key: row.item() for key, row in (*truth.parameters(), *truth.derived())})


def _truth(population: Population, values: Mapping[str, float], rng: np.random.Generator) -> Trajectories:
    parameters, space = {one.key.title: one for one in population.parameters}, population.target.space
    for name, value in values.items():
        if name not in parameters:
            message = Message("the model has no such parameter: choose from {names}", names=", ".join(parameters))
            raise InputError(f"values.{name}", message)
        lower, upper = parameters[name].prior.support
        if not lower <= value <= upper:
            message = Message("keep it within its prior, from {lower:g} to {upper:g}", lower=lower, upper=upper)
            raise InputError(f"values.{name}", message)
    named = space.template[: len(space.source)].copy()
    for name, parameter in parameters.items():
        named[parameter.slot] = values.get(name, parameter.prior.quantile(rng.random()))
    theta = np.concatenate([named[space.source], rng.standard_normal(len(population.stock.kills))])
    truth = Trajectories(population, theta[None])
    if theta[F_MAX] <= truth.f_eq[0]:
        message = Message("it must be above f_eq, {f_eq:.4g}: raise it, or lower M", f_eq=truth.f_eq[0])
        raise InputError("values.f_max", message)
    if np.isnan(truth.N).any():
        raise InputError("values.K", Message("a year's kill is larger than the vulnerable population: raise K"))
    return truth
