"""What a result holds, and what it says when it should not be trusted."""

import json

import numpy as np
import pytest

from benchmarks.plain import integrated as plain
from benchmarks.simulated.integrated import example
from stenella import FitError, run
from stenella.analyses.integrated.checks import notices
from stenella.analyses.integrated.spec import IntegratedRequest, IntegratedSampling
from stenella.contract.draws import pack
from stenella.contract.errors import parse
from tests.analyses.integrated.stocks import dolphins, prepared, seals
from tests.requests import fixed, uniform


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.fixture(scope="module")
def result():
    projections = [
        {"name": "none", "value": 0},
        {"name": "double", "value": 2},
        {"name": "quota", "policy": "number", "value": 300},
        {"name": "all", "policy": "number", "value": 1e6},
    ]
    request = seals() | {"projections": projections}
    request["sampling"] |= {"max_draws": 2000, "effective_draws": 20_000}  # So that every draw is stored.
    return run("integrated", request)


def test_the_example_is_what_the_simulator_makes():
    assert dolphins() == json.loads(json.dumps(example()))


@pytest.mark.long
def test_the_example_converges_over_http_with_z_free(embedded):
    result = embedded.run(dolphins(), "integrated")
    rows = {(row["name"], row["year"], *row["labels"].values()): row for row in result["estimates"]}
    assert result["diagnostics"]["converged"]
    assert result["provenance"]["simulated"]
    assert result["warnings"][0]["code"] == "simulated_data"
    assert rows["z", None]["sd"] > 0.5
    assert rows["r_hat", None, "z"]["value"] <= 1.01
    assert rows["ess_tail", None, "z"]["value"] >= 1000
    assert result["limits"][0]["limit"] == result["limits"][0]["n_min"] // 1000
    recoveries = [rows["recovery", 2006, name]["value"] for name in ("0x", "0.5x", "1x", "2x")]
    assert recoveries == sorted(set(recoveries), reverse=True)


def test_a_running_fit_shows_progress_and_can_be_cancelled(embedded):
    job = embedded.submit(dolphins() | {"sampling": {"effective_draws": 20_000, "warmup": 10_000}}, "integrated")
    embedded.until_computing(job)
    embedded.http.post(f"/v1/jobs/{job}/cancel").raise_for_status()
    assert embedded.job(job, wait=60)["status"] == "cancelled"


@pytest.mark.long
def test_a_seed_gives_the_same_numbers_and_progress_only_rises():
    shares = []
    first = run("integrated", seals(100), progress=shares.append)
    assert first == run("integrated", seals(100))
    assert first.limits != run("integrated", seals(100, seed=2)).limits
    assert (np.diff(shares) > -1e-12).all()
    assert max(np.diff([0, *shares, 1])) < 0.5
    assert len(pack(first.draws)) < 3e6


@pytest.mark.long
def test_projections_equal_the_plain_equations_run_on(result):
    _, model, data = prepared(seals())
    stored, kills = result.draws["standard"], plain.yearly_kills(model, data)
    finals = {"none": [], "quota": [], "double": []}
    for index in np.ndindex(stored["K"].values.shape):
        values = {name: variable.values[index] for name, variable in stored.items()}
        # A deviate of σ²/2 cancels the bias correction.
        values["epsilon"] = np.append(values["recruitment_deviate"], 0.02)
        N = values["N"]
        for name, kill in (("none", 0), ("quota", 300), ("double", 2 * np.mean(100 / N[-4:-1]) * N[-1])):
            finals[name].append(plain.numbers(model, np.append(kills, kill), values)[0][-1].sum())
    for name, N in finals.items():
        assert result.estimate("projected_N", 2015, projection=name).mean == pytest.approx(np.mean(N), rel=1e-9)
    depletion = np.array(finals["none"]) / stored["K"].values.ravel()
    assert result.estimate("projected_depletion", 2015, projection="none").mean == pytest.approx(depletion.mean())
    assert result.limits[0].n_min == pytest.approx(np.quantile(stored["N"].values[..., -1], 0.2), rel=1e-3)


def test_a_projected_kill_that_cannot_be_taken_is_reported(result):
    assert result.estimate("p_kill_impossible", 2014, projection="all").value == 1
    assert result.estimate("p_kill_impossible", 2018, projection="none").value == 0
    assert ["'all'" in one.message for one in result.warnings if one.code == "projected_kill_impossible"] == [True]


def test_too_few_draws_are_not_called_converged(result):
    assert not result.diagnostics.converged
    assert "effective_draws" in codes(result)


