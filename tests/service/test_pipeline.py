"""Three years of an agency's pipeline, with ordinary mistakes. The data after 2002 are invented."""

import json
import re

import pytest

from stenella_client import Client, ServiceError
from tests.requests import spinner, uniform
from tests.service.test_recalculation import recalculate

SURVEY = {"year": 2003, "value": 613_000, "cv": 0.22}


def doubts(answer, code="needs_review"):
    return " ".join(warning["message"] for warning in answer["warnings"] if warning["code"] == code)


class Agency:
    """One stock, kept in a folder and also edited over HTTP."""

    def __init__(self, service, folder):
        self.service, self.folder, self.slug = service, folder, "pipeline"
        self.route = f"/v1/stocks/{self.slug}"
        (folder / "stocks").mkdir()

    def http(self, method, body=None, tail="", **headers):
        return self.service.http.request(method, self.route + tail, json=body, headers=headers)

    def stock(self):
        return self.http("GET").json()

    def add(self, **tables):
        return self.http("POST", tables | {"revise": True}, "/observations").raise_for_status().json()

    def run(self, year, **fields):
        return recalculate(self.service, year, [self.slug], **fields)

    def write(self, data, name="pipeline.csv"):
        lines = [
            f"{table},{row['year']},{row['value']},{row.get('cv', 0)}"
            for table in ("mortality", "abundance")
            for row in data[table]
        ]
        (self.folder / "stocks" / name).write_text("\n".join(["series,year,value,cv", *lines]))

    def command(self, *arguments):
        return self.service.command(*arguments, "--server", self.service.url)

    def by_command(self, year, *flags):
        output = self.folder / f"out-{year}"
        outcome = self.command(
            "recalculate", self.folder / "stocks", "--year", year, "--strict", "--output", output, *flags
        )
        return outcome, json.loads((output / "result.json").read_text())


