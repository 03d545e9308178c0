"""Takes each stated limit to exactly its value, through the service, on to the result and every file made from it.

python -m benchmarks.studies.at_the_limits [--seconds CAP] [CASE OR PATTERN ...]
"""

import argparse
import contextlib
import sys
import tempfile
import time
from fnmatch import fnmatch
from typing import NamedTuple

import httpx
import psutil

from benchmarks.studies.limit_cases import CASES, Case
from stenella_service.settings import Settings
from tests.deployment import Deployment

CAP_SECONDS = 60
_FILES = ("result", "estimates.csv", "report.html", "tables.xlsx")


class LimitNotMetError(Exception):
    """The service did not do what the manual says that it can."""


class Sample(NamedTuple):
    seconds: float
    """The CPU time of all the service's processes."""
    memory_mb: float
    """That of the largest."""
    progress: float


def sample(service: Deployment, progress: float = 0) -> Sample:
    seconds, memory = 0.0, 0
    for process in [service.api, *service.api.children(recursive=True)]:
        with contextlib.suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:4])
            memory = max(memory, process.memory_info().rss)
    return Sample(seconds, memory / 2**20, progress)


def succeeded(response: httpx.Response) -> httpx.Response:
    if not response.is_success:
        raise LimitNotMetError(f"{response.status_code} from {response.url.path}: {response.text[:500]}")
    return response


def projection(samples: list[Sample]) -> str:
    """Where an unfinished job is heading, if it goes on as it did in the second half of its time."""
    first, middle, last = samples[0], samples[len(samples) // 2], samples[-1]
    if last.progress <= middle.progress:
        raise LimitNotMetError(f"stuck at {last.progress:.1%}")
    halves_left = (1 - last.progress) / (last.progress - middle.progress)
    seconds = last.seconds - first.seconds + halves_left * (last.seconds - middle.seconds)
    peak, earlier_peak = (max(one.memory_mb for one in part) for part in (samples, samples[: len(samples) // 2 + 1]))
    memory_mb = peak + halves_left * (peak - earlier_peak)
    outlook = f"{last.progress:.1%} done in {peak:,.0f} MB, heading for {seconds:,.0f} s and {memory_mb:,.0f} MB"
    if seconds > Settings().job_seconds or memory_mb > Settings().job_memory_mb:
        raise LimitNotMetError(outlook)
    return outlook


def attempt(service: Deployment, case: Case, cap: float = CAP_SECONDS) -> str:
    """What came of the case. The service itself holds each job and request to its usual memory."""
    response = succeeded(case(service.http))
    if response.status_code != httpx.codes.ACCEPTED:
        return f"answered {len(response.content) / 1e6:.1f} MB"
    job, samples = response.json(), [sample(service)]
    path = f"/v1/jobs/{job['id']}"
    while job["status"] in ("queued", "running"):
        if samples[-1].seconds - samples[0].seconds > cap:
            succeeded(service.http.post(f"{path}/cancel"))
            return projection(samples)
        job = service.job(job["id"], wait=1)
        samples.append(sample(service, job["progress"]))
    if job["status"] != "succeeded":
        raise LimitNotMetError(str(job["error"]))
    sizes = [f"{name} {len(succeeded(service.http.get(f'{path}/{name}')).content) / 1e6:.1f} MB" for name in _FILES]
    peak = max(one.memory_mb for one in samples)
    return f"fitted in {samples[-1].seconds - samples[0].seconds:.0f} s and {peak:,.0f} MB; {', '.join(sizes)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Cases: {', '.join(CASES)}")
    parser.add_argument("patterns", nargs="*", default=["*"], metavar="CASE")
    parser.add_argument("--seconds", type=float, default=CAP_SECONDS, help="the CPU time that a job is given")
    options = parser.parse_args()
    names = [name for name in CASES if any(fnmatch(name, pattern) for pattern in options.patterns)]
    if not names:
        parser.error("no case has such a name")
    failed = []
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as service:
        service.command("compile")  # Or else the first case of each analysis would pay for it.
        while not service.http.get("/readyz").is_success:
            time.sleep(1)
        for name in names:
            start, logged = sample(service), service.log.stat().st_size
            try:
                outcome = attempt(service, CASES[name], options.seconds)
            except Exception as error:
                failed.append(name)
                errors = [line for line in service.log.read_bytes()[logged:].splitlines() if b"Traceback" in line]
                outcome = f"FAILED: {error} {b''.join(errors)[-1500:].decode(errors='replace')}"
            print(f"{name:34} {sample(service).seconds - start.seconds:4.0f} s  {outcome}", flush=True)
    sys.exit(f"Failed: {' '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
