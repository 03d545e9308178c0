"""Whether the stated uncertainties are the real ones."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.plain import logistic as plain_logistic
from stenella import run
from stenella.analyses.logistic.spec import LogisticRequest
from tests.analyses.logistic.stocks import example, simulated
from tests.requests import standard, uniform


def two_wade_models(seed):
    request = example("logistic-wade-2007-spinner")
    return request | {"models": request["models"][2:5:2], "sampling": {"seed": seed, "effective_draws": 3000}}


@pytest.mark.long
@pytest.mark.parametrize(
    ("request_for", "seeds"),
    [
        (lambda seed: standard(seed=seed), 100),
        (lambda seed: standard() | {"sampling": {"seed": seed, "n_min_mcse": 40}}, 60),
        (lambda seed: standard() | {"sampling": {"seed": seed, "sampler": "importance"}}, 100),
        (two_wade_models, 60),
        (lambda seed: standard(mortality_error="none") | {"sampling": {"seed": seed, "sampler": "sequential"}}, 60),
    ],
    ids=["refined", "refined to a target", "importance", "model average", "sequential"],
)
def test_the_spread_of_n_min_over_seeds_is_its_reported_error(request_for, seeds):
    results = [run("logistic", request_for(seed)) for seed in range(seeds)]
    low, high = np.sqrt(stats.chi2.ppf([0.0005, 0.9995], seeds - 1) / (seeds - 1))
    for pairs in (
        [(result.leading_limit.n_min, result.leading_limit.n_min_mcse) for result in results],
        [(result.models[0].log_evidence, result.models[0].log_evidence_mcse) for result in results],
    ):
        values, errors = np.transpose(pairs)
        ratio = values.std(ddof=1) / np.sqrt(np.mean(errors**2))
        print(f"spread over reported error: {ratio:.2f}")  # Shown by `pytest -s`, for docs/validation/logistic.md.
        assert low < ratio < high


@pytest.mark.long
def test_simulation_based_calibration():
    """Over stocks simulated from the prior, the truth's rank in the posterior is uniform (Talts et al. 2018)."""
    model = {"K": uniform(1500, 6000), "r": uniform(0, 0.1), "mnpl": uniform(0.5, 0.8)}
    kills, years, cv = [150] * 12 + [20] * 13, (2008, 2014, 2019, 2024), 0.2
    template = {"dataset": simulated(kills, [(year, 1, cv) for year in years], kill_cv=0.3), "models": [model]}
    rng, sigma = np.random.default_rng(0), np.sqrt(np.log1p(cv**2))
    with np.errstate(all="ignore"):
        drawn, N = plain_logistic.simulate(LogisticRequest.model_validate(template).completed(), 400, rng)
    ranks = []
    for stock in np.flatnonzero(N[2025] > 0)[:200]:
        surveys = [(year, N[year][stock] * rng.lognormal(-(sigma**2) / 2, sigma), cv) for year in years]
        sampling = {"seed": int(stock), "effective_draws": 1000}
        result = run("logistic", template | {"dataset": simulated(kills, surveys, kill_cv=0.3), "sampling": sampling})
        draws = result.draws["standard"]
        ranks.append(
            [(draws[name].values < drawn[name][stock]).mean() for name in ("K", "r", "mnpl")]
            + [(draws["N"].values[..., -1] < N[2025][stock]).mean()]
        )
    assert len(ranks) == 200
    assert min(stats.kstest(column, "uniform").pvalue for column in np.transpose(ranks)) > 0.001
