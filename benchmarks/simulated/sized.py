"""Simulated datasets of an exact size. The same size always gives the same data."""

from itertools import combinations, islice, product
from typing import Any

import numpy as np

from benchmarks.simulated.line_transect import SCALE, TRUNCATION
from stenella.analyses.integrated.simulator import simulate
from stenella.contract.data.captures import SITE_CODES

Data = dict[str, Any]
LABELS = {"simulated": True, "source": "Simulated data on an invented stock, made to a given size."}
LAST_YEAR, K = 2020, 100_000


def series(years: int = 30, surveys: int = 5, indices: int = 0, length: int = 10, covariances: int = 0) -> Data:
    """A logistic stock that loses about 2% a year. Each of `indices` series has `length` values."""
    rng, N, abundance, mortality = np.random.default_rng(1), float(K), {}, []
    for year in range(LAST_YEAR - years + 1, LAST_YEAR + 1):
        abundance[year], kill = N, 0.02 * N * rng.lognormal(0, 0.2)
        mortality.append({"year": year, "value": round(kill), "cv": 0.1})
        N += 0.04 * N * (1 - (N / K) ** 2.39) - kill

    def observed(count: int) -> list[Data]:
        chosen = list(abundance)[:: -(years // count)][:count]
        return [{"year": year, "value": round(abundance[year] * rng.lognormal(0, 0.2)), "cv": 0.2} for year in chosen]

    estimates = observed(surveys)
    pairs = islice(combinations([row["year"] for row in estimates], 2), covariances)
    return LABELS | {
        "mortality": mortality,
        "abundance": estimates,
        "indices": [row | {"series": f"index {number}"} for number in range(indices) for row in observed(length)],
        "covariances": [{"year": year, "other_year": other, "value": 1e-5} for year, other in pairs],
    }


def aged(years: int = 20, aged_years: int = 2, stages: int = 1, max_age: int = 20) -> Data:
    """A series with the ages of its last kills. Every cell has a row, even if it is empty."""
    values = {"M": 0.04, "z": 2.0, "K": K, "f_max": 0.25} | ({"tr": 0.2} if stages > 1 else {})
    for stage in range(1, stages):
        values |= {f"transition_{name}[{stage}]": x for name, x in {"asy": 0.9, "L50": 2 * stage, "sr": 2}.items()}
    model = {"stages": stages, "max_age": max_age, "vulnerability": "constant", "recruitment_sd": 0}
    model["start_year"] = LAST_YEAR - years + 1
    sampled = range(LAST_YEAR - aged_years + 1, LAST_YEAR + 1)
    request = {"dataset": series(years), "models": [model]}
    data = simulate(request, values, stage_samples={}, age_samples=dict.fromkeys(sampled, 100), seed=1).dataset
    counts = {(row.year, row.stage or 1, row.age): row.count for row in data.age_counts}
    cells = product(sampled, range(1, stages + 1), range(max_age + 1))
    rows = [dict(zip(("year", "stage", "age"), cell, strict=True), count=counts.get(cell, 0)) for cell in cells]
    return data.content() | LABELS | {"age_counts": rows}


def captures(years: int = 6, sites: int = 1, rows: int = 200, count: int = 1) -> Data:
    """Each row is `count` animals with one history. Survival is 0.9, recapture 0.5, and a fifth move each year."""
    rng = np.random.default_rng(1)
    first, site, ages = rng.integers(years, size=(rows, 1)), rng.integers(sites, size=rows), rng.geometric(0.1, rows)
    places = np.empty((rows, years), int)
    for year in range(years):
        places[:, year] = site = np.where(rng.random(rows) < 0.2, rng.integers(sites, size=rows), site)
    since = np.arange(years) - first
    seen = (since == 0) | ((since > 0) & (since < ages[:, None]) & (rng.random(since.shape) < 0.5))
    marks = np.array(list("0" + SITE_CODES))[seen * (places + 1)]
    histories = [{"history": "".join(row), "count": count} for row in marks.tolist()]
    effort = [
        {"year": year, "site": code, "days": 10}
        for year in range(LAST_YEAR - years + 1, LAST_YEAR + 1)
        for code in SITE_CODES[:sites]
    ]
    return LABELS | {"captures": histories, "first_capture_year": LAST_YEAR - years + 1, "effort": effort}


def survey(strata: int = 1, transects: int = 20, sightings: int = 200, covariates: int = 0) -> Data:
    """Half-normal distances, shared evenly among the transects. Each covariate has three levels, and no effect."""
    rng = np.random.default_rng(1)
    lines = [{"stratum": f"s{number % strata}", "name": str(number), "length": 100} for number in range(transects)]
    distances = np.abs(rng.normal(0, SCALE, 2 * sightings)).round(3)
    rows = []
    for number, distance in enumerate(distances[distances < TRUNCATION][:sightings].tolist()):
        line = lines[number % transects]
        row = {"stratum": line["stratum"], "transect": line["name"], "distance": distance, "size": rng.geometric(0.1)}
        levels = {f"c{index}": "abc"[rng.integers(3)] for index in range(covariates)}
        rows.append(row | ({"covariates": levels} if levels else {}))
    areas = [{"name": f"s{number}", "area": 10_000} for number in range(strata)]
    return LABELS | {"strata": areas, "transects": lines, "sightings": rows}
