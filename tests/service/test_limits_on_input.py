"""Input past a stated limit gets a problem document, from a service whose memory and CPU time are capped."""

import json
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from stenella_service.web import turns
from tests.deployment import deployed
from tests.in_process import in_process
from tests.needs import unavailable
from tests.requests import endless, fixed, spotted, standard

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with deployed("embedded", tmp_path_factory.mktemp("capped")) as service:
        if hasattr(service.api, "rlimit"):
            service.http.get("/v1/jobs")
            memory = service.api.memory_full_info().data + 2**30
            service.api.rlimit(psutil.RLIMIT_DATA, (memory, memory))
            seconds = round(sum(service.api.cpu_times()[:2])) + 30
            service.api.rlimit(psutil.RLIMIT_CPU, (seconds, seconds))
        yield service


def chunks(size):
    yield from (b" " * 2**20 for _ in range(size // 2**20 + 1))


def years(count):
    return {"mortality": [{"year": 1000 + number, "value": 1} for number in range(count)]}


def centuries(count):
    return years(100 * count) | {"abundance": [{"year": 1000 + 100 * count, "value": 1000, "cv": 0.2}]}


def surveyed(count):
    return years(count) | {"abundance": [{"year": 1000, "value": 1000, "cv": 0.2}]}


def aged(dataset, sampled=1):
    counts = [{"year": 1000 + number, "stage": 1, "age": 3, "count": 10} for number in range(sampled)]
    return {"dataset": dataset | {"age_counts": counts}}


def seen(*histories, count=1):
    return {"dataset": {"captures": [{"history": history, "count": count} for history in histories]}}


PAST = {
    "body": ("logistic", lambda: b" " * (turns.MOST_BODY_BYTES + 1), 413, "at most 21 MB"),
    "body with no length": ("logistic", lambda: chunks(turns.MOST_BODY_BYTES), 413, "at most 21 MB"),
    "values": ("logistic", lambda: b"[" + b"[]," * 5_000_000 + b"[]]", 413, "1,500,000 values"),
    "nesting": ("logistic", lambda: b"[" * 100_000, 422, "32 deep"),
    "unclosed text": ("logistic", lambda: b'"\\' * 5_000_000, 422, "not valid JSON"),
    "digits": ("logistic", lambda: b'{"dataset": ' + b"9" * 1_000_000 + b"}", 422, "not valid JSON"),
    "repeated field": ("logistic", lambda: b'{"method": "ml", "method": "bayes"}', 422, "given twice"),
    "years": ("logistic", lambda: {"dataset": years(1001)}, 422, "at most 1000"),
    "year of the limit": (
        "logistic",
        lambda: standard() | {"limit": {"year": 9999, "assumed_mortality": 0}},
        422,
        "2959",
    ),
    "index rows": ("logistic", lambda: {"dataset": {"indices": [{}] * 10_001}}, 422, "at most 10000"),
    "models": ("logistic", lambda: standard() | {"models": [{"name": str(n)} for n in range(21)]}, 422, "at most 20"),
    "draws": ("logistic", lambda: standard(20_000_001), 422, "20000000"),
    "peels": ("logistic", lambda: standard() | {"retrospective": {"peels": 21}}, 422, "to 20"),
    "projected years of all models": (
        "logistic",
        lambda: endless() | {"projections": [{"name": name, "policy": "limit", "years": 500} for name in "abcdef"]},
        422,
        "50,000 years",
    ),
    "result of many peels": (
        "logistic",
        lambda: {
            "dataset": surveyed(1000),
            "models": [{"name": name} for name in "abcdefgh"],
            "retrospective": {"peels": 20},
        },
        422,
        "over 64 MB",
    ),
    "result of many ages": (
        "integrated",
        lambda: aged(centuries(1), 100) | {"models": [{"name": name, "max_age": 200} for name in "abcdefghij"]},
        422,
        "over 64 MB",
    ),
    "projected years": (
        "logistic",
        lambda: standard() | {"projections": [{"name": "a", "policy": "limit", "years": 501}]},
        422,
        "500",
    ),
    "grid cells": (
        "back-calculation",
        lambda: {"dataset": spotted(), "grid": {"mnpl": [0.5] * 102}},
        422,
        "at most 101",
    ),
    "simulations": (
        "back-calculation",
        lambda: {"dataset": spotted(), "sampling": {"effective_draws": 200_001}},
        422,
        "200000",
    ),
    "simulated kills": (
        "back-calculation",
        lambda: {"dataset": centuries(1), "sampling": {"effective_draws": 100_001}},
        422,
        "at most 100,000",
    ),
    "deviates by ml": (
        "logistic",
        lambda: {"dataset": centuries(4), "method": "ml", "models": [{"process_sd": fixed(0.1)}]},
        422,
        "at most 300",
    ),
    "integrated years": ("integrated", lambda: aged(centuries(4)), 422, "400"),
    "integrated years by ml": ("integrated", lambda: aged(centuries(2)) | {"method": "ml"}, 422, "200"),
    "years with ages": ("integrated", lambda: aged(centuries(2), 101), 422, "at most 100 years"),
    "kept draws": ("integrated", lambda: aged(centuries(3)) | {"sampling": {"max_draws": 70_000}}, 422, "keep at most"),
    "occasions": ("capture-recapture", lambda: seen("1" * 101), 422, "100"),
    "sites by years": ("capture-recapture", lambda: seen("1234" * 19), 422, "300 sites × years"),
    "animals": ("capture-recapture", lambda: seen("11", "10", count=5_000_001), 422, "10,000,000 animals"),
    "draws of all models": (
        "capture-recapture",
        lambda: seen("11") | {"models": [{"name": name} for name in "abcde"], "sampling": {"effective_draws": 40_001}},
        422,
        "200,000",
    ),
}


@pytest.mark.parametrize(("analysis", "make", "status", "words"), PAST.values(), ids=PAST)
def test_past_a_limit(capped, analysis, make, status, words):
    body = make()
    content = json.dumps(body) if isinstance(body, dict) else body
    response = capped.http.post(f"/v1/analyses/{analysis}", content=content, headers=JSON)
    assert (response.status_code, response.headers["Content-Type"]) == (status, "application/problem+json")
    assert words in response.json()["detail"]
    assert capped.query("SELECT count(*) FROM jobs") == [(0,)]


@pytest.mark.long
def test_a_full_queue_refuses_new_jobs_but_answers_a_retry(deploy):
    service = deploy(max_queued_jobs=2)
    service.until_computing(service.submit(endless()))
    retry = {"headers": {"Idempotency-Key": "kept"}}
    first, _ = service.submit(standard(), **retry), service.submit(standard())
    response = service.http.post("/v1/analyses/logistic", json=standard())
    assert (response.status_code, response.json()["code"], response.headers["Retry-After"]) == (429, "queue_full", "30")
    assert service.submit(standard(), **retry) == first
    assert 'stenella_jobs{status="queued"} 2.0' in service.http.get("/metrics").text


def test_too_many_requests_are_told_when_to_come_back(tmp_path):
    with in_process(tmp_path, requests_per_second=1) as service:
        response = next(one for one in (service.http.get("/v1/jobs") for _ in range(200)) if not one.is_success)
    assert (response.status_code, response.json()["code"], response.headers["Retry-After"]) == (429, "rate_limit", "1")


@pytest.mark.long
def test_schemathesis_finds_no_server_error_and_no_departure_from_the_spec(tmp_path):
    tool = Path(sys.executable).with_name("schemathesis")
    if not tool.exists():
        unavailable("the `ci` extra is not installed")
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    options = f"--checks {checks} --seed 1 --max-examples 15 --phases examples,coverage,fuzzing --request-timeout 120"
    # A long poll of a queued job is meant to hold its answer.
    (tmp_path / "schemathesis.toml").write_text('suppress-health-check = ["all"]\n[parameters]\n"query.wait" = 0\n')
    with deployed("production", tmp_path) as service:
        service.host.terminate()  # Only the API is under test, and nobody reads these jobs' results.
        command = [tool, "run", f"{service.url}/openapi.json", "--no-color", *options.split()]
        outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1500)
    assert outcome.returncode == 0, outcome.stdout[-8000:]
