"""`limit.ageing` in every analysis. The spotted dolphin's surveys end in 2000."""

import json
import math

import pytest

from stenella import InputError, mortality_limit, run
from stenella.analyses.registry import ANALYSES
from stenella.contract.errors import parse
from tests.needs import ROOT
from tests.requests import fixed, spotted, standard

HOLD, TREND = {"policy": "hold"}, {"policy": "trend"}
TWO = [{"name": "a"}, {"mnpl": fixed(0.5)}]


def fit(year, ageing=None, **fields):
    limit = {"year": year, "assumed_mortality": 500, "ageing": ageing}
    return run("logistic", standard(2000) | {"limit": limit} | fields)


def said(result):
    return [warning.message for warning in result.warnings if warning.code == "limit_aged"]


def by_trend(year):
    return mortality_limit(dataset=spotted(), pooling="trend", year=year)


@pytest.mark.parametrize("fields", [{}, {"method": "ml"}, pytest.param({"models": TWO}, marks=pytest.mark.long)])
def test_hold_gives_what_the_eighth_year_would_have(fields):
    result, then = fit(2026, HOLD, **fields), fit(2008, **fields).leading_limit
    limit = result.leading_limit
    error = math.hypot(limit.n_min_mcse or 0, then.n_min_mcse or 0)
    assert limit.n_min == pytest.approx(then.n_min, abs=4 * error, rel=1e-3 * (error == 0))
    assert (limit.year, limit.limit) == (2026, limit.n_min // 1000)
    assert result.estimate("n_min", 2026, limit.model).value == limit.n_min
    assert result.estimate("unaged_n_min", 2026, limit.model).value > limit.n_min
    assert ["its value in 2008" in message for message in said(result)] == [True]


def test_a_held_limit_is_as_precise_as_was_asked():
    (limit,) = fit(2026, HOLD, sampling={"seed": 1, "effective_draws": 2000, "n_min_mcse": 150}).limits
    assert limit.n_min_mcse <= 150


@pytest.mark.long
def test_so_is_the_robust_models():
    fields = {"models": [], "preset": "robust", "sampling": {"seed": 1, "n_min_mcse": 400}}
    held, then = (fit(year, HOLD, **fields).leading_limit for year in (2026, 2008))
    assert held.n_min_mcse <= 400
    assert held.n_min == pytest.approx(then.n_min, abs=4 * math.hypot(held.n_min_mcse, then.n_min_mcse))


def test_trend_gives_the_surveys_own_and_a_projection_kills_that_many():
    policies = [
        {"name": "a", "policy": "limit", "years": 3},
        {"name": "b", "policy": "number", "value": 408, "years": 3},
    ]
    result = fit(2026, TREND, projections=policies)
    (limit,) = result.limits
    assert (limit.limit, limit.n_min, limit.in_doubt) == (408, pytest.approx(by_trend(2026).n_min), False)
    assert len({result.estimate("projected_N", 2029, projection=name).value for name in "ab"}) == 1
    assert result.estimate("n_min", 2007).value > result.estimate("n_min", 2008).value == by_trend(2008).n_min
    assert "by their trend alone" in said(result)[0]


@pytest.mark.parametrize(("year", "ageing"), [(2008, HOLD), (2007, TREND), (2026, HOLD | {"after_years": 30})])
def test_it_changes_nothing_before_its_year(year, ageing):
    result = fit(year, ageing, method="ml")
    assert (result.limits, said(result)) == (fit(year, method="ml").limits, [])


def test_hold_lets_a_limit_fall():
    falling = {"method": "ml", "limit": {"year": 2015, "assumed_mortality": 30_000}}
    held = run("logistic", standard() | falling | {"limit": falling["limit"] | {"ageing": HOLD}})
    assert (held.limits, said(held)) == (run("logistic", standard() | falling).limits, [])


def test_age_counts_from_the_last_survey_that_is_fitted():
    result = fit(2003, HOLD, method="ml", models=[{"survey_years": {"to_year": 1990}}])
    assert result.limits[0].n_min == result.estimate("n_min", 1998).value


def test_pooled_surveys_age_too():
    latest, held, aged = (mortality_limit(dataset=spotted(), year=2026, ageing=one) for one in (None, HOLD, TREND))
    assert (held.n_min, aged.n_min) == (latest.n_min, by_trend(2026).n_min)
    assert "limit_aged" in [warning.code for warning in aged.warnings]


@pytest.mark.long
@pytest.mark.parametrize("policy", ["hold", "trend"])
def test_an_integrated_fit_ages(policy):
    request = json.loads((ROOT / "examples/integrated.json").read_text()) | {"method": "ml", "projections": []}
    last = request["dataset"]["abundance"][-1]["year"]
    request["limit"] = {"year": last + 20, "assumed_mortality": 0, "ageing": {"policy": policy}}
    result = run("integrated", request)
    ceiling = result.estimate("n_min", last + 8) if policy == "hold" else result.estimate("survey_n_min", last + 20)
    assert result.limits[0].n_min == pytest.approx(ceiling.value)
    assert said(result)


@pytest.mark.parametrize("analysis", ["line-transect", "photo-id"])
def test_a_surveys_own_estimate_refuses_it(analysis):
    with pytest.raises(InputError, match=r"limit\.ageing: this limit is not carried beyond"):
        parse(ANALYSES[analysis].request, {"dataset": {}, "limit": {"ageing": HOLD}})


@pytest.mark.parametrize("fields", [{"n_min": 1000}, {"rule": "cla", "dataset": spotted()}])
def test_a_limit_with_no_dated_n_min_refuses_it(fields):
    with pytest.raises(InputError, match="ageing: "):
        mortality_limit(**fields, ageing=TREND)


def test_a_fit_with_no_survey_refuses_it():
    data = spotted()
    data["indices"] = [row | {"series": "a"} for row in data.pop("abundance")]
    with pytest.raises(InputError, match=r"limit\.ageing: this counts from the last absolute survey"):
        fit(2026, HOLD, dataset=data)
