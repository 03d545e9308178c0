"""Covariates, adjustments, multipliers and visits, against the values of R's Distance and mrds."""

import math

import numpy as np
import pytest
from scipy import integrate

import stenella
from stenella.analyses.line_transect.curves import detection_function
from tests.needs import abundance_case, public

FITS = """etp_baseline etp_log_size etp_method etp_log_size_method etp_raw_size_two_peaks unimak_mstdo wren_left
wren_left_bins wren_uniform_cos1 wren_hn_poly4 wren_uniform_cos123 etp_hn_cos2""".split()  # noqa: SIM905
COVARIATES = {
    "size": {"name": "size", "kind": "numeric"},
    "log(size)": {"name": "size", "kind": "log"},
    "factor(Search.method)": {"name": "Search.method", "kind": "factor"},
    "MSTDO": {"name": "MSTDO", "kind": "numeric"},
}


def run_case(name, model=(), **fields):
    case = abundance_case(name)
    stated = case["model"]
    covariates = [COVARIATES[one] for one in stated.get("covariates", [])]
    data, _ = stenella.read_files(
        public(f"abundance/{case['data']}"), covariates=",".join(one["name"] for one in covariates)
    )
    ours = {field: stated[field] for field in ("key", "truncation", "left_truncation", "bins") if field in stated}
    if "adjustment" in stated:
        ours["adjustment"] = {"series": stated["adjustment"], "orders": stated["orders"]}
    request = {
        "dataset": data,
        "units": stated["units"],
        "models": [ours | {"covariates": covariates} | dict(model)],
        "multipliers": stated.get("divide_by", []),
    }
    return stenella.run("line-transect", request | fields), case["expected"], case["tolerance"]


def parameters(result):
    """In the order of mrds: (value, standard error)."""
    rows = [row for row in result.estimates if row.sd]
    found = [
        (math.log(row.value), row.sd / row.value) for name in ("shape", "scale") for row in rows if row.name == name
    ]
    names = ("intercept", "coefficient", "cosine", "polynomial")
    return found + [(row.value, row.sd) for name in names for row in rows if row.name == name]


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_that_of_distance(name):
    result, expected, tolerance = run_case(name)
    p, close = result.estimate("detection_probability"), tolerance["N_or_D_rel"]
    assert result.diagnostics.converged
    assert result.estimate("sightings").value == expected["n"]
    assert result.models[0].aic == pytest.approx(expected["AIC"], abs=tolerance["AIC_abs"])
    assert p.value == pytest.approx(expected["average_p"], rel=tolerance["average_p_rel"])
    assert expected["n"] / p.value == pytest.approx(expected["schools_in_strip"], rel=close)
    if "expected_size" in expected:
        assert result.estimate("school_size", stratum="Default").value == pytest.approx(
            expected["expected_size"], close
        )
    totals = [
        (result.estimate(ours), expected[its][0]) for ours, its in (("N", "N"), ("density", "D")) if its in expected
    ]
    for row, theirs in totals:
        assert row.value == pytest.approx(theirs["Estimate"], rel=close)
    if not (loose := tolerance.get("se_and_cv_rel")):
        return
    values, errors = np.transpose(parameters(result))
    assert p.sd == pytest.approx(expected["average_p_se"], rel=loose)
    assert errors == pytest.approx(np.ravel(expected["par_se"]), rel=loose)
    # A log-likelihood within 0.01 of the peak is within √0.02 standard errors of it.
    assert (np.abs(values - expected["par"]) < math.sqrt(tolerance["AIC_abs"]) * errors).all()
    for row, theirs in totals:
        assert (row.sd, row.lower, row.upper) == pytest.approx((theirs["se"], theirs["lcl"], theirs["ucl"]), rel=loose)
    if "cvm" in expected:
        assert result.estimate("cramer_von_mises").value == pytest.approx(expected["cvm"], rel=loose)


