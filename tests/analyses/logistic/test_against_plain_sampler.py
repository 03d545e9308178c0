"""Both tuned samplers against plain SIR from the prior, within four combined Monte Carlo errors."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from benchmarks.plain import logistic as plain_logistic
from stenella import run
from stenella.analyses.logistic.population import Population
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.inference import simd
from stenella.population.shape import mnpl_from_z, z_from_mnpl
from tests.analyses.logistic.stocks import CASES, case


@cache
def plain(name):
    return plain_logistic.sample(case(name), 5000, seed=1)


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["auto", "sequential"])
@pytest.mark.parametrize("name", CASES)
def test_quantiles_and_evidence_agree(name, sampler):
    accept = [{"check": "prior_driven", "reason": "Short indices hardly bound K."}] if name == "indices alone" else []
    result, twin = run("logistic", case(name, sampler=sampler) | {"accept": accept}), plain(name)
    assert result.diagnostics.converged
    (limit,), (model,) = result.limits, result.models
    comparisons = [("N", 0.2, limit.n_min, limit.n_min_mcse)]
    comparisons += [(key, 0.5, row.value, row.mcse) for key in ("K", "r") if (row := result.estimate(key)).sd]
    for quantity, probability, value, error in comparisons:
        tolerance = 4 * math.hypot(error, twin.mcse(quantity, probability))
        assert value == pytest.approx(twin.quantile(quantity, probability), abs=tolerance), quantity
    log_evidence, error = twin.log_evidence()
    assert model.log_evidence == pytest.approx(log_evidence, abs=4 * math.hypot(error, model.log_evidence_mcse))


@pytest.mark.parametrize("name", ["near extinction", "K changes", "process error on production", "everything at once"])
def test_the_kernel_equals_the_plain_equations(name):
    """The plain twin's parameters and random numbers, replayed through the kernel."""

    class Recorder:
        normals = ()

        def random(self, count):
            return rng.random(count)

        def standard_normal(self, count):
            self.normals += (rng.standard_normal(count),)
            return self.normals[-1]

    body = case(name)
    model = body["models"][0] | {"mortality_error": "none", "mortality_scale": [], "mnpl": None}
    model["z"] = {"distribution": "uniform", "lower": 1, "upper": 5}
    request = LogisticRequest.model_validate(body | {"models": [model]}).completed()
    rng, recorder = np.random.default_rng(0), Recorder()
    with np.errstate(all="ignore"):
        drawn, N = plain_logistic.simulate(request, 2000, recorder)
    if change := request.models[0].change:
        drawn[f"{change.parameter}2"] = drawn["after"]
    population, deviates = Population(request.models[0], request), np.reshape(recorder.normals, (-1, 2000))
    state = population.run(drawn, population.drivers(drawn, deviates), deviates)
    final = N[max(N)]
    assert (final > 0).sum() > 100
    np.testing.assert_allclose(state.N[-1], final, rtol=1e-7)


def test_the_vectorised_log_and_exp_equal_numpys():
    x = np.geomspace(1e-200, 1e200, 2001)
    np.testing.assert_allclose([simd.log(value) for value in x], np.log(x), rtol=1e-14, atol=1e-15)
    np.testing.assert_allclose([simd.exp(value) for value in np.log(x)], x, rtol=2e-13)


def test_the_vectorised_normals_are_independent_standard_normals():
    first, second = simd.standard_normal(np.random.default_rng(0), 2, 500_000)
    assert min(stats.kstest(row, "norm").pvalue for row in (first, second, (first + second) / math.sqrt(2))) > 1e-3
    assert stats.kstest(first**2 + second**2, "chi2", args=(2,)).pvalue > 1e-3


def test_z_inverts_mnpl_over_its_whole_range():
    levels = np.linspace(0.37, 0.99, 500)
    np.testing.assert_allclose(mnpl_from_z(z_from_mnpl(levels)), levels, rtol=1e-13)
    # Wade (1993) prints these.
    assert z_from_mnpl(np.array([0.5, 0.65, 0.8])) == pytest.approx([1, 3.482, 11.216], abs=0.001)