@pytest.mark.long
def test_three_years_with_every_mistake_end_in_no_silent_limit_and_no_lost_row(service, tmp_path):
    agency, data = Agency(service, tmp_path), spinner()
    settings = tmp_path / "stocks/pipeline.json"

    # 2003: a clean first year.
    agency.write(data)
    adopted = {"current_limit": 480, "max_change": 0.2, "method": "ml", "models": [{"r": uniform(0, 0.06)}]}
    settings.write_text(json.dumps(adopted))
    outcome, first = agency.by_command(2003)
    assert outcome.returncode == 0, outcome.stderr
    (row,) = first["stocks"]
    assert row["change"] == row["unexplained_change"] != 0
    assert "no earlier fit" in (tmp_path / "out-2003/report.html").read_text()
    job_id = re.search(r"--job (\w+)", outcome.stderr)[1]
    assert agency.command("adopt", agency.slug, "--year", 2003, "--job", job_id, "--note", "Agreed.").returncode == 0
    in_force = row["limit"]

    # 2004: each typo is named as it arrives and again in the run, and cannot be adopted unawares.
    kill = {"year": 2003, "value": 290}
    thousands = [one | {"value": one["value"] / 1000} for one in [*data["mortality"], kill]]
    for typo, words in (
        ({"mortality": [kill], "abundance": [SURVEY | {"cv": 0.022}]}, "survey of 2003: its CV is 0.022"),
        ({"abundance": [SURVEY | {"value": 1_260_000}]}, "survey of 2003: it is 1,260,000"),
        ({"mortality": [kill | {"value": 29_000}], "abundance": [SURVEY]}, "kill of 2003: it is 29,000"),
        ({"mortality": thousands}, "unit of `mortality`"),
    ):
        assert words in doubts(agency.add(**typo))
        job = service.http.post("/v1/recalculations", json={"year": 2004, "stocks": [agency.slug]}).json()
        service.job(job["id"], wait=120)
        result = service.http.get(f"/v1/jobs/{job['id']}/result").json()
        assert words in doubts(result)
        assert (result["warnings"][0]["code"], result["stocks"][0]["needs_review"]) == ("needs_review", True)
        refusal = agency.http("POST", {"year": 2004, "job_id": job["id"]}, "/adoptions")
        assert refusal.status_code == (409 if result["limits"] else 422)
    html = service.http.get(f"/v1/jobs/{job['id']}/report.html").text
    assert html.index("Needs review") < html.index('class="headline"')
    agency.add(mortality=[*data["mortality"], kill])

    # A what-if leaves no trace.
    before = agency.stock(), agency.http("GET", tail="/limits").json()
    changes = {"models": [{"r": {"distribution": "fixed", "value": 0.02}}]}
    tried = agency.run(2004, dry_run=True, what_if=[{"stock": agency.slug, "changes": changes}])
    assert any(part["cause"] == "changed_model" and part["n_min"] for part in tried["limit_changes"])
    assert agency.http("POST", {"year": 2004, "job_id": tried["job"]["id"]}, "/adoptions").status_code == 422
    assert (agency.stock(), agency.http("GET", tail="/limits").json()) == before

    # A look back, and then the corrected run, which starts from what was adopted and explains all its change.
    agency.run(2001)
    second = agency.run(2004)
    (row,) = second["stocks"]
    assert (doubts(second), row["previous_year"], row["previous_limit"]) == ("", 2003, in_force)
    assert sum(part["limit"] for part in second["limit_changes"]) == row["change"] != 0
    history = [one for one in agency.http("GET", tail="/limits").json()["items"] if one["year"] == 2004]
    assert [one["superseded"] for one in history] == [True] * (len(history) - 1) + [False] != [False]
    for _ in range(2):
        assert agency.http("POST", {"year": 2004, "job_id": second["job"]["id"]}, "/adoptions").status_code == 201
    assert [one["year"] for one in agency.http("GET", tail="/adoptions").json()["items"]] == [2003, 2004]
    in_force = row["limit"]

    # 2005: a stale PUT is refused or, with no If-Match, is told of.
    fetched = agency.http("GET")
    assert agency.http("PUT", fetched.json(), **{"If-Match": fetched.headers["ETag"]}).json() == fetched.json()
    colleagues = {"year": 2004, "value": 560_000, "cv": 0.25}
    agency.add(abundance=[colleagues])
    assert agency.http("PUT", fetched.json(), **{"If-Match": fetched.headers["ETag"]}).status_code == 412
    lost = "removed the survey of 2004 (560,000"
    assert lost in doubts(agency.http("PUT", fetched.json()).json(), "removed")
    assert lost in doubts(agency.http("GET", tail="/versions").json()["items"][-1], "removed")
    assert lost in doubts(agency.run(2004))
    agency.add(abundance=[colleagues])

    # The folder lacks both new surveys and its settings, and has a stray copy. Nothing is lost.
    data["mortality"] += [kill, {"year": 2004, "value": 310}]
    agency.write(data)
    agency.write(data, "pipeline (1).csv")
    settings.unlink()
    outcome, third = agency.by_command(2005)
    assert (outcome.returncode, [one["stock"] for one in third["stocks"]]) == (3, [agency.slug])
    assert ("stray copy" in doubts(third), third["stocks"][0]["needs_review"]) == (True, False)
    stock = agency.stock()
    assert (stock["dataset"]["abundance"][-2:], stock["dataset"]["mortality"][-1]["year"]) == (
        [SURVEY, colleagues],
        2004,
    )
    assert (stock["current_limit"], stock["method"], stock["models"][0]["r"]["upper"]) == (in_force, "ml", 0.06)
    (tmp_path / "stocks/pipeline (1).csv").unlink()

    # A dry run of a mistyped folder stores nothing, and the earlier output is kept.
    data["mortality"][-1]["value"] = 31_000
    agency.write(data)
    outcome, tried = agency.by_command(2005, "--dry-run")
    assert (outcome.returncode, tried["dry_run"], "kill of 2004" in doubts(tried)) == (3, True, True)
    assert agency.stock() == stock
    assert json.loads((tmp_path / "out-2005.earlier-1/result.json").read_text()) == third

    # Retiring keeps the history, and the stock can come back.
    assert agency.http("DELETE").json()["retired"]
    assert agency.slug not in [one["slug"] for one in service.http.get("/v1/stocks").json()["items"]]
    assert "retired" in service.http.post("/v1/recalculations", json={"year": 2005, "stocks": [agency.slug]}).text
    assert agency.command("retire", agency.slug, "--undo").returncode == 0
    assert agency.run(2005)["limits"][0]["limit"] == third["limits"][0]["limit"]


