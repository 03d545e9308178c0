"""Runs of more stocks than one request or one transaction can hold. The stocks are simulated."""

import io
import threading
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from benchmarks.simulated.nation import FIRST_YEAR, SECOND_YEAR, simulate_nation
from stenella_service.operations import planning, submitting
from stenella_service.store import leases
from stenella_workers import tasks
from tests.deployment import deployed, until
from tests.in_process import in_process


def register(service, count, **more):
    stocks = simulate_nation(count)
    for stock in stocks:
        service.http.put(f"/v1/stocks/{stock.slug}", json=stock.body | more).raise_for_status()
    return stocks


def post(service, year=FIRST_YEAR, **more):
    return (
        service.http.post("/v1/recalculations", json={"year": year, "seed": 1} | more).raise_for_status().json()["id"]
    )


@pytest.fixture
def small_batches(monkeypatch):
    for module in (submitting, tasks):
        monkeypatch.setattr(module, "BATCH", 2)


def test_a_worker_plans_what_the_request_would_have_whatever_happens_between(api, monkeypatch):
    def outcomes(job_id):
        return [stock | {"job_id": None} for stock in api.result(job_id)["stocks"]]

    stocks = register(api, 3, pooling="latest", current_limit=100)
    new = {"stock": "new", "changes": stocks[0].body | {"pooling": "trend"}}
    what_if = {"dry_run": True, "what_if": [new, {"stock": stocks[0].slug, "changes": {"current_limit": None}}]}
    at_once = outcomes(post(api, **what_if))
    for module in (submitting, tasks):
        monkeypatch.setattr(module, "BATCH", 2)
    job_id = post(api, **what_if)
    assert api.http.get("/v1/jobs", params={"parent_id": job_id}).json()["items"] == []

    route = f"/v1/stocks/{stocks[-1].slug}"
    surveys = {"abundance": stocks[-1].body["dataset"]["abundance"][1:]}
    api.http.patch(route, json={"dataset": surveys, "current_limit": 90}).raise_for_status()
    lease, batches = api.service.write(leases.claim, -1), []
    assert (
        tasks.task_of(api.service.read, api.service.write, lease, batches.append, stopping=lambda: bool(batches))
        is None
    )
    assert api.service.write(leases.reclaim_expired, 4) == [lease]

    assert outcomes(job_id) == at_once
    assert len(api.http.get("/v1/jobs", params={"parent_id": job_id}).json()["items"]) == len(stocks) + 1


def test_a_run_that_is_cancelled_while_it_is_planned_leaves_no_fit_queued(api, small_batches):
    register(api, 5)
    job_id, lease = post(api), api.service.write(leases.claim, 60)
    tasks.task_of(
        api.service.read, api.service.write, lease, lambda _: api.http.post(f"/v1/jobs/{job_id}/cancel"), lambda: False
    )
    assert api.query("SELECT status, count(*) FROM jobs GROUP BY status") == [("cancelled", 3)]


def test_a_large_runs_bad_what_if_is_refused_at_once(api, small_batches):
    what_if = {"stock": register(api, 3)[-1].slug, "changes": {"limit": {"cla": {"slope": -1}}}}
    answer = api.http.post("/v1/recalculations", json={"year": FIRST_YEAR, "dry_run": True, "what_if": [what_if]})
    assert (answer.status_code, api.query("SELECT count(*) FROM jobs")) == (422, [(0,)])


def test_runs_that_list_their_stocks_in_opposite_orders_do_not_deadlock(tmp_path):
    """Each what-if brings a dataset that both runs must store."""
    with in_process(tmp_path, "postgres") as api, ThreadPoolExecutor(2) as pool:
        start, stocks = threading.Barrier(2), simulate_nation(planning.BATCH)

        def submit(own):
            what_if = [{"stock": stock.slug, "changes": stock.body} for stock in own]
            request = submitting.RecalculationRequest(year=FIRST_YEAR, dry_run=True, what_if=what_if)
            start.wait()
            return submitting.recalculate(api.service.intake, request, submitting.Submission()).status

        assert list(pool.map(submit, (stocks, stocks[::-1]))) == ["queued", "queued"]


@pytest.mark.long
def test_a_nation_runs_for_two_years_though_a_worker_is_killed_midway(tmp_path):
    with deployed("production", tmp_path, lease_seconds=3) as service:
        stocks = register(service, planning.BATCH + 5, method="ml")
        service.job(post(service), wait=280)
        for stock in stocks:
            service.http.post(f"/v1/stocks/{stock.slug}/observations", json=stock.observations).raise_for_status()
        job_id = post(service, SECOND_YEAR)
        until(lambda: service.job(job_id)["progress"] > 0.2)
        service.host.kill()
        service.start_worker()
        error = service.job(job_id, wait=280)["error"]
        # Now and then a sound simulated stock fails a check, by chance.
        assert error is None or error["code"] == "stocks_failed"
        assert service.query("SELECT DISTINCT status FROM jobs WHERE parent_id IS NOT NULL") == [("succeeded",)]
        result, report, book = (
            service.http.get(f"/v1/jobs/{job_id}/{part}").raise_for_status()
            for part in ("result", "report.html", "tables.xlsx")
        )
        assert [row["stock"] for row in result.json()["stocks"]] == [stock.slug for stock in stocks]
        cells = {
            cell for sheet in openpyxl.load_workbook(io.BytesIO(book.content)) for row in sheet.values for cell in row
        }
        for name in (stock.body["dataset"]["stock"] for stock in stocks):
            assert name in report.text
            assert any(name in str(cell) for cell in cells)
