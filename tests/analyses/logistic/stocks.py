"""Varied models and stocks. Those that are not built on the dolphins' data are simulated."""

import json

from stenella import read_files
from tests.needs import ROOT
from tests.requests import fixed, spinner, spotted, uniform


def example(name):
    return json.loads((ROOT / "examples" / f"{name}.json").read_text())


def simulated(kills, surveys, kill_cv=0.2, indices=()):
    return {
        "simulated": True,
        "mortality": [{"year": 2000 + index, "value": kill, "cv": kill_cv} for index, kill in enumerate(kills)],
        "abundance": [{"year": year, "value": value, "cv": cv} for year, value, cv in surveys],
        "indices": [{"series": name, "year": year, "value": value, "cv": cv} for name, year, value, cv in indices],
    }


def years(lower, upper):
    return {"distribution": "discrete_uniform", "lower": lower, "upper": upper}


def lognormal(median, sdlog):
    return {"distribution": "lognormal", "median": median, "sdlog": sdlog}


K = {"K": uniform(2e6, 7.5e6)}
INDICES = [
    ("a", 2003, 50, 0.2),
    ("a", 2009, 38, 0.2),
    ("a", 2015, 30, 0.3),
    ("b", 2010, 0.7, 0.1),
    ("b", 2019, 0.6, 0.1),
]
CASES = {
    "near K": (simulated([5] * 20, [(2005, 10_300, 0.1), (2012, 9_500, 0.2), (2019, 10_100, 0.1)]), {}),
    "near extinction": (
        simulated([100] * 12 + [8] * 8, [(2012, 70, 0.5), (2016, 35, 0.7)], kill_cv=0.3),
        {"K": uniform(700, 1600)},
    ),
    "one vague survey": (simulated([50] * 15, [(2010, 900, 0.9)]), {"K": uniform(100, 20_000)}),
    "no kills": (simulated([0] * 10, [(2003, 500, 0.3), (2008, 650, 0.3)]), {}),
    "kills as priors, z free": (spinner(), {"K": uniform(1e6, 3.5e6), "mortality_error": "prior", "z": uniform(1, 8)}),
    "informative priors": (
        spotted(),
        {
            "K": lognormal(3.3e6, 0.1),
            "r": {"distribution": "normal", "mean": 0.03, "sd": 0.01, "lower": 0},
            "mnpl": {"distribution": "beta", "alpha": 13, "beta": 7},
        },
    ),
    "K fixed": (spotted(), {"K": fixed(3.6e6)}),
    "K changes": (
        spinner(),
        {
            "K": uniform(1e6, 3.5e6),
            "change": {"parameter": "K", "first_year": years(1982, 2000), "after": uniform(0, 2e6)},
        },
    ),
    "two modes from an unknown bias": (
        spotted(),
        {
            "K": uniform(5e5, 12e6),
            "r": uniform(0, 0.2),
            "mortality_scale": [{"to_year": 1972, "factor": uniform(0.05, 2.5)}],
        },
    ),
    "process error on production": (spotted(), K | {"process_sd": uniform(0, 1), "extra_survey_sd": uniform(0, 0.3)}),
    "process error on the state": (
        spinner(),
        {"K": uniform(1e6, 3.5e6), "process_sd": fixed(0.05), "process_form": "state"},
    ),
    "indices alone": (
        simulated([60] * 20, [], indices=INDICES),
        {"K": {"distribution": "log_uniform", "lower": 500, "upper": 2e4}, "extra_index_sd": uniform(0, 0.2)},
    ),
    "depleted at the start": (
        simulated([20] * 20, [(2002, 900, 0.2), (2010, 1400, 0.2), (2019, 1900, 0.15)]),
        {"initial_depletion": uniform(0.1, 0.9), "process_sd": fixed(0.02), "process_form": "state"},
    ),
    "unreported deaths, above a floor": (
        simulated([20] * 20, [(2002, 2000, 0.2), (2010, 1900, 0.2), (2019, 800, 0.25)]),
        {
            "K": uniform(1000, 5000),
            "unreported_mortality": [{"from_year": 2011, "to_year": 2016, "rate": uniform(0, 0.3)}],
            "least_abundance": 750,
        },
    ),
    "correlated errors": (
        simulated([60] * 20, [(2004, 1900, 0.3), (2008, 1500, 0.3), (2018, 1300, 0.2)], indices=INDICES)
        | {
            "covariances": [
                {"year": 2004, "other_year": 2018, "value": 0.04},
                {"year": 2008, "other_year": 2018, "value": 0.02},
                {"series": "a", "year": 2003, "other_year": 2015, "value": 0.045},
            ]
        },
        {"K": uniform(800, 5000), "extra_survey_sd": uniform(0, 0.1), "extra_index_sd": uniform(0, 0.1)},
    ),
    "everything at once": (
        simulated([60] * 20, [(2008, 1500, 0.3)], indices=INDICES),
        {
            "K": uniform(800, 5000),
            "mnpl": uniform(0.5, 0.8),
            "timing": "end_of_year",
            "survey_centre": "median",
            "mortality_scale": [{"from_year": 2010, "factor": lognormal(1.2, 0.3)}],
            "change": {"parameter": "r", "first_year": years(2005, 2015), "after": uniform(-0.05, 0.05)},
            "process_sd": uniform(0, 0.05),
            "process_form": "state",
        },
    ),
}


def case(name, **sampling):
    dataset, model = CASES[name]
    return {"dataset": dataset, "models": [model], "sampling": {"seed": 1} | sampling}


def invented(name):
    return read_files(ROOT / "tests/analyses/logistic/cases" / f"{name}.csv")[0].content()


def log_uniform(lower, upper):
    return {"distribution": "log_uniform", "lower": lower, "upper": upper}


def quick(dataset, *models, **fields):
    """A request under `pbr`, with few draws."""
    sampling = {"seed": 1, "effective_draws": 1000}
    return {"dataset": dataset, "models": list(models), "limit": {"rule": "pbr"}, "sampling": sampling} | fields


FLAT_INDEX = simulated([50] * 12, [], kill_cv=0, indices=[("a", year, 10, 0.2) for year in range(2000, 2012, 2)])
STEADY = simulated([20] * 12, [(2002, 10_300, 0.2), (2006, 9_500, 0.2), (2011, 10_100, 0.2)], kill_cv=0)
