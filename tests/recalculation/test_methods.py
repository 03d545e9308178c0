"""A stock's method and rule: old surveys, data that it leaves out, its listing, and the robust model."""

import numpy as np
import pytest

from stenella import InputError
from stenella.contract.data.series import Index
from stenella.contract.errors import parse
from stenella.recalculation import unused_data
from stenella.recalculation.adoption import changes_since
from stenella.recalculation.edits import patched
from stenella.recalculation.stock import StockRequest
from tests.requests import fixed, spotted

PBR = {"rule": "pbr"}


def invented(fall=0.0, kill=20, surveys=((2013, 10_000),), cv=0.25):
    years = range(2010, 2020)
    return {
        "simulated": True,
        "mortality": [{"year": year, "value": kill} for year in years],
        "abundance": [{"year": year, "value": value, "cv": 0.2} for year, value in surveys],
        "indices": [{"series": "spue", "year": y, "value": (1 - fall) ** (y - 2010), "cv": cv} for y in years],
    }


def recalculated(api, year, body=None):
    """The result, and its warnings by their codes."""
    if body:
        api.http.put("/v1/stocks/a", json=body).raise_for_status()
    job = api.http.post("/v1/recalculations", json={"year": year, "seed": 1}).raise_for_status().json()
    result = api.result(job["id"])
    codes = {warning["code"] for warning in result["warnings"]}
    said = {code: " ".join(one["message"] for one in result["warnings"] if one["code"] == code) for code in codes}
    return result | {"id": job["id"]}, said


def test_a_limit_that_rises_on_old_surveys_needs_review_until_it_ages(api):
    body = {"dataset": spotted(), "method": "ml", "limit": {"assumed_mortality": 500}, "max_change": 1}
    first, said = recalculated(api, 2008, body | {"current_limit": 600})
    assert "needs_review" not in said
    api.http.post(f"/v1/recalculations/{first['id']}/adoptions", json={}).raise_for_status()
    risen, said = recalculated(api, 2012)
    assert risen["stocks"][0]["needs_review"]
    assert "no survey since 2000" in said["needs_review"]
    assert "`limit.ageing`" in said["needs_review"]

    api.http.patch("/v1/stocks/a", json={"limit": {"ageing": {"policy": "hold"}}}).raise_for_status()
    held, said = recalculated(api, 2012)
    assert (held["stocks"][0]["change"], "needs_review" in said, "limit_aged" in said) == (0, False, True)
    parts = {part["cause"]: part["limit"] for part in held["limit_changes"]}
    assert (parts["changed_model"], sum(parts.values())) == (-risen["stocks"][0]["change"], 0)


def test_a_stock_with_one_survey_needs_review_for_its_falling_index_and_can_age(api):
    result, said = recalculated(api, 2020, {"dataset": invented(fall=0.1), "limit": PBR})
    assert result["stocks"][0]["limit"] == pytest.approx(84.6, abs=0.05)
    assert "'spue', which fall by 47% from 2013 to 2019" in said["needs_review"]
    steady = {"dataset": invented() | {"indices": []}, "limit": PBR | {"ageing": {"policy": "trend", "after_years": 2}}}
    result, said = recalculated(api, 2020, steady)
    assert (result["stocks"][0]["limit"] < 80, "limit_aged" in said) == (True, True)


TWO = ((2011, 10_000), (2013, 10_000))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"dataset": invented()}, None),
        ({"dataset": invented(fall=0.01, cv=0.01)}, None),
        ({"dataset": invented(fall=0.1, cv=None)}, "fall by 47%"),
        ({"dataset": invented(fall=-0.1)}, "rise by 77%"),
        ({"dataset": invented(fall=0.1, surveys=[(2019, 5000)])}, None),
        ({"dataset": invented(fall=0.1, surveys=TWO), "pooling": "trend"}, "fall by 47%"),
        ({"dataset": invented(fall=0.1, surveys=TWO), "pooling": "mean"}, "from 2012 to 2019"),
        ({"dataset": invented(fall=0.1), "limit": {"rule": "cla"}}, "fall by 47%"),
        ({"dataset": invented(fall=0.1, surveys=TWO)}, None),
        ({"dataset": invented(fall=0.1), "preset": "robust"}, None),
        ({"dataset": invented(fall=0.1), "models": [{"excluded_series": ["spue"]}]}, "fall by 47%"),
        ({"dataset": invented(surveys=[*TWO, (2018, 4000)]), "models": [{"survey_years": {"to_year": 2015}}]}, "60%"),
        ({"dataset": invented(kill=400)}, None),
        ({"dataset": invented(kill=1000)}, "7,000 animals killed since the survey of 2013"),
    ],
)
def test_data_that_are_left_out_are_doubted_if_they_show_a_change(fields, words):
    doubts = list(unused_data.doubts(StockRequest(**fields), 2020))
    assert [words in doubt for doubt in doubts] == ([True] if words else [])


