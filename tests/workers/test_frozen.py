"""Workers and servers that stand still, and a disk that is full. A timeout here only stops a hang."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from sqlalchemy import exc

from stenella_service.settings import Settings
from stenella_service.store import jobs, leases
from stenella_service.store.database import connect, migrate
from stenella_service.store.waits import WORKER, end_stuck_workers, with_waits
from tests.deployment import Deployment, deployed, frozen, is_gone, scratch_postgres, until
from tests.requests import endless, standard
from tests.servers import OwnPostgres, OwnRedis, SmallPostgres
from tests.workers.test_faults import do, queue

pytestmark = pytest.mark.long
OUR_SESSIONS = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database()"


def test_a_worker_frozen_inside_a_renewal_loses_its_job_and_blocks_no_cancel(tmp_path):
    with deployed("production", tmp_path, lease_seconds=2) as service, ThreadPoolExecutor(16) as pool:
        job_id, sleeper = service.submit(endless()), service.host
        service.until_computing(job_id)

        def freeze_inside_a_renewal(worker):
            """Our lock holds the UPDATE up. Once it is lifted, the frozen worker has the row, and cannot commit."""
            with psycopg.connect(service.settings["database_url"]) as holder:
                holder.execute("SELECT 1 FROM jobs FOR UPDATE")
                until(lambda: service.query(f"{OUR_SESSIONS} AND wait_event_type = 'Lock'"))
                worker.suspend()

        freeze_inside_a_renewal(sleeper)
        service.start_worker()
        until(lambda: (job := service.job(job_id))["attempt"] == 2 and job["progress"] > 0, 60)
        freeze_inside_a_renewal(service.host)
        cancels = [pool.submit(service.http.post, f"/v1/jobs/{job_id}/cancel", timeout=30) for _ in range(16)]
        assert service.http.get("/v1/jobs", timeout=30).is_success
        assert {cancel.result().status_code for cancel in cancels} == {200}
        sleeper.resume()
        assert service.run(standard(100))["limits"]


def test_a_worker_that_no_timeout_frees_is_cut_off():
    with scratch_postgres() as url:
        migrate(engine := connect(Settings(database_url=url)))
        job_id, lease = queue(engine), do(engine, leases.claim, -1)
        with with_waits(engine, WORKER._replace(idle=0)).connect() as stuck:
            leases.renew(stuck, lease, 60, 0.5)
            do(engine, end_stuck_workers, 600)
            assert do(engine, leases.reclaim_expired, 4) == []
            with pytest.raises(exc.OperationalError, match="lock timeout"):
                do(engine, jobs.cancel, job_id)
            do(engine, end_stuck_workers, 1)
            assert until(lambda: do(engine, leases.reclaim_expired, 4)) == [lease]
            with pytest.raises(exc.OperationalError):
                stuck.commit()
        engine.dispose()


def test_with_both_servers_frozen_the_api_answers_and_the_worker_keeps_its_limit_and_stops(tmp_path):
    with (
        OwnPostgres() as postgres,
        OwnRedis() as broker,
        Deployment(
            tmp_path, database_url=postgres.url, broker_url=broker.url, job_seconds=12, lease_seconds=3
        ) as service,
    ):
        job_id = service.submit(endless())
        service.until_computing(job_id)  # A job is `running` a moment before its worker has read it.
        (child,) = service.compute_children()
        with frozen(postgres.process), frozen(broker.process):
            for route in ("/readyz", "/v1/jobs"):
                assert service.http.get(route, timeout=30).status_code == 503
            until(lambda: is_gone(child), 60)
            service.host.terminate()
            service.host.wait(60)
        assert service.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
        assert service.http.get("/readyz").is_success


def test_a_full_disk_on_postgres_fails_a_job_by_name_and_stores_no_part_of_it(tmp_path):
    with (
        SmallPostgres() as postgres,
        OwnRedis() as broker,
        Deployment(tmp_path, database_url=postgres.url, broker_url=broker.url) as service,
    ):
        kept = service.run(standard(1000))
        # Spare pages for the job's own row. Without them it could be neither started nor failed, and would wait.
        with psycopg.connect(postgres.url, autocommit=True) as admin:
            admin.execute("UPDATE jobs SET progress = progress;" * 40)
            admin.execute("VACUUM (TRUNCATE false) jobs")
        with postgres.full():
            job = service.job(service.submit(standard(1000)), wait=120)
            rows = [{"year": year, "value": 1} for year in range(1000, 2000)]
            refusal = service.http.post("/v1/datasets", json={"mortality": rows})
        assert (job["error"]["code"], refusal.status_code, "disk is full" in refusal.text) == (
            "storage_full",
            503,
            True,
        )
        assert service.query("SELECT count(DISTINCT job_id) FROM estimates") == [(1,)]
        assert service.run(standard(1000)) == kept
