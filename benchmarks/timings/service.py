"""The service under load, in both modes, on loopback: `python -m benchmarks.timings.service`."""

import asyncio
import statistics
import tempfile
import time

import httpx

from tests.deployment import Deployment, deployed
from tests.requests import endless, standard

_JOBS, _ROUNDS, _WAITERS = 24, 5, 200


def _jobs_a_second(service: Deployment) -> float:
    started = time.perf_counter()
    for job_id in [service.submit(standard(300_000, seed)) for seed in range(_JOBS)]:
        assert service.job(job_id, wait=280)["status"] == "succeeded"
    return _JOBS / (time.perf_counter() - started)


def _latency(service: Deployment, path: str) -> float:
    """The median, in milliseconds."""
    times = []
    for _ in range(200):
        started = time.perf_counter()
        service.http.get(path).raise_for_status()
        times.append(1000 * (time.perf_counter() - started))
        time.sleep(0.005)
    return statistics.median(times)


async def _latency_while_busy(service: Deployment, path: str) -> float:
    running = [service.submit(endless()) for _ in range(2)]
    limits = httpx.Limits(max_connections=None)
    async with httpx.AsyncClient(base_url=service.url, timeout=120, limits=limits, trust_env=False) as client:
        polls = [asyncio.create_task(client.get(f"/v1/jobs/{running[n % 2]}?wait=100")) for n in range(_WAITERS)]
        await asyncio.sleep(5)
        latency = await asyncio.to_thread(_latency, service, path)
        assert not any(poll.done() for poll in polls)
        for job_id in running:
            service.http.post(f"/v1/jobs/{job_id}/cancel")
        assert {answer.json()["status"] for answer in await asyncio.gather(*polls)} == {"cancelled"}
    return latency


def _fill(service: Deployment, total: int) -> None:
    """Copy the first job's row until there are so many."""
    copied = (
        "analysis, stock, status, progress, dataset_id, request, attempt, failures, due_at, announced_at, created_at"
    )
    service.query(
        f"""INSERT INTO jobs (id, {copied})
        WITH RECURSIVE n(i) AS
        (SELECT CAST(count(*) AS INTEGER) FROM jobs UNION ALL SELECT i + 1 FROM n WHERE i < :last)
        SELECT 'copy' || i, {copied} FROM n, jobs WHERE number = 1""",
        last=total - 1,
    )


def main(mode: str) -> None:
    with tempfile.TemporaryDirectory() as folder, deployed(mode, folder, workers=2) as service:
        with tempfile.TemporaryDirectory() as other, deployed(mode, other, workers=1) as single:
            # They take turns, as a shared machine's speed drifts. The first round only warms the workers.
            rounds = [(_jobs_a_second(service), _jobs_a_second(single)) for _ in range(1 + _ROUNDS)][1:]
        ratios = sorted(round(two / one, 2) for two, one in rounds)
        two, one = map(statistics.median, zip(*rounds, strict=True))
        print(f"{mode}: jobs a second, two workers {two:.2f} against one {one:.2f}; by round, {ratios} times")
        path = f"/v1/jobs/{service.http.get('/v1/jobs').json()['items'][0]['id']}"
        idle, busy = _latency(service, path), asyncio.run(_latency_while_busy(service, path))
        print(f"{mode}: a poll, busy {busy:.2f} ms against idle {idle:.2f} ms: {busy / idle:.2f} times")
        listings = []
        for total in (1000, 100_000):
            _fill(service, total)
            time.sleep(3)  # The cancelled workers' replacements finish starting.
            listings.append(_latency(service, "/v1/jobs?status=succeeded"))
        few, many = listings
        print(f"{mode}: a listing, of 100,000 {many:.2f} ms against 1,000 {few:.2f} ms: {many / few:.2f} times")


if __name__ == "__main__":
    for chosen in ("embedded", "production"):
        main(chosen)