def test_compositions_are_shares_of_the_fitted_samples(result):
    counts = seals()["dataset"]["age_counts"]
    for name in ("fitted_age_share", "fitted_stage_share"):
        assert sum(row.mean for row in result.estimates if (row.name, row.year) == (name, 2003)) == pytest.approx(1)
    for field, label in (("stage", 2), ("age", 9)):
        share = sum(row["count"] for row in counts if (row["year"], row[field]) == (2003, label)) / 625
        assert result.estimate(f"observed_{field}_share", 2003, **{field: str(label)}).value == pytest.approx(share)


@pytest.mark.long
def test_models_of_the_same_data_are_averaged_and_others_are_not():
    request = seals(200)
    model = request["models"][0]
    result = run("integrated", request | {"models": [model, model | {"name": "low", "q": fixed(0.9)}]})
    means = [result.estimate("N", 2014, name).mean for name in ("standard", "low", "average")]
    assert means[2] == pytest.approx(np.dot(means[:2], [one.probability for one in result.models]))
    assert [limit.model for limit in result.limits] == list(result.draws) == ["standard", "low", "average"]

    result = run("integrated", request | {"models": [model, model | {"name": "no ages", "age_weight": 0}]})
    assert "models_not_compared" in codes(result)
    assert [one.bayes_factor for one in result.models] == [None, None]


def test_assumed_years_equal_reported_ones_and_are_declared():
    request = seals(100) | {"limit": {"year": 2016, "assumed_mortality": 50}}
    assumed = run("integrated", request)
    request["dataset"]["mortality"] += [{"year": year, "value": 50} for year in (2014, 2015)]
    reported = run("integrated", request)
    assert assumed.limits == reported.limits
    assert codes(assumed) - codes(reported) == {"assumed_mortality"}


def only_old_then_only_young(row):
    return row | {"count": row["count"] * (row["age"] == 9 if row["year"] == 2003 else row["age"] <= 1)}


@pytest.mark.parametrize(
    ("table", "spoil", "check"),
    [
        ("abundance", lambda row: row | {"value": row["value"] * (4 if row["year"] == 2009 else 1)}, "survey_fit"),
        ("stage_counts", lambda row: row | {"count": 400 * (row["stage"] - 1 == row["year"] % 2)}, "stage_fit"),
        ("age_counts", only_old_then_only_young, "age_fit"),
    ],
)
def test_data_that_the_model_cannot_describe_fail_a_check(table, spoil, check, result):
    request = seals(100)
    request["dataset"][table] = [spoil(row) for row in request["dataset"][table]]
    spoilt = run("integrated", request)
    assert check in codes(spoilt) - codes(result)
    assert not spoilt.diagnostics.converged


@pytest.mark.long
def test_a_prior_that_cuts_off_the_posterior_is_named():
    def bounds(prior):
        warnings = run("integrated", seals(200, K=prior)).warnings
        return [one.message for one in warnings if one.code == "prior_bound" and " K " in one.message]

    assert "upper bound, 9,000" in bounds(uniform(5000, 9000))[0]
    assert not bounds(uniform(0, 1e8))


def test_kills_beyond_any_allowed_stock_fail_with_the_mend():
    with pytest.raises(FitError, match="Raise the prior on K"):
        run("integrated", seals(K=uniform(100, 1000)))


@pytest.mark.parametrize(
    ("table", "row", "code"),
    [
        ("indices", {"series": "aerial", "year": 2005, "value": 3}, "indices_not_used"),
        ("age_counts", {"year": 2003, "stage": 2, "age": 30, "count": 1}, "ages_pooled"),
        ("stage_counts", {"year": 2010, "stage": 1, "count": 0}, "empty_sample"),
        ("stage_counts", {"year": 2010, "stage": 1, "count": 7.5}, "fractional_counts"),
        ("stage_counts", {"year": 2010, "stage": 1, "count": 101}, "sample_above_kill"),
        ("age_counts", {"year": 2003, "stage": 3, "age": 8, "count": 1}, "stage_not_counted"),
    ],
)
def test_data_that_are_not_fitted_as_they_stand_are_declared(table, row, code):
    def found(request):
        return {one.code for one in notices(parse(IntegratedRequest, request).completed(), [prepared(request)[0]])}

    request = seals(stages=None)
    request["dataset"].setdefault(table, []).append(row)
    assert found(request) - found(seals()) == {code}


def test_a_fit_that_spends_its_budget_of_steps_ends_and_says_why(monkeypatch):
    monkeypatch.setattr(IntegratedSampling, "most_steps", lambda sampling: 5000)
    result = run("integrated", seals(1000))
    failed = next(check for check in result.diagnostics.checks if check.name == "effective_draws")
    assert not result.diagnostics.converged
    assert "stopped at its budget of 5,000 steps" in failed.message
