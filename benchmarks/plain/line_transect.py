"""The hazard-rate estimate written plainly with SciPy: the twin of the tuned fit, and its yardstick for speed."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import optimize, special


def half_width(scale: float, shape: float, truncation: float) -> float:
    """∫ g(x) dx in closed form, which is several times quicker than `scipy.integrate.quad`."""
    u, a = (truncation / scale) ** -shape, 1 - 1 / shape
    return -truncation * np.expm1(-u) + scale * special.gamma(a) * special.gammaincc(a, u)


def fit(distances: np.ndarray, truncation: float, start: np.ndarray) -> Any:
    """One climb from `start`, in ln σ and ln b."""
    x = distances.clip(min=1e-3 * distances[distances > 0].min())

    def misfit(logs: np.ndarray) -> float:
        scale, shape = np.exp(logs)
        with np.errstate(over="ignore"):
            g = -np.expm1(-((x / scale) ** -shape))
        return len(x) * np.log(half_width(scale, shape, truncation)) - np.log(g.clip(min=1e-300)).sum()

    bounds = [np.log([truncation / 1e3, truncation * 10]), (1e-6, np.log(100))]
    return optimize.minimize(misfit, start, method="L-BFGS-B", bounds=bounds)


def bootstrap(dataset: dict[str, Any], truncation: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Replicates of N, for data in one unit with no prorating. Each starts from the fit to all the data."""
    seen = defaultdict(list)
    for one in dataset["sightings"]:
        if one["distance"] <= truncation:
            seen[one["stratum"], one["transect"]].append((one["distance"], one.get("size", 1)))
    lines = defaultdict(list)
    for line in dataset["transects"]:
        distances, sizes = np.reshape(seen[line["stratum"], line["name"]], (-1, 2)).T
        lines[line["stratum"]].append((line["length"], sizes.sum(), distances))
    everything = np.concatenate([line[2] for own in lines.values() for line in own])
    start = fit(everything, truncation, np.log([truncation / 2, 2.5])).x

    found = np.empty(count)
    for replicate in range(count):
        pooled, total = [], 0.0
        for stratum in dataset["strata"]:
            own = lines[stratum["name"]]
            lengths, animals, drawn = zip(*(own[i] for i in rng.integers(len(own), size=len(own) - 1)), strict=True)
            total += stratum["area"] * sum(animals) / (2 * sum(lengths))
            pooled += drawn
        scale, shape = np.exp(fit(np.concatenate(pooled), truncation, start).x)
        found[replicate] = total / half_width(scale, shape, truncation)
    return found


def covariate_fit(distances: np.ndarray, design: np.ndarray, truncation: float, start: np.ndarray) -> Any:
    """One climb from `start`, in the coefficients of ln σ and then ln b."""
    x = distances.clip(min=1e-3 * distances[distances > 0].min())

    def misfit(theta: np.ndarray) -> float:
        scale, shape = np.exp(design @ theta[:-1]), np.exp(theta[-1])
        with np.errstate(over="ignore"):
            g, widths = -np.expm1(-((x / scale) ** -shape)), half_width(scale, shape, truncation)
        return np.log(widths).sum() - np.log(g.clip(min=1e-300)).sum()

    return optimize.minimize(misfit, start, method="L-BFGS-B", bounds=[(-9, 9)] * design.shape[1] + [(1e-6, 4.6)])


def covariate_bootstrap(dataset: dict[str, Any], truncation: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Replicates of density with ln(size) as the covariate, for one stratum. Each starts from the fit to all."""
    kept = [one for one in dataset["sightings"] if one["distance"] <= truncation]
    x, size = np.array([(one["distance"], one["size"]) for one in kept]).T
    design = np.column_stack([np.ones(len(x)), np.log(size) - np.log(size).mean()])
    lines = [np.flatnonzero([one["transect"] == line["name"] for one in kept]) for line in dataset["transects"]]
    lengths = np.array([line["length"] for line in dataset["transects"]])
    start, found = covariate_fit(x, design, truncation, np.array([np.log(truncation / 2), 0, 0.9])).x, np.empty(count)
    for replicate in range(count):
        drawn = rng.integers(len(lines), size=len(lines) - 1)
        rows = np.concatenate([lines[i] for i in drawn])
        theta = covariate_fit(x[rows], design[rows], truncation, start).x
        widths = half_width(np.exp(design[rows] @ theta[:-1]), np.exp(theta[-1]), truncation)
        found[replicate] = (size[rows] / widths).sum() / (2 * lengths[drawn].sum())
    return found
