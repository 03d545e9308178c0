"""The closed loop against its plain twin, the real rules and full refits; and its stated errors."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.plain import strategy as plain
from stenella import mortality_limit, run
from stenella.analyses.strategy.closed_loop import blocks, generator
from stenella.analyses.strategy.managers import cla_grid
from stenella.analyses.strategy.refit import Particles
from stenella.analyses.strategy.spec import StrategyRequest
from stenella.analyses.strategy.stock import FittedStock
from stenella.inference.summaries import Tally
from tests.analyses.logistic.stocks import example
from tests.requests import fixed, spotted, standard, uniform

STILL = {"survey_cv": 0, "stated_survey_cv": 0.2, "kill_cv": 0}


def played(replicates=20, **fields):
    """The first block, and its future under the first rule."""
    request = StrategyRequest(**fields, sampling={"seed": 1, "effective_draws": replicates}).completed()
    stock = particles = None
    if request.dataset:
        stock = FittedStock.of(request.logistic_request(), lambda _: None)
    if request.rules[0].rule == "refit":
        particles = Particles.of(request.logistic_request(standard=True), generator(request, 0))
    block = next(blocks(request, request.models[0], stock))
    return block, block.play(request.rules[0], particles)


def observed(block, future, replicate, year):
    """The spotted dolphin's data as a rule would have them in a simulated year, counted from 0."""
    data, trial = spotted() | {"simulated": True}, block.trial
    before = [block.draws.N[replicate], *future.N[:, replicate]]
    data["mortality"] += [
        {"year": 2003 + t, "value": future.kills[t, replicate] / trial.kill_bias} for t in range(year)
    ]
    data["abundance"] += [
        {"year": 2003 + t, "value": before[t] * block.survey_errors[number, replicate], "cv": trial.stated_survey_cv}
        for number, t in enumerate(range(0, year + 1, trial.survey_interval))
    ]
    return data


def simulate(replicates=1000, seed=1, **fields):
    return run("strategy", fields | {"sampling": {"seed": seed, "effective_draws": replicates}})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"first_age_killed": 3, "female_vulnerability": 0.4, "z": 2.4},
        {"first_age_killed": 11, "female_vulnerability": 3, "kill_bias": 2, "survey_interval": 7},
        {"maturity_age": 1, "max_birth_rate": 0.3, "first_age_killed": 1},
    ],
)
def test_the_two_sex_kernel_equals_its_twin(changes):
    block, future = played(300, models=[{"population": "two_sex"} | changes], rules=[{"rule": "pbr"}])
    trial = block.trial.model_dump()
    twin = plain.two_sex(trial, plain.pbr(trial, 0.04, 0.5), block.survey_errors, block.kill_errors)
    assert future.depletion == pytest.approx(twin["depletion"], rel=1e-9)
    assert future.kills == pytest.approx(twin["kill"], rel=1e-9, abs=1e-9)


def test_the_compiled_catch_limit_algorithm_equals_its_twin():
    block, future = played(5, models=[{"population": "two_sex", "kill_bias": 1.5}], rules=[{"rule": "cla"}], years=40)
    trial = block.trial.model_dump()
    twin = plain.two_sex(trial, plain.cla(trial, cla_grid(100)), block.survey_errors, block.kill_errors)
    # Each solves for its abundances only to the grid's tolerance.
    assert future.limits == pytest.approx(twin["limit"], rel=10 * cla_grid(100).tolerance, abs=0.01)


@pytest.mark.parametrize(
    "rule",
    [
        {"rule": "aidcp"},
        {"rule": "pbr", "pooling": "mean", "pooling_years": 9},
        {"rule": "pbr", "pooling": "inverse_variance"},
        {"rule": "pbr", "pooling": "discounted", "recovery_factor": 0.2},
        {"rule": "aidcp", "pooling": "trend"},
    ],
)
def test_a_simulated_limit_is_the_one_that_the_same_data_would_really_get(rule):
    block, future = played(3, dataset=spotted(), models=[{}], rules=[rule], years=13)
    for year in (0, 12):
        due = mortality_limit(**rule, dataset=observed(block, future, 2, year)).limit
        assert future.limits[year, 2] == pytest.approx(due, rel=1e-9)


