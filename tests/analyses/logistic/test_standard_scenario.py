"""The AIDCP standard scenario through the library, against a separate NumPy calculation."""

import math
import re
import tracemalloc

import pytest

from stenella import FitError, run
from tests.analyses.logistic.stocks import simulated
from tests.requests import REFERENCE_ERROR, REFERENCE_N_MIN, fixed, spinner, spotted, standard, uniform


@pytest.fixture(scope="module")
def result():
    return run("logistic", standard(400_000))


def test_n_min_and_the_limit(result):
    (limit,) = result.limits
    assert limit.n_min == pytest.approx(REFERENCE_N_MIN, abs=4 * math.hypot(limit.n_min_mcse, REFERENCE_ERROR))
    assert (limit.year, limit.limit) == (2003, limit.n_min // 1000)
    assert result.diagnostics.converged
    assert result.diagnostics.effective_draws >= 400_000
    assert result.diagnostics.pareto_k < 0.7


@pytest.mark.parametrize(
    ("name", "year", "reference", "digit"),
    [
        ("K", None, (3772e3, 3074e3, 4717e3), 1e3),
        ("r", None, (0.0164, 0.0020, 0.0346), 1e-4),
        ("N", 2003, (706.5e3, 574.3e3, 887.3e3), 100),
    ],
)
def test_medians_and_intervals(result, name, year, reference, digit):
    row = result.estimate(name, year)
    # The reference's error is ours scaled as for N_min. A 2.5% quantile's is about 2.5 times a median's.
    error = row.mcse * math.hypot(1, REFERENCE_ERROR / result.limits[0].n_min_mcse)
    assert row.value == pytest.approx(reference[0], abs=4 * error + digit / 2)
    assert (row.lower, row.upper) == pytest.approx(reference[1:], abs=10 * error + digit / 2)


def test_the_stock_starts_at_k_and_ends_depleted(result):
    assert result.estimate("N", 1959).value == pytest.approx(result.estimate("K").value)
    assert result.estimate("depletion", 1959).value == pytest.approx(1)
    assert [result.estimate("p_below_mnpl", year).value for year in (1959, 2003)] == pytest.approx([0, 1])


def test_a_seed_repeats_and_another_differs():
    first = run("logistic", standard(2000))
    assert run("logistic", standard(2000)) == first
    assert run("logistic", standard(2000, seed=2)).limits[0].n_min != first.limits[0].n_min


@pytest.mark.parametrize("method", ["bayes", "ml"])
def test_data_in_thousands_give_the_answer_in_thousands(method):
    thousands = spotted()
    for row in thousands["mortality"] + thousands["abundance"]:
        row["value"] /= 1000
    whole, scaled = (
        run("logistic", {"dataset": data, "method": method, "sampling": {"seed": 3}}) for data in (spotted(), thousands)
    )
    assert ["limit_rounds_to_zero" in {note.code for note in one.warnings} for one in (whole, scaled)] == [False, True]
    assert scaled.limits[0].n_min * 1000 == pytest.approx(whole.limits[0].n_min, rel=1e-5)
    assert scaled.estimate("K").value * 1000 == pytest.approx(whole.estimate("K").value, rel=1e-5)


@pytest.mark.parametrize("data", [spotted, spinner])
def test_a_dataset_alone_is_enough_and_its_k_prior_cuts_nothing_off(data):
    result = run("logistic", {"dataset": data(), "sampling": {"seed": 1}})
    assert result.limits[0].year == 2003
    assert [check.name for check in result.diagnostics.checks if not check.passed] == []


def test_a_k_far_below_the_kill_fails_and_says_why():
    with pytest.raises(FitError, match=r"extinct.*kills add up to 3,3\d\d,\d00 .* K below about 499,600"):
        run("logistic", standard(K=uniform(100_000, 500_000)))


def test_a_k_that_fits_only_by_bending_the_kills_is_not_converged():
    data = simulated([1000], [(2001, 200, 0.02)], kill_cv=0.3)  # The survey needs a kill of 300 at most.
    result = run("logistic", {"dataset": data, "models": [{"K": uniform(300, 500)}], "sampling": {"seed": 1}})
    assert not result.diagnostics.converged
    assert {"mortality_fit", "prior_bound"} <= {warning.code for warning in result.warnings}


STATE_ERROR = {"mortality_error": "none", "process_sd": fixed(0.05), "process_form": "state"}


@pytest.mark.long
@pytest.mark.parametrize(("model", "check"), [({}, "mortality_errors"), (STATE_ERROR, "process_errors")])
def test_a_mistyped_survey_cannot_hide_in_one_years_error(model, check):
    request = standard(K=uniform(2e6, 2e7), **model) | {"method": "ml"}
    first, second = request["dataset"]["abundance"][:2]
    first |= {"value": 10 * first["value"], "cv": 0.01}
    second |= {"cv": 0.01}
    result = run("logistic", request)
    assert not result.diagnostics.converged
    assert re.search("deviations in 19(79|80)", next(one.message for one in result.warnings if one.code == check))


def test_memory_does_not_grow_with_the_draws():
    def peak(draws):
        tracemalloc.start()
        run("logistic", standard(draws))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(500_000) < 1.25 * peak(50_000)
