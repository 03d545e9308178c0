"""How the front page's time grows with the stocks and the jobs, by the wall clock and on loopback.

python -m benchmarks.timings.front_page
"""

import contextlib
import statistics
import tempfile
import time

from tests.deployment import Deployment, deployed
from tests.requests import spotted

ROUNDS = 60
_COLUMNS = "analysis, stock, status, progress, dataset_id, request, attempt, failures, due_at, announced_at, created_at"


def fill(service: Deployment, stocks: int, jobs: int) -> None:
    """Each stock has data of its own and three years of limits. The other jobs are copies of one that has ended."""
    for number in range(stocks):
        stock = {"dataset": spotted() | {"stock": f"Copy {number}"}, "pooling": "latest", "current_limit": 600}
        service.http.put(f"/v1/stocks/copy-{number}", json=stock).raise_for_status()
    for year in (2001, 2002, 2003):
        service.result(service.http.post("/v1/recalculations", json={"year": year}).json()["id"])
    ((count,),) = service.query("SELECT count(*) FROM jobs")
    service.query(
        f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {jobs - count}) "
        f"INSERT INTO jobs (id, {_COLUMNS}) SELECT 'copy' || i, {_COLUMNS} FROM n, jobs WHERE number = 2"
    )
    service.query("ANALYZE")


def main() -> None:
    for mode in ("embedded", "production"):
        with contextlib.ExitStack() as stack:
            times: dict[Deployment, list[float]] = {}
            for size in ((2, 20), (200, 100_000)):
                folder = stack.enter_context(tempfile.TemporaryDirectory())
                fill(service := stack.enter_context(deployed(mode, folder, requests_per_second=10_000)), *size)
                times[service] = []
            for _ in range(ROUNDS):
                for service, own in times.items():
                    start = time.perf_counter()
                    service.http.get("/").raise_for_status()
                    own.append(time.perf_counter() - start)
            small, large = (1000 * statistics.median(own) for own in times.values())
            print(
                f"{mode}: {small:.1f} ms with 2 and 20, {large:.1f} ms with 200 and 100,000; ratio {large / small:.2f}"
            )


if __name__ == "__main__":
    main()
