"""No body can exhaust the API. benchmarks/timings/costly_input.py measures what each one costs."""

import json
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.costly_bodies import COSTLY, IMPORT
from tests.deployment import deployed
from tests.files.test_yearly_tables import CLEAN
from tests.requests import standard

pytestmark = pytest.mark.long
JSON = {"Content-Type": "application/json"}


def readers(service):
    return service.compute_children(service.api, "stenella_service.isolation.pool")


def test_each_costly_body_is_refused_by_cause_within_300_mb(tmp_path):
    with deployed("embedded", tmp_path, request_memory_mb=450) as service:
        service.http.get("/v1/jobs")
        service.api.rlimit(psutil.RLIMIT_DATA, (service.api.memory_full_info().data + 300 * 2**20,) * 2)
        for name, (route, make, words) in COSTLY.items():
            problem = service.http.post(route, content=make(), headers=JSON).json()
            assert problem["status"] in (413, 422), name
            assert (words in problem["detail"], len(problem["errors"]) <= 50) == (True, True), (name, problem["detail"])
        assert service.http.post(IMPORT, content=CLEAN).status_code == 201


@pytest.mark.parametrize("setting", [{"request_memory_mb": 20}, {"request_seconds": 0.05}])
def test_a_reader_past_its_limit_is_killed(tmp_path, setting):
    with deployed("embedded", tmp_path, **setting) as service:
        response = service.http.post(IMPORT, content=CLEAN)
        assert (response.status_code, next(iter(setting)).upper() in response.text) == (413, True)
        assert readers(service) == []


def test_a_stuck_reader_holds_up_nobody_and_a_dead_one_is_replaced(service):
    large = standard(100) | {"models": [{"name": "padded"}]}
    body = json.dumps(large).encode() + b" " * 100_000
    first = service.http.post("/v1/analyses/logistic", content=body, headers=JSON | {"Idempotency-Key": "apart"})
    assert first.headers["Location"] == f"/v1/jobs/{service.submit(large, headers={'Idempotency-Key': 'apart'})}"
    for reader in (stuck := readers(service)):
        reader.suspend()
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(service.http.post, IMPORT, content=CLEAN)
        assert service.result(first.json()["id"])["limits"]
        assert service.run(standard(100))["limits"]
        assert not waiting.done()
        for reader in stuck:
            reader.kill()
        assert "stopped its reader" in waiting.result().text
    assert service.http.post(IMPORT, content=CLEAN).status_code == 201
