"""Stocks that are not like the two dolphins get a sound limit, or are told why not."""

import json
import math

import pytest
from scipy import stats

from benchmarks.simulated.stocks import KINDS
from benchmarks.studies.stocks import study
from stenella import Dataset, FitError, InputError, mortality_limit, run
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.acceptance import CHECKS
from stenella.population.rules import lognormal_n_min
from stenella.reporting import render
from tests.analyses.integrated.stocks import seals_with_only
from tests.analyses.logistic.stocks import case, simulated
from tests.needs import public
from tests.requests import fixed, spinner, spotted, standard, uniform

SEAL = {"K": uniform(20_000, 200_000), "r": uniform(0, 0.12), "initial_depletion": uniform(0.05, 1)}


def real(name):
    return json.loads(public(f"stocks/{name}.json", "cases").read_text())


def collapse(first=1997, **model):
    """Invented, after the vaquita's decline."""
    surveys = [(1997, 567, 0.51), (2008, 245, 0.73), (2015, 59, 0.5)]
    dataset = simulated([], [row for row in surveys if row[0] >= first])
    dataset["mortality"] = [{"year": year, "value": 0} for year in range(first, 2016)]
    return {"dataset": dataset, "models": [model], "limit": {"rule": "pbr"}, "sampling": {"seed": 1}}


def warnings(result):
    return {one.code: one.message for one in result.warnings if one.code != "simulated_data"}


def trend_check(result):
    return [check for check in result.diagnostics.checks if check.name == "survey_trend"][-1]


def test_a_model_that_cannot_decline_says_that_it_only_averages():
    request = collapse(2008)
    assert "only an average" in warnings(run("logistic", request))["kills_too_small"]
    assert mortality_limit("pbr", dataset=request["dataset"], pooling="latest").n_min == pytest.approx(39.6, abs=0.05)


@pytest.mark.parametrize("model", [{}, {"extra_survey_sd": uniform(0, 1)}])
def test_a_collapse_is_not_converged_and_extra_error_neither_hides_it_nor_is_advised(model):
    result = run("logistic", collapse(**model))
    assert not result.diagnostics.converged
    assert "`unreported_mortality`" in warnings(result)["survey_trend"]
    assert "extra_survey_sd" not in " ".join(warnings(result).values())
    alone = mortality_limit(dataset=collapse()["dataset"], pooling="trend", year=2016)
    assert result.estimate("survey_n_min", 2016).value == alone.n_min < result.limits[0].n_min / 2


def test_only_the_extra_errors_bound_is_put_down_to_a_trend():
    falling = simulated([5] * 20, [(2000 + t, 10_000 * 0.85**t, 0.1) for t in range(1, 20, 2)])
    model = {"K": uniform(100, 1500), "extra_survey_sd": uniform(0, 0.5)}
    result = run("logistic", {"dataset": falling, "models": [model], "sampling": {"seed": 1, "effective_draws": 1000}})
    on_K, _, on_extra = (check for check in result.diagnostics.checks if check.name == "prior_bound")
    assert (on_K.passed, on_K.minor, on_extra.passed, on_extra.minor) == (False, False, False, True)
    assert "See `survey_trend`" in on_extra.message


def test_a_plain_misfit_is_not_handed_to_the_slow_sampler():
    swinging = simulated([20] * 25, [(2001 + t, 2000 * math.exp(0.3 * math.sin(1.7 * t)), 0.02) for t in range(24)])
    model = {"process_sd": fixed(0.02), "process_form": "state"}
    result = run("logistic", {"dataset": swinging, "models": [model], "sampling": {"seed": 1}})
    assert (result.models[0].sampler, result.diagnostics.converged) == ("importance", False)
    assert any(check.minor and "cut short" in check.message for check in result.diagnostics.checks)


@pytest.mark.parametrize("method", ["bayes", "ml"])
def test_the_advised_field_mends_the_collapse(method):
    result = run(
        "logistic", collapse(r=fixed(0.04), unreported_mortality=[{"rate": uniform(0, 0.4)}]) | {"method": method}
    )
    assert (result.diagnostics.converged, warnings(result)) == (True, {})
    rate = result.estimate("unreported_mortality", years="1997-2015")
    assert rate.lower < 1 - (59 / 567) ** (1 / 18) + 0.04 < rate.upper


def test_the_average_decides_when_one_of_several_models_misfits():
    models = [{"name": "flat"}, {"name": "falling", "unreported_mortality": [{"rate": uniform(0, 0.4)}]}]
    result = run("logistic", collapse() | {"models": models})
    assert result.diagnostics.converged
    assert "'flat'" in warnings(result)["survey_trend"]
    assert (trend_check(result).model, trend_check(result).passed) == ("average", True)


def test_a_fall_that_the_kills_explain_after_the_last_survey_raises_no_alarm():
    result = run(
        "logistic", {"dataset": simulated([5] * 16 + [1500] * 4, [(y, 10_000, 0.1) for y in (2005, 2010, 2015)])}
    )
    assert result.limits[0].n_min < 0.7 * result.estimate("survey_n_min", 2020).value
    assert trend_check(result).passed


