"""Trials of a registered stock or a finished job, and stocks whose rule is `cla`."""

import pytest

from stenella import mortality_limit, run
from tests.requests import spotted, standard
from tests.service.test_recalculation import put, recalculate

# Invented.
WHALE = {
    "simulated": True,
    "mortality": [{"year": year, "value": 100} for year in range(1990, 2003)],
    "abundance": [{"year": 2000, "value": 10_000, "cv": 0.2}],
}


def test_a_stock_alone_gets_the_standard_trials_of_its_own_rule(service):
    put(service, "tried", spotted(), limit={"rule": "pbr", "recovery_factor": 0.5})
    job = service.submit({"stock": "tried", "sampling": {"seed": 1}}, "strategy")
    result = service.result(job)
    assert result["conclusion"].startswith("Rule “pbr” passes 8 of 10 trials (base case, ")
    assert result["conclusion"].endswith("fails the rest (growth halved, own posterior).")
    # Its request holds all it needs, so the numbers outlast any change to the stock.
    again = run("strategy", service.http.get(f"/v1/jobs/{job}/request").json())
    assert again.model_dump(mode="json")["estimates"] == result["estimates"]


def test_trials_need_no_data_and_can_be_reported_and_run_again(embedded):
    job = embedded.submit({"years": 20, "models": [{}], "rules": [{"rule": "pbr"}]}, "strategy")
    assert embedded.result(job)["provenance"]["dataset_id"] is None
    assert "stenella run request.json --analysis strategy" in embedded.http.get(f"/v1/jobs/{job}/report.html").text
    assert embedded.command("rerun", job, "--server", embedded.url).returncode == 0


def test_a_finished_job_gives_its_posterior(embedded):
    fits = [embedded.submit(standard() | {"method": method}) for method in ("bayes", "ml")]
    n = embedded.result(fits[0])["limits"][0]["n"]
    embedded.result(fits[1])
    request = {"models": [{}], "rules": [{"rule": "fixed", "kill": 0}], "years": 1}
    result = embedded.run(request | {"job_id": fits[0]}, "strategy")
    assert n < next(row["value"] for row in result["estimates"] if row["name"] == "N") * 1.02 < 1.08 * n
    for source, words in (
        ({"job_id": fits[1]}, "no posterior"),
        ({"job_id": "x"}, "no job"),
        ({"stock": "x"}, "no stock"),
    ):
        response = embedded.http.post("/v1/analyses/strategy", json=request | source)
        assert (response.status_code, words in response.text) == (422, True)


def test_the_command_tests_a_stock_that_has_no_fit(embedded, tmp_path):
    put(embedded, "seal", {"abundance": WHALE["abundance"]}, limit={"rule": "pbr", "taxon": "pinniped"})
    outcome = embedded.command(
        "strategy", "--stock", "seal", "--server", embedded.url, "--lang", "es", "--output", tmp_path
    )
    assert outcome.returncode == 0, outcome.stderr
    assert "Rule “pbr” passes" in outcome.stdout
    assert "own posterior" not in outcome.stdout
    assert "La regla «pbr» supera" in (tmp_path / "report.html").read_text()


def test_cla_sets_a_stocks_limit_and_gives_way_to_another_rule(embedded):
    due = mortality_limit("cla", dataset=WHALE).limit
    assert embedded.http.post("/v1/limits", json={"rule": "cla", "dataset": WHALE}).json()["limit"] == due > 0
    put(embedded, "whale", WHALE, limit={"rule": "cla", "assumed_mortality": 0})
    (row,) = recalculate(embedded, 2003, ["whale"])["stocks"]
    assert (row["rule"], row["limit"]) == ("cla", pytest.approx(due))
    assert "Catch Limit Algorithm" in embedded.http.get(f"/v1/jobs/{row['job_id']}/report.html").text
    late = recalculate(embedded, 2013, ["whale"])
    assert (late["stocks"][0]["limit"], "old_survey" in [one["code"] for one in late["warnings"]]) == (0, True)
    embedded.http.patch("/v1/stocks/whale", json={"limit": {"rule": "aidcp"}}).raise_for_status()
    assert recalculate(embedded, 2014, ["whale"])["stocks"][0]["limit"] == 8
