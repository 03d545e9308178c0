"""Limits from surveys alone: by formula, over HTTP, for stocks and by command. Only the US table is real."""

import csv
import json
import math
import re

import numpy as np
import pytest

from stenella import InputError, mortality_limit, read_files
from tests.deployment import Deployment
from tests.needs import public

SURVEYS = [(2000, 900, 0.3), (2012, 1200, 0.2), (2016, 1000, 0.1), (2020, 800, 0.25)]


def dataset(surveys=SURVEYS, **tables):
    return {"abundance": [{"year": year, "value": n, "cv": cv} for year, n, cv in surveys], "simulated": True} | tables


def pooled(pooling, surveys=SURVEYS, **fields):
    return mortality_limit("pbr", dataset=dataset(surveys), pooling=pooling, **fields)


def codes(answer):
    return {warning.code for warning in answer.warnings} - {"simulated_data"}


W = 1 / 100**2, 1 / 200**2


@pytest.mark.parametrize(
    ("pooling", "n", "cv"),
    [
        ("latest", 800, 0.25),
        ("mean", 900, math.hypot(100, 200) / 1800),
        ("inverse_variance", 960, 1 / (960 * sum(W) ** 0.5)),
        ("discounted", (1000**0.6561 * 800) ** (1 / 1.6561), math.hypot(0.06561, 0.25) / 1.6561),
    ],
)
def test_each_formula_over_the_surveys_younger_than_nine_years(pooling, n, cv):
    answer = pooled(pooling, year=2021, pooling_years=9)
    assert (answer.n, answer.cv) == pytest.approx((n, cv))
    assert answer.limit == pytest.approx(0.01 * n / math.exp(0.842 * math.log(1 + cv**2) ** 0.5))


def test_the_trend_equals_a_kalman_filter():
    weights, means, variances = [], [], []
    for sd in np.arange(0.005, 0.1, 0.01):
        state, P, step = np.array([math.log(800), 0]), np.diag([1e4, 0.05**2]), np.array([[1, 1], [0, 1]])
        log_likelihood = 0
        for year in range(2000, 2026):
            state, P = step @ state, step @ P @ step.T + np.diag([sd**2, 0])
            for _, n, cv in (row for row in SURVEYS if row[0] == year):
                error, spread = math.log(n) - state[0], P[0, 0] + math.log(1 + cv**2)
                log_likelihood -= (error**2 / spread + math.log(spread)) / 2
                state, P = state + P[0] * error / spread, P - np.outer(P[0], P[0]) / spread
        weights.append(math.exp(log_likelihood)), means.append(state[0]), variances.append(P[0, 0])
    mean = np.average(means, weights=weights)
    variance = np.average(variances + (means - mean) ** 2, weights=weights)
    assert pooled("trend", year=2025).n_min == pytest.approx(math.exp(mean - 0.842 * variance**0.5), rel=1e-4)


@pytest.mark.parametrize("growth", [0.9, 1, 1.1])
def test_an_ageing_survey_gives_a_falling_n_min_whatever_the_trend(growth):
    surveys = [(2000 + age, 1000 * growth**age, 0.1) for age in range(0, 21, 4)]
    assert (np.diff([pooled("trend", surveys, year=year).n_min for year in range(2020, 2035)]) < 0).all()
    assert pooled("trend", surveys[:1]).n_min == pytest.approx(pooled("latest", surveys[:1]).n_min, rel=1e-5)


def test_correlated_surveys_pool_to_a_larger_cv():
    data = dataset(
        [(2016, 1000, 0.2), (2020, 1000, 0.2)], covariances=[{"year": 2016, "other_year": 2020, "value": 0.03}]
    )
    assert mortality_limit(dataset=data, pooling="mean").cv == pytest.approx(((0.04 + math.expm1(0.03)) / 2) ** 0.5)