def test_an_accepted_check_is_recorded_in_the_result_and_the_report():
    accept = [
        {"check": name, "reason": "The 1997 survey covered <more> water."}
        for name in ("survey_trend", "kills_too_small", "residual_spread")
    ]
    request = LogisticRequest(**collapse(), accept=accept).completed().model_dump(mode="json")
    result = run("logistic", request)
    assert (result.diagnostics.converged, warnings(result)) == (True, {})
    assert (trend_check(result).passed, trend_check(result).accepted) == (False, accept[0]["reason"])
    html = render(result, request, "es")["report.html"].decode()
    assert "covered &lt;more&gt; water" in html
    assert f"los estudios dan una N_min de {result.estimate('survey_n_min', 2016).value:.1f}".replace(".", ",") in html
    assert {check.name for check in result.diagnostics.checks} <= set(CHECKS)


@pytest.mark.parametrize("data", [spotted, spinner])
@pytest.mark.parametrize("method", ["bayes", "ml"])
def test_the_dolphins_pass_and_have_an_n_min_for_each_year(data, method):
    result = run("logistic", {"dataset": data(), "method": method, "limit": {"rule": "pbr"}, "sampling": {"seed": 1}})
    assert (result.diagnostics.converged, warnings(result)) == (True, {})
    earlier = run("logistic", {"dataset": data(), "method": method, "limit": {"year": 1990}, "sampling": {"seed": 2}})
    row, (limit,) = result.estimate("n_min", 1990), earlier.limits
    assert row.value == pytest.approx(limit.n_min, abs=4 * math.hypot(row.mcse or 1, limit.n_min_mcse or 1))
    assert result.estimate("n_min", 2003).value == result.limits[0].n_min


def test_the_integrated_model_is_checked_too():
    request = seals_with_only("K", K=uniform(5000, 20_000)) | {"method": "ml"}
    assert trend_check(run("integrated", request)).passed
    for row in request["dataset"]["abundance"][-2:]:
        row["value"] /= 2.2
    result = run("integrated", request)
    assert not result.diagnostics.converged
    assert "too high" in warnings(result)["survey_trend"]
    N = result.estimate("N", 2014)
    assert result.estimate("n_min", 2014).value == lognormal_n_min(N.value, N.sd / N.value)


def test_the_grey_seal_is_told_that_it_started_depleted():
    result = run("logistic", real("grey_seal"))
    assert not result.diagnostics.converged
    assert "`initial_depletion`" in warnings(result)["survey_trend"]


@pytest.mark.parametrize("sampler", ["importance", "sequential"])
@pytest.mark.parametrize(
    ("name", "n", "n_min"),
    [("grey_seal", (39_613, 39), (35_032, 46)), ("grey_seal_three_counts", (35_571, 19), (30_505, 10))],
)
def test_the_grey_seal_equals_a_separate_calculation(name, n, n_min, sampler):
    result = run("logistic", real(name) | {"models": [SEAL], "sampling": {"seed": 1, "sampler": sampler}})
    assert result.diagnostics.converged
    assert trend_check(result).passed
    for row, (value, error) in ((result.estimate("N", 2022), n), (result.estimate("n_min", 2022), n_min)):
        assert row.value == pytest.approx(value, abs=4 * math.hypot(error, row.mcse))


def test_the_default_prior_on_k_does_not_shape_a_depleted_stocks_limit():
    request = case("depleted at the start") | {"models": [{"initial_depletion": uniform(0.05, 1)}]}
    K = LogisticRequest(**request).completed().models[0].K.model_dump()
    wider = request | {
        "models": [request["models"][0] | {"K": K | {"lower": K["lower"] / 10, "upper": K["upper"] * 10}}]
    }
    (one,), (other,) = run("logistic", request).limits, run("logistic", wider).limits
    assert one.n_min == pytest.approx(other.n_min, abs=4 * math.hypot(one.n_min_mcse, other.n_min_mcse))


def test_the_feeding_group_needs_pooling():
    request = real("feeding_group_no_kills")
    with pytest.raises(InputError, match="`pooling`"):
        run("logistic", request)
    assert run("surveys", request | {"pooling": "latest"}).limits[0].n_min == pytest.approx(200, abs=0.5)


def test_the_gray_whale_is_told_without_the_slow_sampler():
    result = run("logistic", real("gray_whale_from_1600"))
    assert (result.diagnostics.converged, result.models[0].sampler) == (False, "importance")
    assert "cannot follow" in warnings(result)["survey_fit"]


def test_the_blue_whales_late_surveys_need_an_assumed_kill():
    request = real("blue_whale_late_surveys")
    with pytest.raises(InputError, match=r"`limit\.assumed_mortality`"):
        run("logistic", request)
    result = run("logistic", request | {"limit": {"rule": "pbr", "assumed_mortality": 0}})
    assert (result.diagnostics.converged, result.limits[0].year) == (True, 1997)


