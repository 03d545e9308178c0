"""Costly calls take turns, and those whose callers have gone stop."""

import asyncio
import contextlib
import csv
import io
import select
import socket
import time

import httpx
import pytest
from fastapi import Request

from stenella import run
from stenella.contract.draws import draws_netcdf, pack, unpack
from stenella_service import effort
from stenella_service.isolation.pool import Limits
from stenella_service.store import keys, results, upkeep
from stenella_service.web.access import Access
from tests.deployment import until
from tests.in_process import in_process
from tests.requests import spotted, standard


def test_one_key_has_one_turn_at_a_time_and_holds_up_no_other(api):
    app, entered, release = api.http.app, [], asyncio.Event()
    api.service.access = Access(needs_key=True)
    headers = {name: {"Authorization": f"Bearer {api.service.write(keys.create, name, ['read'])}"} for name in "ab"}

    @app.get("/costly")
    async def costly(request: Request):
        effort.costly()
        entered.append(request.state.caller.name)
        await release.wait()

    async def crowd():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as http:
            calls = [asyncio.create_task(http.get("/costly", headers=headers[name])) for name in "a" * 50 + "b"]
            while "b" not in entered:
                await asyncio.sleep(0.01)
            assert (await http.get("/v1/jobs", headers=headers["a"])).is_success
            assert sorted(entered) == ["a", "b"]
            release.set()
            return {answer.status_code for answer in await asyncio.gather(*calls)}

    assert asyncio.run(asyncio.wait_for(crowd(), 120)) == {200}


def test_a_call_that_has_committed_is_not_made_again(api):
    @api.http.app.post("/twice")
    def twice():
        api.service.write(keys.create, f"key-{time.time_ns()}", ["read"])
        effort.costly()

    assert api.http.post("/twice").is_success
    assert api.query("SELECT count(*) FROM api_keys") == [(1,)]


def test_the_pool_drops_a_call_whose_caller_has_gone(api):
    call = effort.Call(may_cost=True)
    call.has_hung_up, token = True, effort.CALL.set(call)
    with pytest.raises(effort.AbandonedError):
        api.service.pool.call(Limits(600, 1000), time.sleep, 600)
    effort.CALL.reset(token)


def test_cla_is_not_computed_in_the_apis_own_process(api, monkeypatch):
    monkeypatch.setattr("stenella.population.rules.cla.catch_limit", lambda *given: pytest.fail("It was."))
    body = {"rule": "cla", "dataset": spotted()}
    alone, batch = api.http.post("/v1/limits", json=body), api.http.post("/v1/limits/batch", json={"items": [body]})
    assert alone.json()["n_min"] == batch.json()["items"][0]["n_min"] > 0


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_result_that_is_stored_and_fetched_in_pieces_comes_whole(tmp_path, database, monkeypatch):
    monkeypatch.setattr(results, "_CHARACTERS_AT_ONCE", 100_003)
    monkeypatch.setattr(results, "_ROWS_AT_ONCE", 97)
    monkeypatch.setattr(results, "_BYTES_AT_ONCE", 10_007)
    request = standard(100) | {"projections": [{"name": "Māui – none", "years": 300, "policy": "limit"}]}
    with in_process(tmp_path, database) as api:
        route = f"/v1/jobs/{(job_id := api.submit(request))}"
        count, answer = len(api.result(job_id)["estimates"]), api.http.get(f"{route}/result")
        assert len(answer.content) > effort.SMALL_RESULT_BYTES
        assert api.query("SELECT document FROM results") == [(answer.text,)]
        assert api.query("SELECT count(*) FROM estimates") == [(count,)]
        assert len(list(csv.DictReader(io.StringIO(api.http.get(f"{route}/estimates.csv").text)))) == count
        assert api.http.get(f"{route}/result", headers={"If-None-Match": answer.headers["ETag"]}).status_code == 304
        draws = unpack(pack(run("logistic", request).draws))
        assert api.http.get(f"{route}/draws.nc").content == draws_netcdf(draws)
        assert api.query("SELECT count(*) FROM draws")[0][0] > api.service.write(upkeep.prune_draws, -1) == 1


def test_a_result_past_the_largest_size_fails_its_job_and_says_what_to_do(api, monkeypatch):
    monkeypatch.setattr("stenella_workers.compute.MOST_RESULT_MB", 0.01)
    error = api.job(api.submit(standard(100)), wait=1)["error"]
    assert (error["code"], "fewer models" in error["detail"]) == ("result_too_large", True)


def test_uploads_are_counted_before_their_bodies_come_and_freed_when_their_callers_go(embedded):
    def status():
        return embedded.http.post("/v1/datasets", content=b"[" * 100_000).status_code

    with contextlib.ExitStack() as stack:
        lines = [stack.enter_context(socket.create_connection(("127.0.0.1", embedded.port))) for _ in range(17)]
        for line in lines:
            line.sendall(b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 20000000\r\n\r\n")
        (refused,) = select.select(lines, [], [], 120)[0]
        assert (refused.recv(12), status()) == (b"HTTP/1.1 429", 429)
    until(lambda: status() == 422)


def test_with_no_temporary_folder_an_upload_says_so_and_a_large_answer_still_comes(api, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    assert "TMPDIR" in api.http.post("/v1/datasets", content=b" " * 100_000).json()["detail"]
    assert len(api.http.get("/openapi.json").json()["paths"]) > 30
