"""A nation's yearly run, beside the sum of its bare fits: `python -m benchmarks.timings.year [STOCKS …]`.

The stocks are simulated, and the run is their second, so it also says why each limit moved. The service is in the
embedded mode, on loopback. Its CPU time and its memory are those of all its processes together.
"""

import contextlib
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import psutil

from benchmarks.simulated.nation import FIRST_YEAR, SECOND_YEAR, SimulatedStock, simulate_nation
from benchmarks.timings.logistic import timed
from stenella import run
from tests.deployment import Deployment, deployed


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.cpu:.1f} CPU s, {self.wall:.1f} s by the clock, {self.peak_mb:.0f} MB"


def _usage(service: Deployment) -> tuple[float, float]:
    """CPU seconds so far, and resident megabytes."""
    seconds = megabytes = 0.0
    for process in [service.api, *service.api.children(recursive=True)]:
        with contextlib.suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
            megabytes += process.memory_info().rss / 1e6
    return seconds, megabytes


def _measured(service: Deployment, action: Callable[[], Any]) -> tuple[Any, Cost]:
    (before, peak), started = _usage(service), time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(action)
        while not wait([future], timeout=0.5).done:
            peak = max(peak, _usage(service)[1])
    wall, (after, last) = time.perf_counter() - started, _usage(service)
    return future.result(), Cost(wall, after - before, max(peak, last))


def _recalculate(service: Deployment, year: int) -> tuple[str, dict[str, Any]]:
    """The job's id, and its result. That is there even if some stocks have no limit."""
    job_id = service.http.post("/v1/recalculations", json={"year": year, "seed": year}).raise_for_status().json()["id"]
    while service.job(job_id, wait=60)["status"] in ("queued", "running"):
        pass
    return job_id, service.http.get(f"/v1/jobs/{job_id}/result").raise_for_status().json()


def _download_report(service: Deployment, job_id: str) -> None:
    for name in ("report.html", "tables.xlsx"):
        service.http.get(f"/v1/jobs/{job_id}/{name}").raise_for_status()


def _bare_fits(service: Deployment, result: dict[str, Any]) -> float:
    """The CPU seconds of the one fit that gives each stock's limit, through the library in this process."""
    requests = [service.http.get(f"/v1/jobs/{stock['job_id']}/request").json() for stock in result["stocks"]]
    run("logistic", requests[0])  # Loads the kernels.
    return timed(lambda: sum(len(run("logistic", request).limits) for request in requests))[1]


def second_year(service: Deployment, stocks: list[SimulatedStock]) -> tuple[dict[str, Any], Cost, Cost]:
    """Its result, its cost from POST to result, and the cost of its report and workbook."""
    for stock in stocks:
        service.http.put(f"/v1/stocks/{stock.slug}", json=stock.body).raise_for_status()
    _recalculate(service, FIRST_YEAR)
    for stock in stocks:
        service.http.post(f"/v1/stocks/{stock.slug}/observations", json=stock.observations).raise_for_status()
    (job_id, result), year = _measured(service, lambda: _recalculate(service, SECOND_YEAR))
    return result, year, _measured(service, lambda: _download_report(service, job_id))[1]


def main(count: int) -> None:
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder, deployed("embedded", folder, workers=workers) as service:
            result, year, report = second_year(service, simulate_nation(count))
            print(f"{count} stocks, {len(result['limits'])} with a limit, on {workers} worker(s): {year}", flush=True)
            print(f"    Report and workbook: {report}", flush=True)
            if workers == 1:
                print(f"    Bare fits: {_bare_fits(service, result):.1f} CPU s", flush=True)


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or (50, 500)):
        main(size)