def test_a_steady_index_is_seldom_doubted():
    """Each of two lines is tested at 4.6%."""
    noises = np.random.default_rng(1).lognormal(0, np.sqrt(np.log1p(0.25**2)), (400, 10)).tolist()
    series = ([Index(series="a", year=2010 + t, value=x, cv=0.25) for t, x in enumerate(row)] for row in noises)
    share = np.mean([unused_data.change_since(rows, 2013) is not None for rows in series])
    assert share < 0.092 + 4 * np.sqrt(0.092 * 0.908 / 400)


def test_a_new_listing_lowers_a_default_recovery_factor_however_it_is_sent(api):
    def factor(answer):
        return answer.raise_for_status().json()["limit"]["recovery_factor"]

    body = {"dataset": invented(), "limit": PBR}
    assert factor(api.http.put("/v1/stocks/a", json=body)) == 0.5
    assert factor(api.http.patch("/v1/stocks/a", json={"limit": {"listing": "endangered"}})) == 0.1
    copy = api.http.put("/v1/stocks/b", json=body).json()
    copy["limit"]["listing"] = "endangered"
    assert factor(api.http.put("/v1/stocks/b", json=copy)) == 0.1
    for limit, due in ((PBR, 0.5), (PBR | {"listing": "endangered"}, 0.1)):
        assert factor(api.http.put("/v1/stocks/c?files=merge", json=body | {"limit": limit})) == due


@pytest.mark.long
def test_a_robust_stock_stores_only_its_preset_and_gets_the_average(api):
    body = {"dataset": invented(fall=0.1), "limit": PBR, "preset": "robust"}
    stock = api.http.put("/v1/stocks/a", json=body | {"sampling": {"effective_draws": 500, "settle": False}}).json()
    assert (stock["preset"], stock["models"]) == ("robust", [])
    assert api.http.put("/v1/stocks/a", json=stock).json()["version"] == 1
    result, said = recalculated(api, 2020)
    assert (result["stocks"][0]["model"], "needs_review" in said) == ("average", False)
    assert result["stocks"][0]["limit"] < 70  # The survey by itself gives 84.6.
    assert sum(row["value"] for row in result["estimates"] if row["name"] == "model_probability") == pytest.approx(1)


@pytest.mark.parametrize("old", [{}, {"pooling": "mean"}, {"models": [{"r": fixed(0.02)}], "method": "ml"}])
def test_a_patch_can_change_to_the_robust_model_and_back(old):
    stock = StockRequest(dataset=spotted(), **old)
    robust = patched(stock, {"preset": "robust"})
    assert robust.fitted_by == StockRequest(dataset=spotted(), preset="robust").fitted_by
    assert changes_since(stock, robust) == ["The stock's model has changed since this limit was calculated."]
    assert patched(robust, old or {"preset": None}).fitted_by == stock.fitted_by


def test_a_stocks_scenarios_give_way_to_its_base_model(api):
    models = [{"name": "slow", "r": fixed(0.01)}, {"name": "fast", "r": fixed(0.04)}]
    body = {"dataset": spotted(), "models": models, "method": "ml", "base_model": "fast"}
    assert recalculated(api, 2003, body)[0]["stocks"][0]["model"] == "fast"
    assert changes_since(StockRequest(**body), StockRequest(**body | {"base_model": "slow"}))


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"preset": "robust", "pooling": "latest"}, "pooling"),
        ({"preset": "robust", "limit": {"rule": "cla"}}, "limit.rule"),
        ({"preset": "robust", "models": [{"r": fixed(0.02)}]}, "models"),
        ({"pooling": "latest", "with_ml": True}, "with_ml"),
        ({"pooling": "latest", "base_model": "standard"}, "base_model"),
    ],
)
def test_a_stock_refuses_what_it_would_not_use(fields, field):
    with pytest.raises(InputError, match=f"^{field}: "):
        parse(StockRequest, {"dataset": spotted()} | fields).check()
