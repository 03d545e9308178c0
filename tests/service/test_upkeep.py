"""Backups, pruning, metrics, and databases that earlier releases wrote."""

import contextlib
import gzip
import json
import sqlite3
import subprocess
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deployment import Deployment, scratch_postgres
from tests.requests import spotted, standard
from tests.servers import postgres_program
from tests.stored import write

FILES = sorted(Path(write.__file__).parent.glob("*.json.gz"))
STORED = [path for path in FILES if "tangled" not in path.name]


def test_a_backup_of_a_running_service_restores_whole(deploy, tmp_path):
    service = deploy()
    service.http.put("/v1/stocks/kept", json={"dataset": spotted(), "method": "ml"})
    service.result(service.http.post("/v1/recalculations", json={"year": 2003}).json()["id"])
    service.run(standard(1000))
    before = write.answers(service)
    (restored := tmp_path / "restored").mkdir()
    with contextlib.ExitStack() as stack:
        if service.production:
            url = stack.enter_context(scratch_postgres())
            dump = subprocess.check_output(
                [postgres_program("pg_dump"), "--format=custom", service.settings["database_url"]]
            )
            subprocess.run([postgres_program("pg_restore"), "--dbname", url], input=dump, check=True)
            copy = Deployment(restored, database_url=url)
        else:
            assert service.command("backup", restored / "stenella.db").returncode == 0
            copy = Deployment(restored, data_dir=restored)
        with copy:
            assert write.answers(copy) == before
            assert copy.run(standard(1000))["limits"]


def test_pruning_takes_only_old_draws(service):
    job_id = service.submit(standard(1000))
    result = service.result(job_id)
    for days, status in ((1, 200), (0, 404)):
        assert service.command("prune", "--older-than-days", days).returncode == 0
        assert service.http.get(f"/v1/jobs/{job_id}/draws.nc").status_code == status
    assert service.run(service.http.get(f"/v1/jobs/{job_id}/request").json()) == service.result(job_id) == result
    assert "The mortality limit" in service.http.get(f"/v1/jobs/{job_id}/report.html").text


def test_metrics_count_jobs_and_requests_by_route(service):
    service.run(standard(100))
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    samples = {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}
    assert samples["stenella_jobs", "succeeded"] >= 1
    assert samples["stenella_http_request_seconds_count", "/v1/jobs/{id}/result", "200"] >= 1


def holds(now, then):
    """Whether all that was there is still there. New fields may have come."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@contextlib.contextmanager
def opened(path, folder, **settings):
    """A service on a stored database, and its answers, which must hold all that they once did."""
    stored = json.loads(gzip.decompress(path.read_bytes()))
    with contextlib.ExitStack() as stack:
        service = Deployment(folder, **settings)
        if "postgres" in path.name:
            service.settings["database_url"] = url = stack.enter_context(scratch_postgres())
            restore = [postgres_program("psql"), "--quiet", "--set", "ON_ERROR_STOP=1", url]
            subprocess.run(restore, input=stored["dump"], text=True, check=True)
            assert service.command("migrate").returncode == 0
        else:
            (folder / "data").mkdir()
            with contextlib.closing(sqlite3.connect(folder / "data/stenella.db")) as database:
                database.executescript(stored["dump"])
        stack.enter_context(service).http.headers["Authorization"] = f"Bearer {write.KEY}"
        now = write.answers(service)
        assert [route for route, answer in stored["answers"].items() if not holds(now.get(route), answer)] == []
        yield service, now


@pytest.mark.long
@pytest.mark.parametrize("path", [path for path in FILES if path not in STORED], ids=lambda path: path.name)
def test_limits_from_before_the_register_stay_as_they_were_even_against_their_adoptions(path, tmp_path):
    with opened(path, tmp_path) as (service, now):
        limits = {stock["slug"]: stock["current_limit"] for stock in now["/v1/stocks"]["items"]}
        register = service.http.get("/v1/register?year=9999").json()["items"]
        assert {item["stock"]: item["limit"] for item in register} == limits
        if not path.name.startswith("0003"):  # That release had neither adoptions nor reviews.
            adopted = {slug: reversed(now[f"/v1/stocks/{slug}/adoptions"]["items"]) for slug in limits}
            latest = {slug: max(own, key=lambda one: one["year"], default=None) for slug, own in adopted.items()}
            assert any(one and one["limit"] != limits[slug] for slug, one in latest.items())
            states = {one["slug"]: one["state"] for one in service.http.get("/v1/overview").json()["items"]}
            assert [states[slug] for slug in ("doubted", "sound", "failing")] == ["needs_review", "to_adopt", "failed"]
            body = {"year": 2009, "job_id": now["/v1/stocks/sound/limits"]["items"][0]["recalculation_id"]}
            answers = [service.http.post(f"/v1/stocks/{slug}/adoptions", json=body) for slug in ("doubted", "sound")]
            assert [answer.status_code for answer in answers] == [409, 201]


@pytest.mark.parametrize(
    "path", [pytest.param(one, id=one.name, marks=[pytest.mark.long] * (one.name != "0003.json.gz")) for one in STORED]
)
def test_a_database_of_an_earlier_release_opens_whole_and_carries_on(path, tmp_path):
    with opened(path, tmp_path, auth="on") as (service, now):
        old = now["/v1/stocks/spotted/limits"]["items"][-1]
        adoption = {"year": old["year"], "job_id": old["recalculation_id"]}
        assert service.http.post("/v1/stocks/spotted/adoptions", json=adoption).json()["limit"] == old["limit"]
        (again,) = service.result(service.http.post("/v1/recalculations", json={"year": 2003}).json()["id"])["stocks"]
        assert again["previous_limit"] == again["current_limit"] == again["limit"] == old["limit"]
        history = service.http.get("/v1/stocks/spotted/limits").json()["items"]
        assert [one["superseded"] for one in history] == [False, True, False]
