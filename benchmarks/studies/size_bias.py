"""Coverage on simulated surveys whose large schools are seen farther, and how often the fit misses the highest peak.

python -m benchmarks.studies.size_bias [SURVEYS]
"""

import math
import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import stenella
from benchmarks.plain import line_transect as plain
from benchmarks.simulated import line_transect as simulated
from benchmarks.studies.coverage import summary

COVARIATES = {"covariates": simulated.BY_SIZE_AND_SEA}
# The key, the rest of the model, the bootstrap's replicates, and g(0).
METHODS = {
    "hazard-rate with covariates": ("hazard_rate", COVARIATES, None, 1),
    "half-normal with covariates": ("half_normal", COVARIATES, None, 1),
    "half-normal with covariates, bootstrap": ("half_normal", COVARIATES, 200, 1),
    "hazard-rate with covariates and g(0)": ("hazard_rate", COVARIATES, None, simulated.G0),
    "size regression": ("hazard_rate", {"size_bias": "regression"}, None, 1),
    "size ignored": ("hazard_rate", {}, None, 1),
}


def trials(surveys: int, key: str, model: dict[str, Any], replicates: int | None, g0: float) -> np.ndarray:
    """A row for each survey: N, its sd, its interval and N_min, over the true N; and 1 if size bias was warned of."""
    rng, rows = np.random.default_rng(0), []
    for seed in range(surveys):
        request = simulated.request(simulated.size_biased(rng, key, g0=g0), key)
        request["models"][0] |= model
        if g0 < 1:
            request["multipliers"] = [{"name": "g0", "value": min(rng.normal(g0, simulated.G0_SE), 1.0)}]
            request["multipliers"][0]["se"] = simulated.G0_SE
        result = stenella.run("line-transect", request | {"sampling": {"seed": seed, "effective_draws": replicates}})
        N, warned = result.estimate("N"), any(one.code == "size_bias" for one in result.warnings)
        rows.append([*np.divide([N.value, N.sd, N.lower, N.upper, result.limits[0].n_min], simulated.TRUE_N), warned])
    return np.array(rows)


def shortfalls(surveys: int) -> np.ndarray:
    """For small surveys, how far the hazard-rate fit's log-likelihood is below the best on a fine grid."""
    rng, w, found = np.random.default_rng(0), simulated.TRUNCATION, []
    scale, shape = np.geomspace(w / 50, 2 * w, 600)[:, None], np.geomspace(1.001, 100, 60)
    for effort in np.resize([0.07, 0.15, 0.3], surveys):
        data = simulated.simulate(rng, unidentified=False, effort=effort)
        x = np.array([one["distance"] for one in data["sightings"]]).clip(min=1e-9)
        if len(x) < 10:
            continue
        with np.errstate(all="ignore"):
            g = -np.expm1(-np.exp(shape * np.log(scale / x[:, None, None])))
            grid = np.log(g).sum(axis=0) - len(x) * np.log(plain.half_width(scale, shape, w))
        fit = stenella.run("line-transect", simulated.request(data)).models[0]
        found.append(grid[np.isfinite(grid)].max() + (fit.neg_log_likelihood or math.nan))
    return np.array(found)


def main(surveys: int = 1000) -> None:
    gaps = shortfalls(450)
    print(
        f"The grid has a higher point in {(gaps > 1e-3).sum()} of {len(gaps)} small surveys; at most {gaps.max():.2g}"
    )
    for name, method in METHODS.items():
        rows = trials(surveys, *method)
        print(f"{name}: {summary(rows)}, size bias warned of {rows[:, 5].mean():.1%}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
