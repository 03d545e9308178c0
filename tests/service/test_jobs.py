"""Submit, poll, fetch and cancel, in both modes."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import stenella
from tests.requests import REFERENCE_ERROR, REFERENCE_N_MIN, endless, spinner, spotted, standard, uniform


def test_the_standard_request_gives_the_reference_n_min_and_the_librarys_very_numbers(service):
    response = service.http.post("/v1/analyses/logistic", json=standard())
    assert response.status_code == 202
    assert response.headers["Location"] == f"/v1/jobs/{response.json()['id']}"
    result = service.result(response.json()["id"])
    (limit,) = result["limits"]
    assert limit["n_min"] == pytest.approx(REFERENCE_N_MIN, abs=4 * math.hypot(limit["n_min_mcse"], REFERENCE_ERROR))
    assert result == json.loads(stenella.run("logistic", standard()).model_dump_json())


def test_the_stored_request_has_every_default_and_repeats_the_result(service):
    job_id = service.submit({"dataset": spinner()})
    request = service.http.get(f"/v1/jobs/{job_id}/request").json()
    assert request["models"][0]["K"]["distribution"] == "uniform"
    assert (request["models"][0]["mnpl"]["value"], request["limit"]["year"]) == (0.65, 2003)
    assert request["sampling"]["seed"] == service.result(job_id)["provenance"]["seed"]
    assert service.run(request) == service.result(job_id)


def test_an_analyst_finds_the_data_and_the_result_in_sql(service):
    job_id = service.submit(standard(1000))
    result = service.result(job_id)
    limits = service.query("SELECT n_min, mortality_limit FROM limits WHERE job_id = :id", id=job_id)
    assert limits == [(result["limits"][0]["n_min"], result["limits"][0]["limit"])]
    assert service.query("SELECT count(*) FROM estimates WHERE job_id = :id", id=job_id) == [
        (len(result["estimates"]),)
    ]
    kills = "SELECT sum(value) FROM observations JOIN jobs USING (dataset_id) WHERE id = :id AND kind = 'mortality'"
    assert service.query(kills, id=job_id) == [(sum(row["value"] for row in spotted()["mortality"]),)]


def test_a_dataset_is_named_by_its_content_and_stands_for_it(service):
    shuffled = spotted() | {"mortality": spotted()["mortality"][::-1]}
    first, second = (service.http.post("/v1/datasets", json=data) for data in (spotted(), shuffled))
    assert (first.status_code, first.json()["id"]) == (201, second.json()["id"])
    assert service.http.get(first.headers["Location"]).json()["dataset"] == first.json()["dataset"]
    by_id = standard(1000) | {"dataset": None, "dataset_id": first.json()["id"]}
    assert service.run(by_id) == service.run(standard(1000))


def test_an_idempotency_key_makes_one_job_even_in_a_race(service):
    options = {"headers": {"Idempotency-Key": "once"}}
    with ThreadPoolExecutor(6) as pool:
        ids = set(pool.map(lambda _: service.submit({"dataset": spotted()}, **options), range(6)))
    assert len(ids) == 1
    other = service.http.post("/v1/analyses/logistic", json={"dataset": spinner()}, **options)
    assert (other.status_code, other.json()["code"]) == (409, "idempotency_conflict")


def test_a_running_job_has_no_result_and_can_be_cancelled(service):
    job_id = service.submit(endless())
    service.until_computing(job_id)
    assert service.job(job_id, wait=0.2)["status"] == "running"
    assert service.http.get(f"/v1/jobs/{job_id}/result").status_code == 409
    for _ in range(2):
        assert service.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    assert "cancelled" in service.http.get(f"/v1/jobs/{job_id}/result").json()["detail"]

    finished = service.submit(standard(1000))
    service.result(finished)
    assert service.http.post(f"/v1/jobs/{finished}/cancel").status_code == 409


def test_a_model_that_cannot_fit_fails_once_and_says_why(service):
    job = service.job(service.submit(standard(K=uniform(1e5, 5e5))), wait=200)
    assert (job["status"], job["attempt"], job["error"]["code"]) == ("failed", 1, "fit_failed")
    assert "Raise the prior on K" in job["error"]["detail"]


def test_jobs_are_listed_newest_first_in_filtered_pages(service):
    ids = [service.submit(standard(100) | {"dataset": spotted() | {"stock": "paged"}}) for _ in range(5)]
    service.submit(standard(100))
    listed, query = [], {"stock": "paged", "limit": 2}
    for _ in range(3):
        page = service.http.get("/v1/jobs", params=query).json()
        listed += [job["id"] for job in page["items"]]
        query["cursor"] = page["next_cursor"]
    assert (listed, query["cursor"]) == (ids[::-1], None)
    assert service.http.get("/v1/jobs", params={"stock": "paged", "status": "failed"}).json()["items"] == []


def test_limits_answer_at_once(embedded):
    answer = embedded.http.post("/v1/limits", json={"rule": "aidcp", "n": 1_019_300, "cv": 0.187}).json()
    assert (round(answer["n_min"]), answer["limit"]) == (871_982, 871)


def test_probes_and_docs_without_a_cdn(service):
    assert [service.http.get(path).json()["status"] for path in ("/healthz", "/readyz")] == ["ok", "ok"]
    page = service.http.get("/docs").text
    assert "swagger-ui-bundle.js" in page
    assert "https://" not in page
