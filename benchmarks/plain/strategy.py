"""The closed loop in plain, vectorised NumPy. `trial` is a completed model, as a dict."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from stenella.population.catch_limit import ClaTuning, Grid, catch_limit

Rule = Callable[[list[np.ndarray], np.ndarray], np.ndarray]
"""From the estimates so far, and the reported kills by year, to the limit."""


def pbr(trial: dict, r_max: float, recovery_factor: float) -> Rule:
    share = r_max / 2 * recovery_factor * np.exp(-0.842 * np.sqrt(np.log1p(trial["stated_survey_cv"] ** 2)))
    return lambda estimates, kills: share * estimates[-1]


def cla(trial: dict, grid: Grid, chunk: int = 25) -> Rule:
    """It starts each solution from the last, and takes the replicates in chunks that stay in the cache."""
    starts: dict[int, np.ndarray] = {}

    def rule(estimates: list[np.ndarray], kills: np.ndarray) -> np.ndarray:
        seen, limits = np.array(estimates), []
        steps = trial["survey_interval"] * np.arange(len(seen))
        information = np.eye(len(seen)) / np.log1p(trial["stated_survey_cv"] ** 2)
        for first in range(0, seen.shape[1], chunk):
            part = slice(first, first + chunk)
            found = catch_limit(kills[:, part], steps, seen[:, part], information, ClaTuning(), grid, starts.get(first))
            starts[first] = found.K
            limits.append(found.limit)
        return np.concatenate(limits)

    return rule


def two_sex(trial: dict, rule: Rule, survey_errors: np.ndarray, kill_errors: np.ndarray) -> dict[str, np.ndarray]:
    """Depletion, limits and kills by year. The errors are factors, by survey and by year."""
    top, adult, most, K, z = (trial[name] for name in ("maturity_age", "adult_survival", "max_birth_rate", "K", "z"))
    growth = 1 + trial["r"]
    young = (growth**top * (growth - adult) / (most / 2)) ** (1 / top)
    exposed = (np.arange(top + 1) >= trial["first_age_killed"]).astype(float)
    vulnerable = np.outer([trial["female_vulnerability"], 1], exposed)

    def per_birth(rate: float) -> np.ndarray:
        numbers = np.append(1, np.cumprod(young * (1 - rate * exposed[:-1])))
        return numbers / np.append(np.ones(top), 1 - adult * (1 - rate))

    def births(depletion: np.ndarray) -> np.ndarray:
        return 2 / per_birth(0)[-1] * depletion**z + most * (1 - depletion**z)

    start = per_birth(
        brentq(lambda rate: births(trial["initial_depletion"]) * per_birth(rate)[-1] - 2, 0, 1, xtol=1e-15)
    )
    years, count = kill_errors.shape
    N = np.tile((start * K * trial["initial_depletion"] / (2 * start[1:].sum()))[:, None], (2, 1, count))
    found = {name: np.empty((years, count)) for name in ("depletion", "limit", "kill")}
    depletion, estimates = np.full(count, trial["initial_depletion"]), []
    for year in range(years):
        born, oldest = N[0, top] * births(depletion) * (depletion < 1) / 2, N[:, top] * adult
        N[:, 1:] = N[:, :-1] * young
        N[:, top] += oldest
        N[:, 0] = born
        if year % trial["survey_interval"] == 0:
            estimates.append(N.sum(axis=(0, 1)) * survey_errors[len(estimates)])
            limit = rule(estimates, found["kill"][:year] / trial["kill_bias"])
        kill = limit * kill_errors[year]
        N *= np.maximum(1 - vulnerable[:, :, None] * (kill / np.tensordot(vulnerable, N, 2)), 0)
        depletion = N[:, 1:].sum(axis=(0, 1)) / K
        found["depletion"][year], found["limit"][year], found["kill"][year] = depletion, limit, kill
    return found


def summarised(trial: dict, rule: Rule, years: int, count: int, seed: int) -> dict[str, np.ndarray]:
    """Three quantiles of depletion and of the limit, by year."""
    rng, sigma = np.random.default_rng(seed), np.sqrt(np.log1p(trial["survey_cv"] ** 2))
    surveys = trial["survey_bias"] * rng.lognormal(
        -(sigma**2) / 2, sigma, (-(-years // trial["survey_interval"]), count)
    )
    kills = trial["kill_bias"] * np.maximum(rng.normal(1, trial["kill_cv"], (years, count)), 0)
    found = two_sex(trial, rule, surveys, kills)
    rows = {"depletion": found["depletion"], "limit": found["limit"][:: trial["survey_interval"]]}
    return {name: np.quantile(values, [0.025, 0.5, 0.975], axis=1) for name, values in rows.items()}
