"""Each option of a logistic request, against a closed form or a plain calculation."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from stenella import InputError, run
from tests.analyses.logistic.stocks import CASES, case, example, simulated, years
from tests.requests import fixed, spotted, standard, uniform

KNOWN = {"K": fixed(1000), "r": fixed(0.05), "z": fixed(1), "mortality_error": "none"}
SMALL = simulated([100] * 6, [(2003, 700, 0.2), (2005, 560, 0.2)])


def fit(model, dataset=SMALL, **fields):
    return run("logistic", {"dataset": dataset, "models": [model], "sampling": {"seed": 1}} | fields)


def step(N, kill, r=0.05, K=1000):
    return N + r * N * (1 - N / K) - kill


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("method", ["bayes", "ml"])
@pytest.mark.parametrize(("timing", "first"), [("start_of_year", 2000), ("end_of_year", 1999)])
def test_a_change_applies_to_the_step_from_its_first_year(timing, first, method):
    change = {"parameter": "r", "first_year": fixed(first + 2), "after": fixed(0.2)}
    result = fit(KNOWN | {"timing": timing, "change": change}, method=method)
    expected = [1000, 900, step(900, 100), step(step(900, 100), 100, r=0.2)]
    assert [result.estimate("N", first + t).value for t in range(4)] == pytest.approx(expected)


def test_with_no_growth_ml_and_its_profile_have_a_closed_form():
    sigma = math.sqrt(math.log1p(0.2**2))
    model = KNOWN | {"K": uniform(600, 5000), "r": fixed(0), "survey_centre": "median"}
    result = fit(model, simulated([100] * 6, [(2006, 500, 0.2)]), method="ml")
    K = result.estimate("K")
    assert (K.value, K.sd) == pytest.approx((1100, 500 * sigma), rel=1e-4)
    assert (K.lower, K.upper) == pytest.approx(600 + 500 * np.exp([-1.959964 * sigma, 1.959964 * sigma]), rel=1e-4)
    assert result.models[0].aic == pytest.approx(2, abs=1e-6)


def test_ml_warns_on_a_bound_and_gives_no_limit_where_abundance_is_not_identified():
    assert "estimate_on_bound" in codes(run("logistic", standard(r=uniform(0, 0.01)) | {"method": "ml"}))
    one_survey = fit(
        {"r": uniform(-0.5, 0.5), "mortality_error": "none"}, simulated([100] * 9, [(2003, 700, 0.2)]), method="ml"
    )
    assert (one_survey.limits, one_survey.diagnostics.converged) == ([], False)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name, (_, model) in CASES.items() if "process_sd" not in model])
def test_ml_finds_the_same_optimum_from_other_starts(name):
    first, second = (run("logistic", case(name, seed=seed) | {"method": "ml"}) for seed in (1, 2))
    assert first.models[0].neg_log_likelihood == pytest.approx(second.models[0].neg_log_likelihood, abs=1e-3)


def test_recent_abundance_is_a_prior_on_n_and_not_on_k():
    def trajectory(K, r):
        N = [K]
        for _ in range(6):
            N.append(step(N[-1], 100, r, K))
        return N

    rates, recents = np.meshgrid(np.linspace(0, 0.3, 61)[1::2], np.linspace(200, 1400, 241)[1::2])
    capacities = np.vectorize(lambda r, n: optimize.brentq(lambda K: trajectory(K, r)[5] - n, n, n + 501))(
        rates, recents
    )
    N, sigma = trajectory(capacities, rates), math.sqrt(math.log1p(0.2**2))
    likelihood = math.prod(
        stats.norm.pdf(np.log(seen / N[t]), -(sigma**2) / 2, sigma) for t, seen in ((3, 700), (5, 560))
    )
    model = KNOWN | {"K": None, "r": uniform(0, 0.3), "recent_abundance": {"year": 2005, "prior": uniform(200, 1400)}}
    result = fit(model)
    for name, values in (("K", capacities), ("r", rates)):
        row = result.estimate(name)
        assert row.mean == pytest.approx(np.average(values, weights=likelihood), abs=4 * row.sd / 100)
    (summary,) = result.models
    assert summary.log_evidence == pytest.approx(math.log(likelihood.mean()), abs=4 * summary.log_evidence_mcse)


def test_q_is_lognormal_about_the_ratio_of_index_to_abundance():
    data = simulated([0] * 4, [], indices=[("a", 2001, 20, 0.3), ("a", 2003, 45, 0.3)])
    q = fit(KNOWN | {"survey_centre": "median"}, data).estimate("q", series="a")
    assert q.value == pytest.approx(0.03, abs=4 * q.mcse)
    assert q.upper == pytest.approx(0.03 * math.exp(1.96 * math.sqrt(math.log1p(0.09) / 2)), abs=12 * q.mcse)


def test_projections_follow_each_policy_and_time_the_recovery():
    policies = [
        {"name": "none", "policy": "number", "value": 0, "years": 30},
        {"name": "tenth", "policy": "rate", "value": 0.1, "years": 30},
        {"name": "limit", "policy": "limit", "years": 30},
        {"name": "ruin", "policy": "number", "value": 200, "years": 30},
    ]
    result = fit(KNOWN, projections=policies, limit={"rule": "pbr"})
    start, limit = result.estimate("N", 2006).value, result.limits[0].limit
    for name, kill in (("none", 0), ("tenth", start / 10), ("limit", limit)):
        assert result.estimate("projected_N", 2007, projection=name).value == pytest.approx(step(start, kill))
    N, year = start, 2006
    while N < 500:
        N, year = step(N, 0), year + 1
    assert result.estimate("recovery_year", projection="none").value == year > 2006
    assert [result.estimate("p_recovered", y, projection="none").value for y in (year - 1, year)] == [0, 1]
    assert result.estimate("recovery_year", projection="tenth").value is None
    assert [result.estimate(name, 2036, projection="ruin").value for name in ("p_extinct", "projected_N")] == [1, 0]


def test_statements_agree_with_the_quantiles():
    N = run("logistic", standard()).estimate("N", 2003)
    statements = [
        {"quantity": "N", "year": 2003, "above": round(N.lower), "below": round(N.value)},
        {"quantity": "n_over_mnpl", "year": 1965, "below": 1},
    ]
    result = run("logistic", standard() | {"probabilities": statements})
    between, below = (row.value for row in result.estimates if row.name == "probability")
    assert between == pytest.approx(0.475, abs=0.002)
    assert below == pytest.approx(result.estimate("p_below_mnpl", 1965).value)


def test_a_peel_is_the_fit_to_the_data_as_they_were():
    request = standard(mortality_error="none") | {"method": "ml"}
    result = run("logistic", request | {"retrospective": {"peels": 4}})
    errors = []
    for peel in range(1, 5):
        end = 2002 - peel
        data = {table: [row for row in spotted()[table] if row["year"] <= end] for table in ("mortality", "abundance")}
        then = run("logistic", request | {"dataset": data, "limit": {}}).estimate("N", end).value
        assert result.estimate("retrospective_N", end, peel=str(peel)).value == pytest.approx(then, rel=1e-4)
        errors.append(then / result.estimate("N", end).value - 1)
    assert result.estimate("mohn_rho", quantity="N").value == pytest.approx(np.mean(errors), abs=1e-4)


def test_hindcast_skill_of_a_known_trajectory():
    N = [1000]
    for _ in range(5):
        N.append(step(N[-1], 100))
    result = fit(KNOWN, retrospective={"peels": 2})
    assert result.estimate("hindcast_mase").value == pytest.approx(abs(math.log(560 / N[5]) / math.log(560 / 700)))


def test_models_fitted_to_different_data_are_not_compared():
    models = [{"name": "all"}, {"name": "from 1986", "survey_years": {"from_year": 1986}}]
    result = run("logistic", standard(1000) | {"models": models})
    assert [(model.bayes_factor, model.probability) for model in result.models] == [(None, None)] * 2
    assert [limit.model for limit in result.limits] == ["all", "from 1986"]
    assert "models_not_compared" in codes(result)


def test_a_bound_that_cuts_the_posterior_is_named():
    result = run("logistic", standard(K=uniform(2e6, 3.7e6)))
    assert "upper bound of the prior on K" in next(w.message for w in result.warnings if w.code == "prior_bound")


def test_surveys_that_the_model_cannot_follow_are_not_converged_until_extra_error_is_allowed():
    data = simulated([1] * 10, [(2000 + t, 1000 * (1 + t % 2), 0.05) for t in range(10)])
    assert not fit({}, data).diagnostics.converged
    assert fit({"extra_survey_sd": uniform(0, 1)}, data).diagnostics.converged


@pytest.mark.long
def test_large_process_error_switches_sampler_and_says_so():
    rng = np.random.default_rng(0)
    surveys = [(2000 + t, value, 0.05) for t, value in enumerate(5000 * np.exp(rng.normal(0, 0.25, 25).cumsum()))]
    model = {"K": uniform(1e3, 3e4), "r": uniform(0, 0.5), "z": fixed(1), "process_sd": uniform(0, 1)}
    request = {"dataset": simulated([10] * 25, surveys, kill_cv=0), "models": [model | {"process_form": "state"}]}
    result = run("logistic", request | {"sampling": {"seed": 1, "effective_draws": 2000}})
    assert (result.models[0].sampler, result.diagnostics.converged) == ("sequential", True)
    sd = result.estimate("process_sd")
    assert sd.lower < 0.25 < sd.upper


def test_missing_years_are_filled_only_when_asked_and_then_loudly():
    result = run("logistic", standard(1000) | {"limit": {"year": 2010, "assumed_mortality": 500}})
    assert result.limits[0].n == result.estimate("N", 2010).value
    assert {"assumed_mortality", "old_survey"} <= codes(result)


@pytest.mark.parametrize(
    ("model", "fields", "culprit"),
    [
        ({"process_sd": uniform(0, 1)}, {"method": "ml"}, "models[0].process_sd"),
        ({}, {"method": "ml", "projections": [{"name": "a", "policy": "limit"}]}, "projections"),
        ({"name": "average"}, {}, "models[0].name"),
        (
            {"change": {"parameter": "r", "first_year": years(1950, 1990), "after": fixed(0)}},
            {},
            "models[0].change.first_year",
        ),
        (
            {"change": {"parameter": "r", "first_year": uniform(1980, 1990), "after": fixed(0)}},
            {},
            "models[0].change.first_year",
        ),
        (
            {"mortality_scale": [{"factor": fixed(2)}, {"to_year": 1970, "factor": fixed(3)}]},
            {},
            "models[0].mortality_scale",
        ),
        ({"recent_abundance": {"year": 2000, "prior": uniform(1, 1e6)}}, {}, "models[0].K"),
        ({"extra_index_sd": fixed(0.1)}, {}, "models[0].extra_index_sd"),
        ({"mnpl": fixed(65)}, {}, "models[0].mnpl"),
        ({}, {"probabilities": [{"quantity": "K2", "below": 1}]}, "probabilities[0]"),
        ({"survey_years": {"from_year": 1998}}, {"retrospective": {"peels": 5}}, "retrospective.peels"),
    ],
)
def test_what_cannot_be_combined_is_refused(model, fields, culprit):
    with pytest.raises(InputError) as refusal:
        run("logistic", standard(**model) | fields)
    assert refusal.value.faults[0].field == culprit


@pytest.mark.parametrize("table", ["a1", "a2", "a3"])
def test_the_iattc_scenarios_converge(table):
    assert run("logistic", example(f"logistic-iattc-2009-{table}")).diagnostics.converged