@pytest.mark.parametrize("rule", ["aidcp", "pbr"])
def test_the_default_prior_on_r_follows_the_taxon(rule):
    def upper(model, **limit):
        return LogisticRequest(dataset=spotted(), models=[model], limit={"rule": rule} | limit).models[0].r.upper

    assert [upper({}), upper({}, taxon="pinniped"), upper({"r": uniform(0, 0.08)}, taxon="pinniped")] == [
        0.08,
        0.12,
        0.08,
    ]


def test_the_equation_by_hand_and_an_open_span_goes_on_in_projections():
    spans = [{"to_year": 2000, "rate": fixed(0.1)}, {"from_year": 2001, "rate": fixed(0.2)}]
    model = {
        "K": fixed(1000),
        "r": fixed(0.1),
        "z": fixed(1),
        "initial_depletion": fixed(0.5),
        "unreported_mortality": spans,
    }
    projections = [{"name": "none", "policy": "number", "value": 0, "years": 1}]
    dataset = simulated([10, 0], [(2001, 460, 0.2)], kill_cv=0)
    result = run("logistic", {"dataset": dataset, "models": [model], "projections": projections})
    expected = [500, 500 + 25 - 10 - 50]
    for _ in range(2):
        expected.append(expected[-1] * (1 + 0.1 * (1 - expected[-1] / 1000) - 0.2))
    found = [
        *(result.estimate("N", year) for year in (2000, 2001, 2002)),
        result.estimate("projected_N", 2003, projection="none"),
    ]
    assert [row.value for row in found] == pytest.approx(expected)


def test_ml_stops_at_the_floor_and_says_so():
    request = case("unreported deaths, above a floor") | {"method": "ml"}
    request["models"] = [request["models"][0] | {"r": fixed(0.04), "least_abundance": 900}]
    result = run("logistic", request)
    assert min(row.value for row in result.estimates if row.name == "N") == pytest.approx(900, rel=1e-5)
    assert result.diagnostics.converged
    assert "least_abundance" in warnings(result)["estimate_on_bound"]
    with pytest.raises(FitError, match="least_abundance"):
        run("logistic", standard(least_abundance=1e7))


def test_correlated_surveys_give_the_generalised_least_squares_estimate():
    """For two surveys of equal variance v and covariance c, their mean has the variance (v + c) / 2."""
    dataset = simulated([0] * 5, [(2001, 900, 0.2), (2004, 1100, 0.2)])
    dataset["covariances"] = [{"year": 2004, "other_year": 2001, "value": 0.03}]
    model = {"r": fixed(0.04), "survey_centre": "median"}
    N = run("logistic", {"dataset": dataset, "models": [model], "method": "ml"}).estimate("N", 2005)
    assert (N.value, N.sd / N.value) == pytest.approx((990_000**0.5, ((math.log(1.04) + 0.03) / 2) ** 0.5), rel=1e-4)
    assert "covariances" not in Dataset(**dataset | {"covariances": []}).content()


def pair(**fields):
    return {"year": 1979, "other_year": 1980, "value": 0.01} | fields


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (standard(initial_depletion=uniform(5, 100)), "between 0 and 1.5"),
        (standard(initial_depletion=fixed(0)), "from nothing"),
        (standard(unreported_mortality=[{"rate": fixed(5)}]), "between 0 and 1"),
        (standard(unreported_mortality=[{"rate": fixed(0.01)}] * 2), "overlap"),
        (standard(unreported_mortality=[{"from_year": 2050, "rate": fixed(0.01)}]), "correct its years"),
        ({"accept": [{"check": "survey_trends", "reason": "Looked."}]}, "such as `survey_trend`"),
        ({"accept": [{"check": "survey_trend", "reason": " "}]}, "say why"),
        ({"dataset": spotted() | {"covariances": [pair(value=0.9)]}}, "positive definite"),
        ({"dataset": spotted() | {"covariances": [pair(other_year=1979)]}}, "its `cv`"),
        ({"dataset": spotted() | {"covariances": [pair(other_year=1960)]}}, "year 1960"),
        ({"dataset": spotted() | {"covariances": [pair(series="none")]}}, "series 'none'"),
        ({"dataset": spotted() | {"covariances": [pair(), pair(year=1980, other_year=1979, value=0)]}}, "keep one"),
    ],
)
def test_a_mistake_is_refused_with_its_mend(edit, words):
    with pytest.raises(InputError, match=words):
        run("logistic", standard() | edit)


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_wrong_limits_are_seldom_silent_and_sound_stocks_seldom_troubled(kind):
    stocks = 200
    counts = study(kind, stocks, seed=2)

    def allowed(share):
        return stats.binom.isf(1e-3, stocks, share)

    # The shares are those of docs/validation/logistic.md, rounded up.
    assert counts["wrong unawares"] <= allowed(0.15)
    if kind == "standard":
        assert stocks - counts["converged"] <= allowed(0.01)
        assert stocks - counts["no warning"] <= allowed(0.12)
    else:
        assert counts["wrong"] > stocks / 3