@pytest.mark.parametrize("name", ["wren_uniform_cos123", "wren_hn_poly4", "wren_left"])
def test_the_curve_never_rises_and_has_the_fitted_area(name):
    result, *_ = run_case(name)
    x = np.linspace(10 if name == "wren_left" else 0, 100, 9001)
    g = detection_function(result, result.models[0].name, x)
    assert (g - np.minimum.accumulate(g)).max() < 1e-5
    assert integrate.simpson(g, x=x) == pytest.approx(result.estimate("effective_strip_half_width").value)


def test_the_curve_of_one_school_follows_the_published_coefficients():
    result, expected, _ = run_case("etp_log_size_method")
    shape, intercept, by_size, by_method, _ = expected["par"]
    scale = math.exp(intercept + by_size * math.log(200) + by_method)
    g = detection_function(result, "hazard_rate", [3.0], covariates={"size": 200, "Search.method": 2})
    assert g == pytest.approx([1 - math.exp(-((3 / scale) ** -math.exp(shape)))], rel=0.002)
    with pytest.raises(KeyError):
        detection_function(result, "hazard_rate", [3.0], covariates={"size": 200, "Search.method": 3})


def assert_abundances(result, rows, without_errors=()):
    for theirs in rows:
        name = theirs["Region.Label"]
        row = result.estimate("N", **({} if name == "Total" else {"stratum": name}))
        assert row.value == pytest.approx(theirs["Abundance"], rel=0.002)
        if name not in without_errors:
            assert row.sd / row.value == pytest.approx(theirs["Abundance_CV"], rel=0.02)


@pytest.mark.parametrize(("name", "single_transects"), [("minke_g0", ""), ("sika_two_multipliers", "FHJ")])
def test_a_multipliers_error_is_added_once_and_reaches_n_min(name, single_transects):
    result, expected, _ = run_case(name)
    assert_abundances(result, expected["N"], list(single_transects))
    total = expected["N"][-1]
    n_min = total["Abundance"] / math.exp(0.842 * math.sqrt(math.log1p(total["Abundance_CV"] ** 2)))
    assert result.limits[0].n_min == pytest.approx(n_min, rel=0.005)


def test_the_bootstrap_carries_a_multipliers_error():
    sampling = {"effective_draws": 4000, "seed": 1}
    plain, _, _ = run_case("minke_g0", sampling=sampling, multipliers=[])
    divided, _, _ = run_case("minke_g0", sampling=sampling)
    ratios = divided.draws["hazard_rate"]["N"].values / plain.draws["hazard_rate"]["N"].values
    assert ratios.mean() == pytest.approx(1 / 0.8, rel=4 * 0.25 / 4000**0.5)
    assert np.log(ratios).std() == pytest.approx(math.log1p(0.25**2) ** 0.5, rel=4 / 8000**0.5)


@pytest.mark.parametrize(("ours", "theirs"), [("within", "effort_sum"), ("between", "replicate")])
def test_visits_are_averaged(ours, theirs):
    result, expected, _ = run_case("chaffinch_visits", strata="visits", visit_variance=ours)
    assert_abundances(result, expected[theirs])
    total, row = expected[theirs][-1], result.estimate("N")
    assert (row.lower, row.upper) == pytest.approx((total["LCI"], total["UCI"]), rel=0.02)
    assert not run_case("chaffinch_visits")[0].diagnostics.converged


def test_the_size_regression():
    result, expected, tolerance = run_case("etp_size_regression", {"size_bias": "regression"})
    row = result.estimate("school_size", stratum="Default")
    assert row.value == pytest.approx(expected["expected_size"], rel=tolerance["expected_size_rel"])
    assert row.sd == pytest.approx(expected["expected_size_se"], rel=tolerance["se_rel"])


@pytest.mark.parametrize(
    ("name", "model", "warns"),
    [
        ("etp_baseline", {}, True),
        ("etp_method", {}, True),
        ("etp_log_size", {}, False),
        ("etp_baseline", {"size_bias": "regression"}, False),
    ],
)
def test_the_dolphins_size_bias_is_warned_of_until_it_is_modelled(name, model, warns):
    assert ("size_bias" in [warning.code for warning in run_case(name, model)[0].warnings]) == warns
