"""Deleting jobs and datasets, on record, and never from under a stock."""

import asyncio
import importlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from stenella import Dataset
from stenella_service.errors import NotFoundError
from stenella_service.operations import deleting
from stenella_service.store import datasets, keys
from stenella_service.store.owners import OF_DATASET, OF_JOB
from stenella_service.web.access import Access
from tests.deployment import Deployment, until
from tests.in_process import in_process
from tests.records import DATABASES, add_survey, data, run, send, surveys
from tests.requests import spotted


@pytest.fixture(params=DATABASES)
def either(request, tmp_path):
    with in_process(tmp_path, request.param) as api:
        yield api


def refusal(api, path):
    problem = api.http.delete(f"/v1/{path}").json()
    return f"{problem['status']} {problem['code']}: {problem['detail']}"


def test_a_job_and_then_its_dataset_leave_nothing_but_the_record(either):
    api, job = either, either.job(either.submit(surveys("Lone"), "surveys", params={"name": "A try"}))
    paths = f"jobs/{job['id']}", f"datasets/{job['dataset_id']}"
    assert refusal(api, paths[0]) == "409 not_finished: The job has not ended. Cancel it first."
    api.result(job["id"])
    assert refusal(api, paths[1]) == f"409 in_use: Jobs use this dataset, such as {job['id']}. Delete them first."
    records = [send(api, "DELETE", f"/v1/{path}") for path in paths]
    assert [(one["kind"], one["name"], one["stock"]) for one in records] == [
        ("job", "A try", "Lone"),
        ("dataset", None, "Lone"),
    ]
    assert [send(api, "DELETE", f"/v1/{path}") for path in paths] == records
    assert send(api, "GET", "/v1/deletions")["items"] == records[::-1]
    assert not any(api.query(f"SELECT 1 FROM {table.name}") for table in OF_JOB | OF_DATASET)
    for path in (*paths, f"{paths[0]}/result", f"{paths[0]}/request"):
        assert "was deleted on" in api.http.get(f"/v1/{path}").json()["detail"]
    assert refusal(api, f"jobs/{job['dataset_id']}") == "404 not_found: There is no such job."
    assert api.run(surveys("Lone"), "surveys")["limits"]


def test_what_a_stock_rests_on_stays_and_a_run_that_left_no_trace_goes_whole(either):
    api = either
    first = send(api, "PUT", "/v1/stocks/a", surveys("A"))["dataset_id"]
    kept = [run(api, 2021), run(api, 1990), add_survey(api, "a")]
    assert api.job(kept[1])["status"] == "failed"
    send(api, "DELETE", "/v1/stocks/a")
    for path in (f"datasets/{first}", *(f"jobs/{job_id}" for job_id in kept)):
        assert refusal(api, path) == "409 in_use: The record of a rests on this, so it cannot be deleted."
    send(api, "PUT", "/v1/stocks/b", {"dataset": spotted(), "method": "ml"})
    cancelled = send(api, "POST", "/v1/recalculations", {"year": 2003})["id"]
    send(api, "POST", f"/v1/jobs/{cancelled}/cancel")
    (part,) = send(api, "GET", f"/v1/jobs?parent_id={cancelled}")["items"]
    assert f"a part of the recalculation {cancelled}" in refusal(api, f"jobs/{part['id']}")
    send(api, "PUT", "/v1/stocks/c", surveys("C"))
    for job_id in (cancelled, run(api, 2021, "c", dry_run=True)):
        send(api, "DELETE", f"/v1/jobs/{job_id}")
    assert [job["id"] for job in send(api, "GET", "/v1/jobs")["items"] if not job["parent_id"]] == kept[::-1]
    assert len(send(api, "GET", "/v1/deletions?kind=job")["items"]) == 4


def test_the_migration_finds_the_job_that_an_earlier_survey_came_from(either):
    send(either, "PUT", "/v1/stocks/a", surveys("A"))
    run(either, 2021)
    job_id = add_survey(either, "a")
    either.query("DELETE FROM stock_sources")
    either.query(importlib.import_module("stenella_migrations.versions.0009_deletions").FIND_SOURCES)
    assert either.query("SELECT job_id, stock FROM stock_sources") == [(job_id, "a")]


def test_a_key_deletes_its_own_jobs_and_a_manager_anyones(api):
    api.service.access = Access(needs_key=True)
    scopes = {"owner": ["submit", "read"], "other": ["submit"], "manager": ["submit", "manage-stocks"]}
    headers = {
        name: {"Authorization": f"Bearer {api.service.write(keys.create, name, scopes[name])}"} for name in scopes
    }
    api.http.headers.update(headers["owner"])
    for name in ("owner", "manager"):
        job_id = api.job(api.submit(surveys("A"), "surveys"), wait=60)["id"]
        assert api.http.delete(f"/v1/jobs/{job_id}", headers=headers["other"]).status_code == 403
        assert send(api, "DELETE", f"/v1/jobs/{job_id}", headers=headers[name])["deleted_by"] == name


def test_a_report_that_was_drawn_goes_with_its_job(api, monkeypatch):
    monkeypatch.setattr(api.service.pool, "call", lambda *arguments: {"report.html": b"drawn"})
    job_id = api.job(api.submit(surveys("A"), "surveys"), wait=60)["id"]
    assert asyncio.run(api.service.reports.files(job_id, "en"))
    send(api, "DELETE", f"/v1/jobs/{job_id}")
    with pytest.raises(NotFoundError):
        asyncio.run(api.service.reports.files(job_id, "en"))


@pytest.mark.long
def test_a_job_that_is_submitted_while_its_dataset_is_being_deleted_stores_it_again(tmp_path, monkeypatch):
    remove, waiting = deleting.deletions.remove, "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"
    with in_process(tmp_path, "postgres") as api, ThreadPoolExecutor() as threads:
        dataset_id, submitted = api.service.write(datasets.save, Dataset(**data("A"))), []

        def remove_once_a_submission_waits(*arguments):
            submitted.append(threads.submit(api.submit, surveys("A"), "surveys"))
            until(lambda: api.query(f"{waiting} AND wait_event_type = 'Lock'"))
            remove(*arguments)

        monkeypatch.setattr(deleting.deletions, "remove", remove_once_a_submission_waits)
        api.service.write(deleting.delete_dataset, dataset_id, keys.Caller(None, keys.SCOPES))
        assert api.result(submitted[0].result())["limits"]


@pytest.mark.long
def test_the_command_lists_and_deletes(api, tmp_path):
    job = api.job(api.submit(surveys("Māui"), "surveys"), wait=60)
    command = Deployment(tmp_path).command
    assert job["id"] in command("list", "jobs", "--stock", "Māui").stdout
    refused = command("delete", "dataset", job["dataset_id"])
    assert (refused.returncode, "Delete them first" in refused.stderr) == (1, True)
    assert command("delete", "job", job["id"]).returncode == 0
    assert job["dataset_id"] in command("list", "datasets", "--unused").stdout
    assert "(command line)" in command("list", "deletions").stdout
