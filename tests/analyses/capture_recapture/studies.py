"""Simulated studies, and the public ones read without the importer."""

import csv
import json
from collections import Counter

import numpy as np

from stenella import run
from tests.needs import ROOT, public

# King & Brooks (2004), Table 1: days by site, 1985-1993.
EFFORT = np.array(
    [[1, 11, 25, 11, 1, 5, 30, 48, 9], [2, 92, 79, 68, 19, 24, 23, 44, 19], [1, 30, 27, 6, 0, 3, 11, 16, 16]]
).T
CONSTANT = {"change": "none", "sites": "common"}


def simulate(rng, releases, survival, recapture, movement):
    """Histories of `releases[year, site]` new animals. The rates are by step, and broadcast."""
    years, sites = releases.shape
    survival, recapture = (np.broadcast_to(rate, (years - 1, sites)) for rate in (survival, recapture))
    movement = np.broadcast_to(movement, (years - 1, sites, sites))
    histories = Counter()
    for (first, start), count in np.ndenumerate(releases):
        seen = np.zeros((count, years), int)
        seen[:, first] = start + 1
        site, alive = np.full(count, start), np.ones(count, bool)
        for t in range(first, years - 1):
            alive &= rng.random(count) < survival[t, site]
            site = (rng.random((count, 1)) > movement[t, site].cumsum(axis=1)[:, :-1]).sum(axis=1)
            seen[:, t + 1] = (site + 1) * (alive & (rng.random(count) < recapture[t, site]))
        histories.update("".join(map(str, row)) for row in seen.tolist())
    captures = [{"history": history, "count": count} for history, count in sorted(histories.items())]
    return {"simulated": True, "source": "Simulated for a test.", "first_capture_year": 2000, "captures": captures}


def staying(chance, sites):
    return np.where(np.eye(sites), chance, (1 - chance) / (sites - 1))


def effort_rows(days, first_year):
    return [
        {"year": first_year + year, "site": str(site + 1), "days": float(x)} for (year, site), x in np.ndenumerate(days)
    ]


def simulate_example():
    rng = np.random.default_rng(2004)
    releases = rng.multinomial(102, (EFFORT / EFFORT.sum()).ravel()).reshape(EFFORT.shape)
    movement = [staying(0.9 if year < 1988 else 0.6, 3) for year in range(1985, 1993)]
    recapture = 1 - np.exp(-np.array([0.02, 0.02, 0.04]) * EFFORT[1:])
    source = (
        "The 102 histories are simulated, with survival 0.88, recapture intensities 0.02, 0.02 and 0.04 a day, and a "
        "chance of staying at a site that falls from 0.9 to 0.6 in 1988. They say nothing about Hector's dolphins. "
        "The effort is real: King & Brooks (2004), Animal Biodiversity and Conservation 27.1: 343-354, Table 1."
    )
    dataset = simulate(rng, releases, 0.88, recapture, movement) | {
        "stock": "Simulated dolphins, on the survey effort at Banks Peninsula",
        "source": source,
        "first_capture_year": 1985,
        "effort": effort_rows(EFFORT, 1985),
    }
    return {"dataset": dataset, "management_year": 1988, "sampling": {"seed": 1}}


def example():
    return json.loads((ROOT / "examples/capture-recapture.json").read_text())


def histories(name):
    rows = csv.DictReader(public(name).read_text().splitlines())
    return {"captures": [{"history": row["ch"], "count": int(row.get("freq", 1))} for row in rows]}


def fit(dataset, *models, draws=2000, seed=1, sampler="auto", **fields):
    named = [{"name": f"model {index}"} | model for index, model in enumerate(models or [{}])]
    sampling = {"effective_draws": draws, "seed": seed, "sampler": sampler}
    return run("capture-recapture", {"dataset": dataset, "models": named, "sampling": sampling} | fields)


def check(result, name):
    return next(check for check in result.diagnostics.checks if check.name == name)