def test_a_pbr_stock_typed_in_thousands_is_caught_and_its_correction_is_not(embedded):
    def register(n, **fields):
        body = {"dataset": {"abundance": [{"year": 2020, "value": n, "cv": 0.0001}]}, "limit": {"rule": "pbr"}} | fields
        embedded.http.put("/v1/stocks/thousands", json=body).raise_for_status()
        return recalculate(embedded, 2021, ["thousands"])

    wrong = register(510, current_limit=5100)
    assert "in animals" in doubts(wrong)
    adoption = {"year": 2021, "job_id": wrong["job"]["id"]}
    assert embedded.http.post("/v1/stocks/thousands/adoptions", json=adoption).json()["code"] == "needs_review"
    assert doubts(register(510_000, current_limit=5100)) == ""
    for limit, reviewed, status in ((51_000, False, 409), (51_000, True, 201)):
        body = {"year": 2021, "limit": limit, "reviewed": reviewed}
        assert embedded.http.post("/v1/stocks/thousands/adoptions", json=body).status_code == status


def test_simulated_data_need_a_review_and_the_command_adopts_and_retires(embedded):
    data = {"abundance": [SURVEY], "simulated": True}
    embedded.http.put("/v1/stocks/invented", json={"dataset": data})
    job_id = recalculate(embedded, 2004, ["invented"])["job"]["id"]
    adopt = ("adopt", "invented", "--year", 2004, "--job", job_id, "--server", embedded.url)
    assert [embedded.command(*adopt, *flag).returncode for flag in ((), ("--reviewed",))] == [1, 0]
    embedded.http.post("/v1/stocks/invented/adoptions", json={"year": 2000, "limit": 400}).raise_for_status()
    assert embedded.command("retire", "invented", "--server", embedded.url).returncode == 0
    stock = embedded.http.get("/v1/stocks/invented").json()
    assert (stock["retired"], stock["current_limit"]) == (True, 510)
    assert not embedded.http.put("/v1/stocks/invented", json=stock).json()["retired"]


def test_a_patch_changes_only_what_it_gives_and_our_client_cannot_overwrite(service):
    route, model = "/v1/stocks/patched", {"name": "slow", "r": uniform(0, 0.02)}
    with Client(service.url) as ours, Client(service.url) as theirs:
        before = ours.call("PUT", route, {"dataset": spinner(), "models": [model], "limit": {"rule": "pbr"}}).json()
        after = theirs.call("PATCH", route, {"current_limit": 835, "limit": {"recovery_factor": 0.1}}).json()
        assert after["changes"] == ["Changed `limit.recovery_factor` from 0.5 to 0.1.", "Added `current_limit` (835)."]
        assert [after[name] == before[name] for name in ("models", "dataset")] == [True, True]
        ours.call("POST", f"{route}/observations", {"abundance": [SURVEY]})
        with pytest.raises(ServiceError) as refusal:
            ours.call("PUT", route, before)
        assert refusal.value.problem.status == 412
        edited = ours.call("GET", route).json()
        edited["dataset"]["abundance"].pop()
        assert ours.call("PUT", route, edited).json()["warnings"] == []
        assert (
            ours.call("PATCH", route, {"limit": {"rule": "aidcp"}, "current_limit": None}).json()["limit"]["r_max"]
            is None
        )
    assert service.http.put(route, json=edited | {"dataset_id": "0" * 64}).status_code == 422
    assert service.http.put(route, json=edited, headers={"If-None-Match": "*"}).status_code == 412
