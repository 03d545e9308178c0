"""Servers that stop, disks that fill, jobs that misbehave, and races."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event

import stenella
from stenella.analyses.logistic.spec import LogisticRequest
from stenella_service.errors import RefusalError
from stenella_service.settings import Settings
from stenella_service.store import jobs, leases
from stenella_service.store.database import connect, migrate
from stenella_workers.runner import Runner
from tests.deployment import Deployment, until
from tests.fault_campaign import MODES, campaign
from tests.requests import endless, standard
from tests.servers import OwnPostgres, OwnRedis


@pytest.mark.long
@pytest.mark.parametrize("mode", MODES)
def test_a_short_fault_campaign(mode):
    assert campaign(mode, 120 if mode == "production" else 50, seed=1, pause=0.3, stride=8)["faults"]


@pytest.mark.long
def test_a_job_that_keeps_killing_its_worker_is_given_up(deploy):
    service = deploy(max_attempts=2)
    job_id = service.submit(endless())
    for attempt in (1, 2):
        until(lambda: (job := service.job(job_id))["attempt"] == attempt and job["progress"] > 0)  # noqa: B023
        service.compute_children()[0].kill()
    job = service.job(job_id, wait=60)
    assert (job["status"], job["attempt"], job["error"]["code"]) == ("failed", 2, "worker_lost")
    assert service.run(standard(100))["limits"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("setting", "code"), [({"job_seconds": 1}, "time_limit"), ({"job_memory_mb": 60}, "memory_limit")]
)
def test_a_job_past_its_limit_fails_with_that_reason(deploy, setting, code):
    service = deploy(**setting)
    job = service.job(service.submit(endless()), wait=60)
    assert (job["status"], job["attempt"], job["error"]["code"]) == ("failed", 1, code)
    ours = until(lambda: [line for line in service.log.read_text().splitlines() if code in line])
    assert json.loads(ours[0])["job_id"] == job["id"]


@pytest.mark.long
def test_a_short_job_passes_a_queue_of_long_ones(deploy):
    service = deploy()
    running = service.submit(endless())
    service.until_computing(running)
    for _ in range(3):
        service.submit(endless())
    short = service.submit(standard(100))
    service.http.post(f"/v1/jobs/{running}/cancel")
    assert service.result(short)["limits"]


@pytest.mark.long
def test_the_service_outlives_redis_and_postgres(tmp_path):
    with (
        OwnPostgres() as postgres,
        OwnRedis() as broker,
        Deployment(tmp_path, database_url=postgres.url, broker_url=broker.url) as service,
    ):
        for stop, resume in (
            (broker.kill, broker.start),
            (lambda: broker.process.suspend(), lambda: broker.process.resume()),
        ):
            stop()
            job_id = service.submit(standard(100), timeout=10)
            assert service.http.get("/readyz").json()["status"] == "degraded"
            resume()
            assert service.result(job_id)["limits"]

        postgres.kill()
        for response in (
            service.http.get("/readyz"),
            service.http.post("/v1/analyses/logistic", json=standard(), timeout=10),
        ):
            assert (response.status_code, response.headers["Retry-After"]) == (503, "2")
        assert service.http.get("/healthz").is_success
        postgres.start()
        assert service.run(standard(100))["limits"]
    assert "hunter2" not in service.log.read_text()


def do(engine, action, *arguments):
    with engine.begin() as connection:
        return action(connection, *arguments)


def queue(engine):
    return do(engine, jobs.add_analysis, LogisticRequest(**standard(100)).completed(), jobs.Submission()).id


def count(engine, table):
    return do(engine, lambda connection: connection.exec_driver_sql(f"SELECT count(*) FROM {table}").scalar())


@pytest.fixture(scope="module")
def document():
    return stenella.run("logistic", standard(100)).model_dump_json()


def test_a_worker_that_wakes_after_losing_its_lease_cannot_write(engine, document):
    queue(engine)
    sleeper = do(engine, leases.claim, -1)
    assert do(engine, leases.reclaim_expired, 4) == [sleeper]
    successor = do(engine, leases.claim, 60)
    assert do(engine, leases.reclaim_expired, 4) == []
    assert not do(engine, leases.renew, sleeper, 60, 0.5)
    assert not do(engine, leases.hand_back, sleeper)
    assert not do(engine, leases.finish, sleeper, document, None, None)
    assert count(engine, "limits") == 0
    assert [do(engine, leases.finish, successor, document, None, None) for _ in range(2)] == [True, False]
    assert count(engine, "limits") == 1


def test_each_job_is_claimed_by_one_of_many_workers(engine):
    ids = {queue(engine) for _ in range(20)}
    with ThreadPoolExecutor(8) as pool:
        claimed = [lease.job_id for lease in pool.map(lambda _: do(engine, leases.claim, 60), range(40)) if lease]
    assert sorted(claimed) == sorted(ids)


def test_of_cancelling_and_finishing_exactly_one_wins(engine, document):
    start, finished = threading.Barrier(2), 0

    def race(action, *arguments):
        start.wait()
        try:
            return bool(do(engine, action, *arguments))
        except RefusalError:
            return False

    with ThreadPoolExecutor(2) as pool:
        for _ in range(30):
            job_id, lease = queue(engine), do(engine, leases.claim, 60)
            finishing, cancelling = (
                pool.submit(race, leases.finish, lease, document, None, None),
                pool.submit(race, jobs.cancel, job_id),
            )
            assert finishing.result() != cancelling.result()
            assert do(engine, jobs.get, job_id).status == ("succeeded" if finishing.result() else "cancelled")
            finished += finishing.result()
    assert count(engine, "results") == finished


def test_a_full_disk_fails_the_job_and_corrupts_nothing(tmp_path):
    """SQLite's cap on pages raises the very error that a full disk does."""
    settings = Settings(data_dir=tmp_path)
    engine = connect(settings)
    migrate(engine)
    job_id = queue(engine)
    engine.dispose()
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA max_page_count = 1"))
    runner = Runner(engine, settings, stopping=lambda: False)
    runner.drain(lambda job_id: None)
    runner.close()
    assert do(engine, jobs.get, job_id).error.code == "storage_full"
    assert [count(engine, table) for table in ("results", "estimates", "limits")] == [0, 0, 0]
    assert do(engine, lambda connection: connection.exec_driver_sql("PRAGMA integrity_check").scalar()) == "ok"
