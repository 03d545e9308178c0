"""The largest fixed kill, and the terms that a real limit can have."""

import math

import pytest
from scipy.optimize import brentq

from stenella import InputError, mortality_limit, run
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.strategy.spec import StrategyRequest
from stenella.recalculation.stock import StockRequest
from tests.requests import fixed, spotted


def simulate(replicates, seed=1, **fields):
    return run("strategy", fields | {"sampling": {"seed": seed, "effective_draws": replicates}})


def tuned(replicates, *trials, **fields):
    result = simulate(replicates, models=list(trials), rules=[{"rule": "fixed", "kill": 0}], tune="kill", **fields)
    return result.estimate("tuned_kill", model="all trials", rule="fixed"), result


@pytest.mark.parametrize("K", [50.0, 1e4, 1e9])
def test_a_stock_at_mnpl_bears_its_greatest_yield(K):
    found, _ = tuned(3, {"K": K, "initial_depletion": 0.5, "kill_cv": 0, "kill_bias": 2})
    assert found.value == pytest.approx(0.04 * K / 4 / 2, rel=1e-5)


def test_the_largest_kill_is_that_of_a_plain_search():
    def shortfall(kill):
        N = 3000.0
        for _ in range(30):
            N = max(N + 0.12 * N * (1 - (N / 1e4) ** 2.39) - kill, 0)
        return N - 7000

    found, _ = tuned(3, {"r": 0.12, "z": 2.39, "kill_cv": 0}, goal={"depletion": 0.7, "year": 30})
    assert found.value == pytest.approx(brentq(shortfall, 0, 1000), rel=1e-5)


def test_with_an_erratic_kill_it_just_meets_the_goal():
    trial = {"kill_cv": 1.2, "survey_interval": 0}
    found, _ = tuned(2000, trial)
    again = simulate(2000, 2, models=[trial], rules=[{"rule": "fixed", "kill": found.value}])
    chance = again.estimate("p_goal", rule="fixed")
    assert chance.value == pytest.approx(0.95, abs=4 * math.sqrt(2) * chance.mcse)


def test_a_goal_that_no_kill_meets_has_no_value():
    found, result = tuned(20, {}, {"name": "slow", "r": 0.001})
    assert found.value is None
    assert [one.message for one in result.warnings if one.code == "goal_out_of_reach"] == [
        "The goal is missed in 'slow' even with no kill at all."
    ]


def test_a_rule_for_an_area_says_that_the_rest_is_not_simulated():
    rules = [{"rule": "pbr", "listing": "endangered", "fraction_in_area": 0.5}]
    result = simulate(2, models=[{"survey_cv": 0}], rules=rules, years=1)
    assert result.estimate("limit", 1, rule="pbr").value == pytest.approx(3000 * 0.02 * 0.1 * 0.5)
    assert "kills_outside_area" in [warning.code for warning in result.warnings]


def test_a_limit_ages_as_a_real_one_does_when_the_surveys_stop():
    trial = {"survey_cv": 0, "stated_survey_cv": 0.2, "survey_interval": 0}
    rule = {"rule": "pbr", "ageing": {"policy": "trend"}}
    result, data = (
        simulate(2, models=[trial], rules=[rule], years=20),
        {"abundance": [{"year": 1, "value": 3000, "cv": 0.2}]},
    )
    for year in (1, 8, 9, 20):
        real = mortality_limit(**rule, dataset=data, year=year)
        assert result.estimate("limit", year, rule="pbr").value == pytest.approx(real.limit)
    with pytest.raises(InputError, match="ageing: the `refit` rule"):
        simulate(2, rules=[rule | {"rule": "refit"}])


def test_a_strategy_takes_a_stocks_terms_and_the_models_of_its_limit():
    limit = {"rule": "pbr", "listing": "endangered", "fraction_in_area": 0.5, "ageing": {"policy": "hold"}}
    stock = StockRequest(dataset=spotted(), limit=limit, preset="robust")
    request = StrategyRequest(stock="a").about(stock, is_fitted=True).completed()
    assert (request.rules[0].terms, request.rules[0].resolved) == (stock.limit.terms, stock.limit.resolved)
    assert request.logistic_request().models == LogisticRequest(dataset=spotted(), preset="robust").completed().models
    assert request.completed() == request
    assert len(request.logistic_request(standard=True).models) == 1

    study = LogisticRequest(dataset=spotted(), models=[{"name": "a", "r": fixed(0.01)}, {"name": "b"}], base_model="b")
    assert [model.name for model in StrategyRequest(job_id="a").about(study, is_fitted=True).fit.models] == ["b"]
