"""An N_min that a prior sets is not passed as sound, and no prior ends in a crash."""

import contextlib

import numpy as np
import pytest
from scipy import stats

from stenella import FitError, InputError, run
from stenella.contract.priors import Prior
from tests.analyses.logistic.stocks import FLAT_INDEX, STEADY, invented, log_uniform, lognormal, quick, simulated
from tests.requests import fixed, standard, uniform

METHODS = pytest.mark.parametrize("method", ["bayes", "ml"])
FALLING_INDEX = simulated([250] * 12, [], kill_cv=0, indices=[("a", 2000 + t, 10 - 0.6 * t, 0.08) for t in range(12)])
DEPLETED = {"initial_depletion": log_uniform(0.01, 1)}


def check_of(result, name):
    return next(check for check in result.diagnostics.checks if check.name == name)


@pytest.mark.parametrize("method", ["bayes", pytest.param("ml", marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("dataset", "model"),
    [
        (FLAT_INDEX, {"K": uniform(100, 1e5)}),
        (FLAT_INDEX, {"K": log_uniform(100, 1e6)}),
        (FLAT_INDEX, {"K": lognormal(2000, 2)}),
        (FLAT_INDEX, {"K": fixed(20_000)}),
        (FLAT_INDEX, {"K": log_uniform(100, 1e6)} | DEPLETED),
        (FLAT_INDEX | {"indices": []}, {"recent_abundance": {"year": 2010, "prior": lognormal(20_000, 0.3)}}),
        (STEADY, {"K": uniform(100, 7000)}),
        (STEADY, {"K": uniform(14_000, 1e5)}),
        (STEADY, {"K": fixed(11_000)}),
    ],
)
def test_an_n_min_that_the_prior_sets_is_not_converged(dataset, model, method):
    result = run("logistic", quick(dataset, model, method=method))
    check = check_of(result, "prior_driven")
    assert (check.passed, check.required, result.diagnostics.converged) == (False, True, False)
    assert "the prior sets N_min" in repr(result)


@METHODS
@pytest.mark.parametrize(
    ("dataset", "model"),
    [
        (FALLING_INDEX, {"K": log_uniform(100, 1e6)}),
        (STEADY, {"K": lognormal(11_000, 0.15)}),
        (STEADY, {"K": log_uniform(10, 1e9)} | DEPLETED),
        (invented("recovering_seal"), {"r": uniform(0, 0.12)} | DEPLETED),
        (standard()["dataset"], {"K": fixed(3.6e6), "mortality_error": "none"}),
    ],
)
def test_an_n_min_that_the_data_set_passes_however_little_they_say_of_k(dataset, model, method):
    assert check_of(run("logistic", quick(dataset, model, method=method)), "prior_driven").passed


@pytest.mark.parametrize(("dataset", "K"), [(FLAT_INDEX, log_uniform(100, 1e6)), (STEADY, uniform(100, 7000))])
def test_ml_is_checked_too(dataset, K):
    result = run("logistic", quick(dataset, {"K": K, "r": fixed(0.04)}, method="ml"))
    assert not check_of(result, "prior_driven").passed


@pytest.mark.long
@pytest.mark.parametrize("family", [uniform, log_uniform])
def test_the_check_foretells_what_a_tenfold_bound_does_to_n_min(family):
    rng, outcomes = np.random.default_rng(1), set()
    for seed in range(30):
        N = [10 ** rng.uniform(3.35, 4.3)]
        for _ in range(19):
            N.append(N[-1] * (1.04 - 0.04 * (N[-1] / N[0]) ** 3.48) - 100)
        index = [("a", 2000 + t, n * rng.lognormal(0, 0.15), 0.15) for t, n in enumerate(N)]
        dataset, sampling = simulated([100] * 20, [], kill_cv=0, indices=index), {"seed": seed}
        fit, refit = (run("logistic", quick(dataset, {"K": family(500, K)}, sampling=sampling)) for K in (1e5, 1e6))
        rise, passed = refit.limits[0].n_min / fit.limits[0].n_min, check_of(fit, "prior_driven").passed
        assert rise < 2 if passed else rise > 1.05
        outcomes.add(passed)
    assert outcomes == {True, False}


def test_a_prior_that_states_real_knowledge_can_be_accepted():
    accept = [{"check": "prior_driven", "reason": "K is from a genetic study."}]
    result = run("logistic", quick(FLAT_INDEX, {"K": lognormal(20_000, 0.3)}, accept=accept))
    assert result.diagnostics.converged
    assert check_of(result, "prior_driven").accepted == accept[0]["reason"]


def test_one_survey_has_no_trend_but_a_fit_must_not_miss_it():
    assert check_of(run("logistic", quick(invented("one_survey"), {})), "survey_trend").passed
    missing = run("logistic", quick(invented("one_survey"), {"K": uniform(17_000, 1e5)}))
    check = check_of(missing, "survey_trend")
    assert (check.passed, check.required) == (False, True)
    assert "The limit is too high. The fit misses the surveys' whole level." in check.message


def test_ml_takes_a_prior_that_is_nearly_all_at_zero():
    spike = {"distribution": "beta", "alpha": 0.0001, "beta": 0.04}
    assert run("logistic", standard(r=spike, mortality_error="none") | {"method": "ml"}).estimate("r").value < 1e-4


def test_a_prior_that_overflows_at_both_ends_neither_crashes_nor_passes_for_data():
    vague = {"K": lognormal(4, 3e5)}
    assert check_of(run("logistic", quick(STEADY, vague)), "prior_driven").passed
    assert not check_of(run("logistic", quick(FLAT_INDEX, vague)), "prior_driven").passed


def test_the_log_uniform_prior_equals_scipys():
    ours, theirs, x = Prior(**log_uniform(0.01, 300)), stats.loguniform(0.01, 300), np.array([-1, 0.01, 2, 300, 400])
    assert ours.quantile([0.1, 0.5, 0.99]) == pytest.approx(theirs.ppf([0.1, 0.5, 0.99]))
    assert ours.cdf(x) == pytest.approx(theirs.cdf(x))
    assert ours.log_density(x) == pytest.approx(theirs.logpdf(x))


def extreme_model(rng):
    """One parameter's prior is a spike, or has a tail that overflows."""
    tiny, usual = 10 ** rng.uniform(-8, -3), 10 ** rng.uniform(-2, 0)
    priors = [
        {"distribution": "beta", "alpha": tiny, "beta": usual},
        {"distribution": "beta", "alpha": usual, "beta": tiny},
        {"distribution": "gamma", "shape": tiny, "rate": usual},
        {"distribution": "inverse_gamma", "shape": tiny, "scale": usual},
        lognormal(usual, 1 / tiny),
        lognormal(usual, tiny**3),
    ]
    prior = priors[rng.integers(len(priors))]
    models = [
        *({name: prior} for name in ("K", "r", "mnpl", "z", "initial_depletion", "extra_survey_sd")),
        {"recent_abundance": {"year": 2010, "prior": prior}},
        {"mortality_scale": [{"factor": prior}]},
        {"unreported_mortality": [{"rate": prior}]},
        {"change": {"parameter": "K", "first_year": fixed(2005), "after": prior}},
    ]
    return models[rng.integers(len(models))]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Such priors do overflow.
@METHODS
@pytest.mark.parametrize("count", [6, pytest.param(60, marks=pytest.mark.long)])
def test_any_extreme_prior_gives_a_result_or_a_clear_error(count, method):
    rng, sampling = np.random.default_rng(count), {"seed": 1, "effective_draws": 100, "sampler": "importance"}
    for _ in range(count):
        with contextlib.suppress(InputError, FitError):
            result = run("logistic", quick(STEADY, extreme_model(rng), method=method, sampling=sampling))
            type(result).model_validate_json(result.model_dump_json())