def test_what_is_doubtful_or_left_out_is_said():
    assert codes(pooled("mean")) == set()
    assert codes(pooled("latest", year=2030)) == {"old_survey"}
    assert codes(pooled("latest", year=2017)) == {"data_not_used"}
    assert codes(pooled("mean", [(2000, 900, 0.1), (2010, 500, 0.1), (2020, 200, 0.1)])) == {"survey_trend"}


@pytest.mark.parametrize(
    ("fields", "culprit"),
    [
        ({"pooling": "mean", "n": 5, "cv": 0.1}, "dataset"),
        ({"dataset": dataset(), "n_min": 5}, "dataset"),
        ({"dataset": {}}, "dataset.abundance"),
        ({"dataset": dataset(), "year": 1999}, "dataset.abundance"),
        ({"dataset": dataset(), "year": 2028, "pooling_years": 8}, "pooling_years"),
        ({"dataset": dataset(), "pooling": "median"}, "pooling"),
    ],
)
def test_refusals_name_the_field(fields, culprit):
    with pytest.raises(InputError) as refusal:
        mortality_limit(**fields)
    assert refusal.value.faults[0].field == culprit


def test_a_batch_sets_each_kill_against_its_limit(embedded):
    items = [{"rule": "pbr", "n_min": 1000, "stock": str(kill), "mortality": kill} for kill in (1, 1.1, 10, 11)]
    items += [{"n_min": 0, "mortality": 1}, {"rule": "pbr", "dataset": dataset(), "pooling": "trend"}]
    answers = embedded.http.post("/v1/limits/batch", json={"items": items}).json()["items"]
    assert [(one["above_tenth_of_limit"], one["above_limit"]) for one in answers[:5]] == [
        (False, False), (True, False), (True, False), (True, True), (True, True)
    ]  # fmt: skip
    assert [one["mortality_over_limit"] for one in answers[3:5]] == [1.1, None]
    assert answers[5] == embedded.http.post("/v1/limits", json=items[5]).json() == pooled("trend").model_dump()
    refusal = embedded.http.post("/v1/limits/batch", json={"items": [items[0], {"n": 5}]})
    assert (refusal.status_code, refusal.json()["errors"][0]["field"]) == (422, "items[1].cv")


def test_a_one_survey_stock_takes_more_and_each_move_has_its_reason(embedded):
    def recalculate(year):
        job = embedded.http.post("/v1/recalculations", json={"year": year, "stocks": ["pooled"]}).json()
        result = embedded.result(job["id"])
        return result["stocks"][0], {row["cause"]: row["n_min"] for row in result["limit_changes"] if row["n_min"]}

    stock = {"dataset": dataset(SURVEYS[2:3]), "limit": {"rule": "pbr"}}
    embedded.http.put("/v1/stocks/pooled", json=stock).raise_for_status()
    first, _ = recalculate(2017)
    rows = {"abundance": dataset(SURVEYS[3:])["abundance"]}
    embedded.http.post("/v1/stocks/pooled/observations", json=rows).raise_for_status()
    second, causes = recalculate(2021)
    assert (second["model"], second["n_min"]) == ("latest", pooled("latest").n_min)
    assert causes == {"new_surveys": pytest.approx(second["n_min"] - first["n_min"])}

    embedded.http.put("/v1/stocks/pooled", json=stock | {"dataset": dataset(SURVEYS[2:]), "pooling": "trend"})
    assert list(recalculate(2021)[1]) == ["new_surveys", "changed_model"]  # Still from 2017.
    last, causes = recalculate(2024)
    assert (list(causes), causes["growth"] < 0) == (["growth"], True)
    assert "la tendencia de los estudios" in embedded.http.get(f"/v1/jobs/{last['job_id']}/report.html?lang=es").text
    assert embedded.http.get(f"/v1/jobs/{last['job_id']}/figures/surveys.svg?lang=es").is_success
    assert embedded.http.put("/v1/stocks/pooled", json=stock | {"pooling": "mean", "models": [{}]}).status_code == 422


