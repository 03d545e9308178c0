"""No worker takes a job that it may not understand, and monitoring says why the job waits."""

import gzip
import json

import pytest
from sqlalchemy import exc, text

from stenella import __version__
from stenella_service.store import jobs, leases, workers
from tests.in_process import in_process
from tests.needs import ROOT
from tests.requests import standard
from tests.workers.test_faults import do, queue

# What the workers of 0.4.0 and before do, which look at nothing else.
RELEASED_CLAIM = text("UPDATE jobs SET status = 'running', attempt = attempt + 1 WHERE status = 'queued'")


def test_a_released_worker_cannot_claim_a_job_even_one_that_was_handed_back(engine):
    job_id = queue(engine)
    for attempt in range(2):
        with pytest.raises(exc.IntegrityError, match="this_worker_must_be_upgraded"):
            do(engine, lambda connection: connection.execute(RELEASED_CLAIM))
        assert do(engine, jobs.get, job_id).attempt == attempt
        assert do(engine, leases.hand_back, do(engine, leases.claim, 60))


def test_a_newer_apis_job_waits_and_holds_up_no_other(api, monkeypatch):
    def monitored():
        return api.http.get("/readyz").json(), api.http.get("/metrics").text

    api.service.write(workers.report, "this one")
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "VERSION", 99_001_002)
        newer = api.submit(standard(100))
    assert api.run(standard(100))["limits"]
    health, metrics = monitored()
    assert (api.job(newer)["attempt"], health["status"]) == (0, "degraded")
    assert "No worker of version 99.1.2 or later" in health["detail"]
    assert "stenella_jobs_without_worker 1.0" in metrics
    assert f'stenella_workers{{version="{__version__}"}} 1.0' in metrics
    monkeypatch.setattr(workers, "VERSION", 99_001_002)
    api.service.write(workers.report, "this one")
    assert monitored()[0] == {"status": "ok", "version": __version__}


def test_the_version_has_risen_if_any_schema_has_changed():
    """Or else a worker of the last release would take a request that it cannot read."""
    released = json.loads(gzip.decompress((ROOT / "openapi/released.json.gz").read_bytes()))
    now = json.loads((ROOT / "openapi/openapi.json").read_text())
    assert now["components"] == released["components"] or __version__ != released["info"]["version"]


def test_a_released_api_cannot_store_a_limit_that_the_register_would_not_know(tmp_path):
    columns = "slug, dataset_id, request, created_at"
    released = f"INSERT INTO stock_versions ({columns}, version) SELECT {columns}, 2 FROM stock_versions"
    with in_process(tmp_path, "postgres") as api:
        api.http.put("/v1/stocks/a", json=standard()).raise_for_status()
        with pytest.raises(exc.IntegrityError, match="this_api_must_be_upgraded"):
            api.query(released)