def test_a_simulated_cla_limit_is_near_the_real_one_on_its_finer_grid():
    block, future = played(10, dataset=spotted(), models=[{"kill_bias": 2}], rules=[{"rule": "cla"}], years=81)
    due = np.array([mortality_limit("cla", dataset=observed(block, future, j, 80)).limit for j in range(10)])
    assert due.max() > 1000
    assert future.limits[80] == pytest.approx(due, rel=0.015)


def test_cla_phases_its_limit_out_when_surveys_stop():
    result = simulate(1, models=[STILL | {"survey_interval": None}], rules=[{"rule": "cla"}], years=15)
    limits = np.array([result.estimate("limit", year, rule="cla").value for year in range(1, 16)])
    assert limits / limits[0] == pytest.approx([1] * 9 + [0.8, 0.6, 0.4, 0.2, 0, 0])


@pytest.mark.long
@pytest.mark.parametrize("trial", [{}, {"kill_bias": 2, "survey_bias": 1.3}])
def test_reweighted_particles_agree_with_full_refits(trial):
    block, future = played(12, dataset=spotted(), models=[trial], rules=[{"rule": "refit"}], years=97)
    standard_model, gaps = block.request.fit.models[0], []
    for replicate in range(12):
        for year in (0, 40, 96):
            request = {"dataset": observed(block, future, replicate, year), "models": [standard_model]}
            result = run("logistic", request | {"sampling": {"seed": 1, "effective_draws": 2000}})
            sd = result.estimate("N", 2003 + year).sd
            gaps.append((1000 * (future.limits[year, replicate] + 0.5) - result.limits[0].n_min) / sd)
    print(f"gaps, in posterior sds: mean {np.mean(gaps):.3f}, rms {np.std(gaps):.3f}")  # For docs/validation/.
    # A 20th percentile from n draws has an error of 1.43 / √n sds, and a refit must rest on at least 5.
    assert np.sqrt(np.mean(np.square(gaps))) < 1.43 / math.sqrt(5)
    assert abs(np.mean(gaps)) < 4 * np.std(gaps) / math.sqrt(12)


def test_refits_that_the_particles_cannot_follow_fail_a_check():
    result = simulate(20, dataset=spotted(), models=[{"survey_bias": 10}], rules=[{"rule": "refit"}], years=60)
    assert not result.diagnostics.converged
    assert "refit_particles" in [warning.code for warning in result.warnings]


def test_the_aggregated_population_takes_the_logistic_step():
    result = simulate(1, models=[STILL | {"z": 2, "K": 1000}], rules=[{"rule": "fixed", "kill": 5}], years=2)
    first = 300 + 0.04 * 300 * (1 - 0.3**2) - 5
    second = first + 0.04 * first * (1 - (first / 1000) ** 2) - 5
    assert [result.estimate("N", year, rule="fixed").value for year in (1, 2)] == pytest.approx([first, second])


@pytest.mark.parametrize("population", ["aggregated", "two_sex"])
def test_a_stock_stays_at_k_with_no_kill_and_dies_out_under_too_much(population):
    rules = [{"name": "none", "rule": "fixed", "kill": 0}, {"name": "all", "rule": "fixed", "kill": 4000}]
    result = simulate(50, models=[STILL | {"population": population, "initial_depletion": 1}], rules=rules)
    assert result.estimate("lowest_depletion", rule="none").value == pytest.approx(1)
    assert result.estimate("years_to_recovery", rule="none").value == 1
    assert result.estimate("final_depletion", rule="all").value == pytest.approx(0, abs=1e-9)
    assert 95 < result.estimate("mean_kill", rule="all").value < 130  # The stock is killed only once.


@pytest.mark.parametrize(
    "models",
    [
        standard()["models"],
        standard(
            process_sd=fixed(0.03),
            process_form="state",
            unreported_mortality=[{"from_year": 1990, "rate": fixed(0.005)}],
        )["models"],
        [{"name": "a"}, {"name": "b", "r": uniform(0.02, 0.06), "process_sd": fixed(0.2)}],
    ],
    ids=["standard", "process error and unreported deaths", "an average"],
)
def test_a_posterior_under_a_fixed_kill_is_the_fits_own_projection(models):
    projection = {"name": "p", "policy": "number", "value": 2000, "years": 50}
    fit = run("logistic", standard() | {"models": models, "projections": [projection]})
    result = simulate(
        10_000,
        2,
        dataset=spotted(),
        fit={"models": models},
        models=[STILL],
        rules=[{"rule": "fixed", "kill": 2000}],
        years=50,
    )
    due, ours = (
        fit.estimate("projected_N", 2053, fit.limits[-1].model, projection="p"),
        result.estimate("N", 50, rule="fixed"),
    )
    assert ours.value == pytest.approx(due.value, abs=4 * math.hypot(ours.mcse, due.mcse))


