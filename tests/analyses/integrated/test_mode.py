"""The posterior mode against SciPy on the plain equations."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.plain import integrated as plain
from stenella import run
from stenella.population.rules import lognormal_n_min
from tests.analyses.integrated.stocks import named, prepared, seals, seals_with_only
from tests.requests import fixed, uniform

ML = {"method": "ml"}


def test_the_mode_errors_and_profile_equal_a_plain_fit():
    request = seals_with_only("M", "K", M=uniform(0.02, 0.18), K=uniform(5000, 50_000)) | ML
    result, (population, model, data) = run("integrated", request), prepared(request)
    held, kills = named(population, population.target.space.template), plain.yearly_kills(model, data)

    def fitted(x):
        values = held | {"M": x[0] / 10, "K": x[1] * 1e4}
        N = plain.numbers(model, kills, values)[0]
        return -plain.log_likelihood(model, data, values, N), N[-1].sum()

    best = optimize.minimize(lambda x: fitted(x)[0], [1.1, 1.1], method="Nelder-Mead", tol=1e-9)
    steps = 1e-4 * np.eye(2)
    hessian = [
        [sum(s * t * fitted(best.x + s * a + t * b)[0] for s in (1, -1) for t in (1, -1)) / 4e-8 for a in steps]
        for b in steps
    ]
    covariance = np.linalg.inv(hessian)
    slope = np.array([fitted(best.x + step)[1] - fitted(best.x - step)[1] for step in steps]) / 2e-4
    M, K, N = result.estimate("M"), result.estimate("K"), result.estimate("N", 2014)
    assert result.diagnostics.converged
    assert [M.value * 10, K.value / 1e4] == pytest.approx(best.x, rel=1e-5)
    assert [M.sd * 10, K.sd / 1e4] == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-3)
    assert N.sd == pytest.approx((slope @ covariance @ slope) ** 0.5, rel=1e-3)
    assert result.models[0].aic == pytest.approx(2 * best.fun + 4, abs=1e-6)
    assert result.limits[0].n_min == pytest.approx(lognormal_n_min(N.value, N.sd / N.value))
    for end in (M.lower, M.upper):
        profiled = optimize.minimize_scalar(lambda k, end=end: fitted([end * 10, k])[0], bounds=(0.9, 2))
        assert profiled.fun - best.fun == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=2e-3)


def test_models_get_aic_and_the_paper_s_bayes_factor():
    request = seals() | ML
    simpler = request["models"][0] | {"name": "constant", "vulnerability": "constant", "vulnerability_curves": []}
    free, constant = run("integrated", request | {"models": [*request["models"], simpler]}).models
    gain = constant.neg_log_likelihood - free.neg_log_likelihood
    assert (free.parameters, constant.parameters) == (9, 8)
    assert gain > -1e-6
    assert free.bayes_factor / constant.bayes_factor == pytest.approx(np.exp(gain) / 2**0.5)
    assert free.delta_aic - constant.delta_aic == pytest.approx(2 - 2 * gain)


def test_a_mode_held_at_f_eq_says_so_and_is_not_below_it():
    request = seals_with_only("f_max", f_max=uniform(0, 0.5), K=fixed(30_000)) | ML
    result = run("integrated", request)
    assert result.estimate("f_max").value == pytest.approx(result.estimate("f_eq").value, rel=1e-6)
    assert result.estimate("f_max").sd is None
    assert "f_max" in next(one.message for one in result.warnings if one.code == "estimate_on_bound")
    assert not result.limits


def test_a_mistyped_survey_cannot_hide_in_one_years_recruitment():
    request = seals(f_max=fixed(0.35), z=fixed(2)) | ML
    *_, before, last = request["dataset"]["abundance"]
    before |= {"cv": 0.01}
    last |= {"value": 10 * last["value"], "cv": 0.01}
    result = run("integrated", request)
    assert not result.diagnostics.converged
    assert "process_errors" in {warning.code for warning in result.warnings}
