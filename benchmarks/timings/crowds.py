"""What 50 costly requests at once cost the API: `python -m benchmarks.timings.crowds [WORDS …]`. Linux only.

The service is in the production mode, so the API's process does nothing else. WORDS choose among the rows.
"""

import contextlib
import json
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import httpx

from benchmarks.timings.costly_input import peak_mb, survey
from tests.deployment import Deployment, deployed
from tests.requests import standard

CALLERS, PATIENCE = 50, 45
"""Whoever has no answer after so many seconds hangs up."""
_JSON = {"Content-Type": "application/json"}


def largest_request() -> dict[str, Any]:
    """As many projected years as a job may have."""
    request = standard(200)
    projections = [{"name": f"Kill {kill}", "policy": "number", "value": kill, "years": 500} for kill in range(10)]
    return request | {
        "models": [request["models"][0] | {"name": name} for name in "abcdefghij"],
        "projections": projections,
    }


def _cla(years: int) -> bytes:
    """Invented data, with a survey in every year."""
    rows = [{"year": 1000 + year, "value": 10} for year in range(years)]
    data = {"mortality": rows, "abundance": [row | {"value": 1e4, "cv": 0.2} for row in rows], "simulated": True}
    return json.dumps({"rule": "cla", "dataset": data}, separators=(",", ":")).encode()


def _requests(service: Deployment) -> dict[str, tuple[str, bytes | None, dict[str, str]]]:
    job_id, sightings = service.submit(largest_request()), survey({})
    assert service.job(job_id, wait=280)["status"] == "succeeded"
    job, dataset = f"/v1/jobs/{job_id}", service.http.post("/v1/datasets", content=sightings, headers=_JSON)
    print(f"The result has {len(service.http.get(f'{job}/result').content) / 1e6:.0f} MB.")
    return {
        "The largest result": (f"{job}/result", None, {}),
        "The same without nulls": (f"{job}/result", None, {"Prefer": "omit-values=nulls"}),
        "The same in Spanish": (f"{job}/result?lang=es", None, {}),
        "Its estimates as CSV": (f"{job}/estimates.csv", None, {}),
        "Its report": (f"{job}/report.html", None, {}),
        "Its web page": (f"/ui/jobs/{job_id}", None, {}),
        "Fetching 100,000 sightings": (dataset.headers["Location"], None, {}),
        "Storing them, in 20 MB": ("/v1/datasets", sightings.ljust(20_000_000), _JSON),
        "21,000 empty rows, in 63 kB": ("/v1/datasets", b'{"sightings":[' + b"{}," * 21_000 + b"{}]}", _JSON),
        "`cla` on 1,000 surveys, in 61 kB": ("/v1/limits", _cla(1000), _JSON),
    }


def _crowd(service: Deployment, route: str, body: bytes | None, headers: dict[str, str]) -> str:
    def ask(_: int) -> int | str:
        method = "POST" if body else "GET"
        with contextlib.suppress(httpx.TimeoutException):
            with http.stream(method, route, content=body, headers=headers) as answer:
                sum(map(len, answer.iter_raw()))
            return answer.status_code
        return "hung up"

    service.api.kill()
    service.api.wait()
    service.start_api()
    service.http.get("/v1/jobs").raise_for_status()
    idle, slowest = peak_mb([service.api.pid]), 0.0
    with (
        httpx.Client(base_url=service.url, timeout=PATIENCE, trust_env=False) as http,
        ThreadPoolExecutor(CALLERS) as pool,
    ):
        calls = [pool.submit(ask, number) for number in range(CALLERS)]
        while wait(calls, timeout=0.05).not_done:
            asked = time.perf_counter()
            service.http.get("/v1/jobs").raise_for_status()
            slowest = max(slowest, time.perf_counter() - asked)
    endings = ", ".join(f"{count} × {ending}" for ending, count in Counter(call.result() for call in calls).items())
    return f"{endings} | {peak_mb([service.api.pid]) - idle:.0f} | {slowest:.2f}"


def main(words: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder, deployed("production", folder) as service:
        requests = _requests(service)
        print("| Request | Endings | The API above idle, MB | Slowest list of jobs, s |")
        for name, request in requests.items():
            if not words or any(word in name for word in words):
                print(f"| {name} | {_crowd(service, *request)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