def test_rules_share_their_luck_whatever_else_is_asked():
    alone = simulate(100, models=[{}], rules=[{"rule": "pbr"}], years=20)
    beside = simulate(100, models=[{"name": "other", "z": 2}, {}], rules=[{"rule": "cla"}, {"rule": "pbr"}], years=20)
    assert [
        row for row in beside.estimates if (row.model, row.labels["rule"]) == ("base case", "pbr")
    ] == alone.estimates


@pytest.mark.parametrize(("rule", "field"), [("pbr", "recovery_factor"), ("aidcp", "share")])
def test_the_tuned_value_just_meets_the_goal_in_the_worst_trial(rule, field):
    trials = [{"K": 1e7}, {"name": "worse", "K": 1e7, "kill_bias": 2}]
    result = simulate(4000, models=trials, rules=[{"rule": rule}], tune=field)
    found = result.estimate(f"tuned_{field}", model="all trials", rule=rule)
    assert found.value == result.estimate(f"tuned_{field}", model="worse", rule=rule).value
    again = simulate(4000, 2, models=trials, rules=[{"rule": rule, field: found.value}])
    chance = again.estimate("p_goal", model="worse", rule=rule)
    assert chance.value == pytest.approx(0.95, abs=4 * math.sqrt(2) * chance.mcse)


def test_tuning_says_when_any_value_passes_or_none_does():
    result = simulate(
        200, models=[{"kill_bias": 0.1}, {"name": "b", "r": 0.001}], rules=[{"rule": "pbr"}], tune="recovery_factor"
    )
    assert [row.value for row in result.estimates if row.name == "tuned_recovery_factor"] == [1, None, None]
    assert "goal_out_of_reach" in [warning.code for warning in result.warnings]


@pytest.mark.long
@pytest.mark.parametrize(
    "fields",
    [
        {
            "models": [{"survey_cv": 0.8, "kill_bias": 2}],
            "rules": [{"rule": "pbr", "recovery_factor": 0.8}],
            "tune": "recovery_factor",
        },
        {"dataset": spotted(), "models": [{}], "rules": [{"rule": "pbr", "recovery_factor": 0.1}]},
    ],
    ids=["generic", "posterior"],
)
def test_each_stated_error_is_the_spread_over_seeds(fields):
    results = [simulate(3000, seed, **fields) for seed in range(60)]
    low, high = np.sqrt(stats.chi2.ppf([0.0001, 0.9999], 59) / 59)
    for number, row in enumerate(results[0].estimates):
        if row.year is None and row.name not in ("years_to_recovery", "p_recovered"):
            values, errors = np.array([(one.estimates[number].value, one.estimates[number].mcse) for one in results]).T
            assert low < values.std(ddof=1) / np.sqrt(np.mean(errors**2)) < high, row.name


def test_a_tallys_figures_are_those_of_its_marginals():
    draws = np.random.default_rng(0).lognormal(0, 1, (3, 5000))
    draws[1, ::3], draws[2] = 0, 7
    tally = Tally(draws[:, :50])
    tally.add(draws, np.ones(5000))
    for number, found in enumerate(tally.figures(2.0)):
        due = tally.marginal(number, 2.0).estimate(name="", model="")
        assert found == pytest.approx([getattr(due, name) for name in Tally.FIGURES], rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(("stock", "limit"), [("spotted", 643), ("spinner", 466)])
def test_the_example_keeps_todays_limit_and_kills_twice_as_many(stock, limit):
    result = run("strategy", example(f"strategy-{stock}"))
    kill, (chance, at_best) = (
        result.estimate("mean_kill", rule="AIDCP"),
        (row for row in result.estimates if row.name == "p_goal"),
    )
    assert result.estimate("limit", 100, rule="AIDCP").value == limit
    assert kill.value == pytest.approx(2 * limit, abs=4 * kill.mcse + 0.001 * limit)  # A kill is never below zero.
    assert 0 < chance.value < at_best.value < 0.95
