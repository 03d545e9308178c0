"""The pool of child processes, and the bodies that are read in it."""

import json
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from stenella import InputError, example_dataset
from stenella_service.isolation.pool import Limits, Pool, StoppedError
from tests.service.test_spec_examples import BODIES

AMPLE = Limits(120, 1000)
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def pool():
    yield (pool := Pool(2))
    pool.close()


def test_however_many_call_no_more_children_start_than_the_pool_holds(pool):
    with ThreadPoolExecutor(8) as threads:
        children = set(threads.map(lambda _: pool.call(AMPLE, os.getpid), range(40)))
    assert len(children) <= 2
    assert os.getpid() not in children


def test_our_errors_come_back_whole_and_others_with_their_traceback(pool):
    with pytest.raises(InputError) as refusal:
        pool.call(AMPLE, example_dataset, "none")
    assert refusal.value.faults[0].message.template
    with pytest.raises(RuntimeError, match="ValueError: invalid literal"):
        pool.call(AMPLE, int, "x")


@pytest.mark.parametrize(
    ("cause", "limits", "call"),
    [
        ("time", Limits(0.2, 1000), (time.sleep, 600)),
        ("memory", Limits(120, 1), (time.sleep, 600)),
        ("crash", AMPLE, (os._exit, 3)),
    ],
)
def test_a_function_that_is_stopped_costs_the_pool_no_place(pool, cause, limits, call):
    with pytest.raises(StoppedError) as stop:
        pool.call(limits, *call)
    assert (stop.value.cause, pool.call(AMPLE, abs, -2)) == (cause, 2)


@pytest.mark.parametrize("route", ["/v1/analyses/logistic", "/v1/datasets/import"])
@pytest.mark.parametrize(
    ("body", "words"), [(b"[" * 100_000, "32 deep"), (b"[0," * 800_000, "1,500,000 values")], ids=["deep", "many"]
)
def test_too_deep_or_too_many_values_are_refused_before_any_child_starts(api, monkeypatch, route, body, words):
    monkeypatch.setattr(api.service.pool, "call", lambda *task: pytest.fail("It waited for a child."))
    assert words in api.http.post(route, content=body, headers=JSON).json()["detail"]


def test_every_route_answers_a_large_body_as_it_does_a_small_one(api):
    def answer(method, path, body, padding):
        headers = JSON | {"Idempotency-Key": path}
        response = api.http.request(method, path, content=json.dumps(body) + padding, headers=headers)
        return response.status_code, response.json()

    for (method, path), schema in BODIES.items():
        for body in (schema["examples"][0], {"misspelt": 1}):
            assert answer(method, path, body, " " * 70_000) == answer(method, path, body, ""), path
