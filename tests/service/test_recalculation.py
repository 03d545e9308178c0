"""The yearly run over HTTP."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.requests import spinner, spotted, uniform

ONE_SURVEY = {"abundance": [{"year": 1990, "value": 1_019_300, "cv": 0.187}]}


def between(data, first, last):
    return {table: [row for row in data[table] if first <= row["year"] <= last] for table in ("mortality", "abundance")}


def put(service, slug, dataset, **fields):
    return service.http.put(f"/v1/stocks/{slug}", json={"dataset": dataset} | fields).raise_for_status().json()


def recalculate(service, year, slugs, status="succeeded", **fields):
    response = service.http.post("/v1/recalculations", json={"year": year, "stocks": slugs} | fields)
    assert response.status_code == 202, response.text
    job = service.job(response.json()["id"], wait=280)
    assert job["status"] == status, job
    return service.http.get(f"/v1/jobs/{job['id']}/result").raise_for_status().json() | {"job": job}


def parts(result, slug):
    found = {row["cause"]: row for row in result["limit_changes"] if row["stock"] == slug}
    (stock,) = (row for row in result["stocks"] if row["stock"] == slug)
    for figure in ("n_min", "limit"):
        whole = stock[figure] - stock[f"previous_{figure}"]
        assert sum(part[figure] or 0 for part in found.values()) == pytest.approx(whole, abs=1e-6)
    return {cause: part["n_min"] for cause, part in found.items()}


@pytest.mark.long
def test_three_more_years_move_both_limits_for_reasons_that_add_up(service):
    stocks = {"spotted": spotted(), "spinner": spinner()}
    for slug, data in stocks.items():
        put(service, slug, between(data, 0, 1999), current_limit=648)
    first = recalculate(service, 2000, list(stocks), seed=1)
    assert first["limit_changes"] == []
    for slug, data in stocks.items():
        added = service.http.post(f"/v1/stocks/{slug}/observations", json=between(data, 2000, 2002)).json()
        assert added["version"] == 2
    second = recalculate(service, 2003, list(stocks), seed=1)

    for before, row, limit in zip(first["stocks"], second["stocks"], second["limits"], strict=True):
        assert row["n_min_mcse"] <= 100
        assert (limit["stock"], limit["limit"], row["change"]) == (
            row["stock"],
            row["n_min"] // 1000,
            row["limit"] - 648,
        )
        assert (row["previous_limit"], row["previous_year"]) == (before["limit"], 2000)
        kills = [kill["value"] for kill in stocks[row["stock"]]["mortality"]]
        assert row["mortality_over_current_limit"] == pytest.approx(sum(kills[-5:]) / 5 / 648)
        causes = parts(second, row["stock"])
        assert causes["growth"] > 0
        assert causes["new_kills"] == pytest.approx(-sum(kills[-3:]), abs=4 * 100 * math.sqrt(2))
        assert (causes["revised_data"], causes["changed_model"]) == (0, 0)
    history = service.http.get("/v1/stocks/spotted/limits").json()["items"]
    assert [(row["year"], row["stock_version"], row["seed"]) for row in history] == [(2000, 1, 1), (2003, 2, 1)]
    assert service.http.get("/v1/stocks/spotted?version=1").json()["dataset"]["mortality"][-1]["year"] == 1999


@pytest.mark.long
def test_ten_seeds_give_the_same_limits_or_say_that_they_are_in_doubt(embedded):
    slugs = [put(embedded, f"seeds-{data.__name__}", data())["slug"] for data in (spotted, spinner)]
    runs = [recalculate(embedded, 2003, slugs, seed=seed) for seed in range(10)]
    for rows in zip(*(run["stocks"] for run in runs), strict=True):
        settled = sum(row["n_min"] for row in rows) / 10 // 1000
        assert all(row["limit"] == settled or row["in_doubt"] for row in rows)
    assert list(parts(runs[-1], slugs[0])) == [
        "growth",
        "new_kills",
        "new_surveys",
        "revised_data",
        "changed_model",
        "monte_carlo",
    ]


def test_revised_data_and_a_changed_model_are_told_apart(embedded):
    put(embedded, "revised", spotted(), method="ml")
    recalculate(embedded, 2003, ["revised"])
    higher = {"abundance": [{"year": 2000, "value": 900_000, "cv": 0.21}]}
    assert embedded.http.post("/v1/stocks/revised/observations", json=higher).json()["errors"][0]["year"] == 2000
    stock = embedded.http.post("/v1/stocks/revised/observations", json=higher | {"revise": True}).json()
    put(embedded, "revised", stock["dataset"], method="ml", models=[{"r": uniform(0, 0.01)}])
    causes = parts(recalculate(embedded, 2003, ["revised"]), "revised")
    assert causes["revised_data"] > 0 > causes["changed_model"]
    assert [causes[name] for name in ("growth", "new_kills", "new_surveys")] == [0, 0, 0]


def test_causes_that_no_fit_can_separate_are_unattributed(embedded):
    """The new kill would wipe out the old stock, and fits only with the new model."""
    put(embedded, "merged", spotted(), method="ml", models=[{"K": uniform(2e6, 4e6)}])
    recalculate(embedded, 2003, ["merged"])
    larger = [row | {"value": row["value"] * 20} for row in spotted()["abundance"]]
    put(
        embedded,
        "merged",
        {"mortality": [*spotted()["mortality"], {"year": 2003, "value": 5e6}], "abundance": larger},
        method="ml",
    )
    causes = parts(recalculate(embedded, 2004, ["merged"]), "merged")
    assert causes["growth"] > 0 < causes["unattributed"]
    assert [causes[name] for name in ("new_kills", "revised_data", "changed_model")] == [None] * 3


def test_a_failed_stock_fails_the_run_but_hides_no_other(service):
    put(service, "formula", ONE_SURVEY, current_limit=900)
    put(service, "impossible", spotted(), models=[{"K": uniform(1e5, 5e5)}])
    put(service, "behind", between(spotted(), 0, 1999))
    result = recalculate(service, 2003, ["formula", "impossible", "behind"], status="failed")
    formula, impossible, behind = result["stocks"]
    assert (formula["model"], formula["limit"], formula["change"]) == ("lognormal", 871, -29)
    assert "extinct" in impossible["error"]
    assert "2000-2002, which is missing" in behind["error"]
    assert [limit["stock"] for limit in result["limits"]] == ["formula"]
    assert not result["diagnostics"]["converged"]
    assert result["job"]["error"]["code"] == "stocks_failed"
    assert "formula: The last survey, in 1990" in next(
        w["message"] for w in result["warnings"] if w["code"] == "old_survey"
    )
    assert service.http.get("/v1/stocks/impossible/limits").json()["items"] == []


def test_cancelling_a_recalculation_cancels_its_fits(embedded):
    put(embedded, "slow", spotted(), sampling={"effective_draws": 20_000_000})
    job_id = embedded.http.post("/v1/recalculations", json={"year": 2003, "stocks": ["slow"]}).json()["id"]
    embedded.until_computing(job_id)
    embedded.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    fits = embedded.http.get("/v1/jobs", params={"parent_id": job_id}).json()["items"]
    assert [fit["status"] for fit in fits] == ["cancelled"]


def test_changes_that_race_are_all_kept_and_a_repeat_changes_nothing(service):
    put(service, "raced", between(spotted(), 0, 2002))

    def add(year):
        survey = {"abundance": [{"year": year, "value": 650_000, "cv": 0.3}]}
        service.http.post("/v1/stocks/raced/observations", json=survey).raise_for_status()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add, [*range(1991, 1997), 1991]))
    stock = service.http.get("/v1/stocks/raced").json()
    assert (stock["version"], len(stock["dataset"]["abundance"])) == (7, 18)
    assert put(service, "raced", stock["dataset"])["version"] == 7


def test_a_gap_in_the_kills_and_an_unknown_stock_are_refused(embedded):
    put(embedded, "gap", spotted())
    response = embedded.http.post("/v1/stocks/gap/observations", json={"mortality": [{"year": 2005, "value": 1}]})
    assert (response.status_code, response.json()["errors"][0]["year"]) == (422, 2003)
    assert embedded.http.post("/v1/recalculations", json={"year": 2003, "stocks": ["nobody"]}).status_code == 422
