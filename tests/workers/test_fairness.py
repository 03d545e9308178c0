"""Who gets a runner next."""

import pytest

from stenella.analyses.logistic.spec import LogisticRequest
from stenella_service.errors import QueueFullError
from stenella_service.operations import submitting
from stenella_service.store import jobs, leases
from stenella_workers import fairness
from tests.deployment import Deployment, until
from tests.requests import endless, standard
from tests.workers.test_faults import do

SHORT, LONG = (LogisticRequest(**request).completed() for request in (standard(100), endless()))


def queue(engine, key, request=SHORT):
    return do(engine, jobs.add_analysis, request, jobs.Submission(key)).id


def served(engine, count, keep_running=False):
    """The jobs that one runner takes, in order."""
    rota, taken = fairness.Rota(), []
    for _ in range(count):
        lease = do(engine, rota.claim, 60)
        taken.append(do(engine, jobs.get, lease.job_id))
        if not keep_running:
            do(engine, jobs.cancel, lease.job_id)
    return taken


@pytest.mark.parametrize("keep_running", [False, True])
def test_keys_take_turns_however_many_jobs_each_has_queued(engine, keep_running):
    for key in ["flood"] * 10 + [None] * 2 + ["late"] * 2:
        queue(engine, key)
    keys = [job.submitted_by for job in served(engine, 7, keep_running)]
    assert (set(keys[:3]), set(keys[3:6]), keys[6]) == (*[{"flood", None, "late"}] * 2, "flood")


def test_a_recalculations_fits_take_turns_with_its_keys_other_jobs(engine):
    parent = do(engine, lambda db: jobs.add(db, jobs.Submission("a"), "", analysis="recalculation", request="{}"))
    do(engine, jobs.add_parts, parent.id, {f"part{number}": SHORT for number in range(10)}, "a")
    own = queue(engine, "a")
    assert own in [job.id for job in served(engine, 2)]


def test_a_key_gives_up_its_latest_long_job_to_one_that_has_none(engine, monkeypatch):
    monkeypatch.setattr(fairness, "_CROWDED_SECONDS", -1)
    ids = [queue(engine, "a", LONG) for _ in range(3)]
    served(engine, 2, keep_running=True)
    queue(engine, "short")
    assert do(engine, fairness.make_room, 20) is None
    queue(engine, "b", LONG)
    assert [getattr(do(engine, fairness.make_room, 20), "job_id", None) for _ in range(2)] == [ids[1], None]
    assert {job.submitted_by for job in served(engine, 2, keep_running=True)} == {"short", "b"}
    assert do(engine, leases.reclaim_expired, 1) == []


def test_one_key_cannot_fill_the_queue_for_another(api):
    intake = submitting.Intake(api.engine, api, most_queued=1)
    submitting.submit(intake, SHORT, jobs.Submission("a"))
    with pytest.raises(QueueFullError):
        submitting.submit(intake, SHORT, jobs.Submission("a"))
    assert submitting.submit(intake, SHORT, jobs.Submission("b")).status == "queued"


@pytest.mark.long
def test_a_yearly_run_passes_long_jobs_even_one_that_was_taken_for_short(tmp_path):
    with Deployment(tmp_path, short_job_seconds=4) as service:
        service.until_computing(lone := service.submit(endless()))
        waiting, misjudged = service.submit(endless()), service.submit(endless())
        service.query("UPDATE jobs SET expected_seconds = 1 WHERE id = :id", id=misjudged)
        service.until_computing(misjudged)
        stock = {"dataset": standard()["dataset"], "method": "ml"}
        service.http.put("/v1/stocks/a", json=stock).raise_for_status()
        assert service.result(service.http.post("/v1/recalculations", json={"year": 2003}).json()["id"])["limits"]
        found = [(job["status"], job["attempt"]) for job in map(service.job, (lone, waiting, misjudged))]
        assert found == [("running", 1), ("queued", 0), ("queued", 1)]
        for job_id in (waiting, misjudged, lone):
            service.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
        until(lambda: len(service.compute_children()) == 1)
