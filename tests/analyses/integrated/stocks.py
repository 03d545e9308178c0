"""Requests for the integrated tests. All their counts are simulated."""

import json
from functools import cache

from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.simulator import simulate
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.contract.errors import parse
from tests.needs import ROOT
from tests.requests import fixed, uniform


def dolphins(**model):
    request = json.loads((ROOT / "examples/integrated.json").read_text())
    return request | {"models": [request["models"][0] | model]}


SEAL = {
    "stages": 2,
    "max_age": 9,
    "age_at_maturity": 3,
    "start_year": 1997,
    "recruitment_sd": 0.2,
    "M": uniform(0.08, 0.16),
    "K": uniform(9000, 14_000),
    "f_max": uniform(0.2, 0.5),
    "z": {"distribution": "normal", "mean": 2, "sd": 1, "lower": 0.5, "upper": 5},
    "tr": uniform(0, 0.3),
    "transitions": [{"stage": 1, "asy": uniform(0.5, 1), "L50": uniform(1, 4), "sr": uniform(1, 4)}],
    "vulnerability_curves": [{"stage": 1, "asy": uniform(0.3, 1)}],
}
SEAL_VALUES = {"M": 0.11, "K": 11_000, "f_max": 0.35, "z": 2, "tr": 0.1, "transition_L50[1]": 2.5}


def simulate_seals(seed, values=SEAL_VALUES):
    """A small invented stock that is quick to fit."""
    data = {
        "mortality": [{"year": year, "value": 700 if year < 2008 else 100} for year in range(2000, 2014)],
        "abundance": [{"year": year, "value": 1, "cv": 0.15} for year in (2002, 2006, 2009, 2012, 2014)],
    }
    samples = {"stage_samples": dict.fromkeys(range(2000, 2008), 400), "age_samples": {2003: 625, 2007: 625}}
    return simulate({"dataset": data, "models": [SEAL]}, values, **samples, seed=seed, surveys=True, clustered=True)


@cache
def _seal_data():
    return json.dumps(simulate_seals(0).dataset.content())


def seals(effective_draws=400, seed=1, **model):
    sampling = {"effective_draws": effective_draws, "seed": seed, "warmup": 200}
    return {"dataset": json.loads(_seal_data()), "models": [SEAL | model], "sampling": sampling}


def seals_with_only(*free, **model):
    """Every other parameter is fixed, and there are no deviates."""
    held = {name: fixed(value) for name, value in SEAL_VALUES.items() if name in SEAL and name not in free}
    curves = {
        "transitions": [{"stage": 1, "asy": fixed(0.8), "L50": fixed(2.5), "sr": fixed(2)}],
        "vulnerability_curves": [{"stage": 1, "asy": fixed(0.6)}],
    }
    return seals(**held | curves | {"recruitment_sd": 0} | model)


def prepared(request):
    """The first model's population, and the completed model and data as the plain equations take them."""
    completed = parse(IntegratedRequest, request).completed()
    content = completed.model_dump()
    return Population(completed.models[0], completed), content["models"][0], content["dataset"]


def named(population, theta):
    values = {one.key.title: theta[one.slot] for one in population.parameters}
    return values | {"epsilon": theta[-len(population.stock.kills) :] * population.stock.sigma_R}