def test_a_misfit_blocks_a_yearly_limit_until_it_is_accepted(embedded):
    data = dataset([(2000, 900, 0.2), (2005, 500, 0.2), (2010, 200, 0.2)])
    data["mortality"] = [{"year": year, "value": 0} for year in range(2000, 2011)]
    reasons = [{"check": name, "reason": "The range has moved."} for name in ("survey_trend", "survey_fit")]
    for accept, status in (([], "failed"), (reasons, "succeeded")):
        embedded.http.put("/v1/stocks/misfit", json={"dataset": data, "method": "ml", "accept": accept})
        job_id = embedded.http.post("/v1/recalculations", json={"year": 2011, "stocks": ["misfit"]}).json()["id"]
        assert embedded.job(job_id, wait=120)["status"] == status
    assert "The range has moved." in [check["accepted"] for check in embedded.result(job_id)["diagnostics"]["checks"]]


def test_the_command_pools_only_when_asked_and_can_check_a_yearly_limit(tmp_path, embedded):
    here = Deployment(tmp_path)
    (tmp_path / "counts.csv").write_text("year,N,cv\n" + "\n".join(",".join(map(str, row)) for row in SURVEYS))
    refused = here.command("run", "counts.csv")
    assert (refused.returncode, "`pooling`" in refused.stderr) == (2, True)
    (tmp_path / "counts.json").write_text('{"rule": "pbr", "pooling": "mean"}')
    for request in (("--pooling", "mean"), ("counts.json",)):
        assert f"{pooled('mean').n_min:.1f}" in here.command("run", "counts.csv", *request).stdout

    (tmp_path / "counts.json").write_text('{"limit": {"rule": "pbr"}, "pooling": "mean"}')
    run = here.command("recalculate", ".", "--year", 2021, "--strict", "--server", embedded.url)
    assert run.returncode == 0, run.stderr
    assert (
        json.loads((tmp_path / "recalculation-2021/result.json").read_text())["limits"][0]["limit"]
        == pooled("mean").limit
    )
    assert here.command("rerun", re.search(r"rerun (\w+)", run.stderr)[1], "--server", embedded.url).returncode == 0


def limits_of(table, tmp_path):
    outcome = Deployment(tmp_path).command("limits", table, "--output", "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        return outcome.returncode, list(csv.DictReader(file))


def test_a_table_gives_each_limit_and_guesses_no_empty_cell(tmp_path):
    (tmp_path / "in.csv").write_text("Stock;N;CV;Rmax;Fr;Kill\nseal;1000;0;0,12;1;7\nwhale;500;0,2;0,04;;1\n")
    code, (seal, whale) = limits_of("in.csv", tmp_path)
    assert (code, seal["limit"], seal["above_limit"], seal["above_tenth_of_limit"]) == (1, "60.0", "False", "True")
    assert (whale["limit"], whale["error"].partition(":")[0]) == ("", "recovery_factor")


def test_the_us_table_gives_its_printed_limits(tmp_path):
    path = public("us_reports/stocks.csv")
    with path.open(encoding="utf-8") as file:
        pairs = list(zip(csv.DictReader(file), limits_of(path, tmp_path)[1], strict=True))
    matching = [(theirs, ours) for theirs, ours in pairs if theirs["pbr_matches_formula"] == "1"]
    assert len(matching) > 50
    for theirs, ours in matching:
        last_digit = 10.0 ** -len(theirs["pbr"].partition(".")[2])
        assert float(ours["limit"]) == pytest.approx(float(theirs["pbr"]), abs=last_digit), ours["stock"]
    assert all(bool(ours["limit"]) != bool(ours["error"]) for _, ours in pairs)


def test_covariances_are_read_from_a_table_beside_the_surveys(tmp_path):
    (tmp_path / "counts.csv").write_text("year,N,cv\n2016,1000,0.2\n2020,900,0.2\n")
    (tmp_path / "pairs.csv").write_text("year,other_year,covariance\n2020,2016,0.01\n2016,2020,0.01\n")
    content = read_files(tmp_path / "counts.csv", tmp_path / "pairs.csv")[0].content()
    assert content["covariances"] == [{"year": 2016, "other_year": 2020, "value": 0.01}]
