"""Against the values of wiqid, Rcapture, marked and program MARK."""

import numpy as np
import pytest
from scipy.special import gammaln

import stenella
from stenella.analyses.photo_id.model import Study
from tests.needs import abundance_case, public


def run_case(name, *models, **fields):
    case = abundance_case(name)
    data, _ = stenella.read_files(public(f"abundance/{case['data']}"))
    result = stenella.run("photo-id", {"dataset": data, "models": list(models)} | fields)
    return result, case["expected"], case["tolerance"], Study.of(data)


def rows(result, name, field="value"):
    return [getattr(row, field) for row in result.estimates if row.name == name]


@pytest.mark.parametrize("name", ["cottontail_closed", "sousa14_closed"])
def test_closed_populations(name):
    kinds = {"M0": "constant", "Mt": "time", "Mh2": "mixture"}
    models = [{"name": label, "population": "closed", "capture": kind} for label, kind in kinds.items()]
    result, expected, tolerance, _ = run_case(name, *models)
    for summary in result.models:
        theirs = {field.removesuffix("_scipy_only"): value for field, value in expected[summary.name].items()}
        N = result.estimate("N", model=summary.name)
        assert N.value == pytest.approx(theirs["N"], rel=tolerance["N_rel"])
        assert N.sd == pytest.approx(theirs["se"], rel=tolerance["se_rel"])
        assert (N.lower, N.upper) == pytest.approx((theirs["lcl"], theirs["ucl"]), rel=tolerance["interval_rel"])
        assert 2 * summary.neg_log_likelihood == pytest.approx(theirs["neg2lnl"], abs=tolerance["neg2lnl_abs"])
        if "AICc" in theirs:
            assert summary.aicc == pytest.approx(theirs["AICc"], abs=tolerance["neg2lnl_abs"])
    chances = [row.value for row in result.estimates if row.name == "capture_probability"]
    assert chances == pytest.approx(
        [*expected["M0"]["p"], *expected["Mt"]["p_t"], *expected["Mh2"]["mix_p1_p2"][1:]], abs=1e-4
    )
    chao, theirs = result.estimate("N_chao", model="M0"), expected["Rcapture"]["Mh_Chao"]
    assert chao.value == pytest.approx(theirs["abundance"], rel=tolerance["N_rel"])
    assert chao.sd == pytest.approx(theirs["stderr"], rel=tolerance["se_rel"])


@pytest.mark.parametrize(
    ("name", "entry"),
    [
        ("dipper_popan_constant", "constant"),
        ("dipper_popan_entry_by_time", "time"),
        ("sousa14_popan_constant", "constant"),
    ],
)
def test_popan(name, entry):
    result, expected, tolerance, study = run_case(name, {"population": "open", "entry": entry})
    (summary,), total, plain = result.models, result.estimate("N_super"), expected["scipy_only"]
    constant = 2 * gammaln(np.diff(study.discovered, prepend=0) + 1).sum()
    assert 2 * summary.neg_log_likelihood + constant == pytest.approx(expected["neg2lnl"], abs=tolerance["neg2lnl_abs"])
    assert summary.parameters == expected["k"]
    assert [total.value, *rows(result, "N")] == pytest.approx([expected["N_super"], *plain["N_t"]], tolerance["N_rel"])
    errors = [expected["N_super_se"], *plain["N_t_se"]]
    assert [total.sd, *rows(result, "N", "sd")] == pytest.approx(errors, rel=tolerance["se_rel"])
    rates = [*rows(result, "survival"), *rows(result, "capture_probability"), *rows(result, "entry")]
    assert rates == pytest.approx([expected["phi"], expected["p"], *plain["entry"]], abs=tolerance["rates_abs"])
    assert result.limits[0].n == pytest.approx(plain["N_t"][-1], rel=tolerance["N_rel"])


def test_jolly_seber_has_no_first_or_last_abundance():
    model = {"population": "open", "capture": "time", "survival": "time", "entry": "time"}
    result, expected, tolerance, _ = run_case("dipper_js", model)
    values, errors = np.array(expected["N_and_se_by_occasion"], dtype=float).T
    assert np.array(rows(result, "N"), float) == pytest.approx(values, rel=tolerance["N_rel"], nan_ok=True)
    assert np.array(rows(result, "N", "sd"), float) == pytest.approx(errors, rel=tolerance["se_rel"], nan_ok=True)
    assert result.estimate("N_super").value is None
    assert result.limits[0].n == result.estimate("N", occasion="6").value


def test_the_robust_design():
    result, expected, tolerance, _ = run_case("robust_rd", {"population": "robust"}, periods=[2, 2, 4, 5, 2])
    assert rows(result, "N") == pytest.approx([N for N, _ in expected["N_and_se"]], rel=tolerance["N_rel"])
    seen = 1 - (1 - np.array(rows(result, "capture_probability"))) ** [2, 2, 4, 5, 2]
    theirs = [value for value, _ in expected["survival_and_se"] + expected["p_star_and_se"]]
    assert [*rows(result, "survival"), *seen] == pytest.approx(theirs, abs=tolerance["rates_abs"])


def test_the_dippers_are_not_a_closed_population():
    alone, *_ = run_case("dipper_js", {"population": "closed"})
    assert "closure" in [check.name for check in alone.diagnostics.checks if check.required and not check.passed]
    usual, expected, *_ = run_case("dipper_popan_constant")
    limits, last = {row.model: row.n for row in usual.limits}, expected["scipy_only"]
    assert usual.diagnostics.converged
    assert not [name for name in limits if name.startswith("closed")]
    assert limits["average"] == pytest.approx(last["N_t"][-1], abs=last["N_t_se"][-1])


def test_one_probability_for_the_cottontails_is_warned_of():
    result, *_ = run_case("cottontail_closed", {"population": "closed"})
    assert {"equal_catchability", "constant_capture"} <= {warning.code for warning in result.warnings}
