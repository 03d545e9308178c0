"""What a body costs the API, beside an idle one: `python -m benchmarks.timings.costly_input`. Linux only."""

import json
import re
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.costly_bodies import COSTLY, IMPORT
from tests.deployment import deployed


def survey(extra: dict[str, int]) -> bytes:
    """The most sightings that a dataset may have. They are invented."""
    rows = [{"stratum": "a", "transect": "1", "distance": n / 7, "size": 3} | extra for n in range(100_000)]
    tables = {"strata": [{"name": "a"}], "transects": [{"stratum": "a", "name": "1", "length": 9}], "sightings": rows}
    return json.dumps(tables | {"simulated": True}, separators=(",", ":")).encode()


def flat_file() -> bytes:
    rows = (f"a,500,T{n % 20_000},9,{n / 7},3" for n in range(100_000))
    return "\n".join(["# Simulated", "Region.Label,Area,Sample.Label,Effort,distance,size", *rows]).encode()


def peak_mb(pids: Iterable[int]) -> float:
    try:
        texts = [Path(f"/proc/{pid}/status").read_text() for pid in pids]
    except OSError:
        return 0
    return sum(int(kb) for text in texts for kb in re.findall(r"VmHWM:\s*(\d+)", text)) / 1024


def main() -> None:
    bodies = {name: (route, make) for name, (route, make, _) in COSTLY.items()} | {
        "100,000 sightings, each with 9 unknown keys": ("/v1/datasets", lambda: survey(dict.fromkeys("abcdefghi", 0))),
        "100,000 valid sightings": ("/v1/datasets", lambda: survey({})),
        "the same as CSV": (IMPORT, flat_file),
    }
    print("| Body | MB | Status | Seconds | API above idle, MB | Reader, MB | Slowest /healthz, s |")
    for name, (route, make) in bodies.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            deployed("embedded", folder) as service,
            ThreadPoolExecutor() as pool,
        ):
            body, headers = make(), {"Content-Type": "application/json"}
            service.http.post(IMPORT, content="year,kill\n2000,1")
            readers = [child.pid for child in service.compute_children(module="stenella_service.isolation.pool")]
            idle, reader, slowest, start = peak_mb([service.api.pid]), 0.0, 0.0, time.perf_counter()
            answer = pool.submit(service.http.post, route, content=body, headers=headers)
            while not answer.done():
                asked = time.perf_counter()
                service.http.get("/healthz")
                slowest, reader = max(slowest, time.perf_counter() - asked), max(reader, peak_mb(readers))
                time.sleep(0.01)
            cost = f"{time.perf_counter() - start:.1f} | {peak_mb([service.api.pid]) - idle:.0f} | {reader:.0f}"
            print(f"| {name} | {len(body) / 1e6:.2g} | {answer.result().status_code} | {cost} | {slowest:.2f} |")


if __name__ == "__main__":
    main()
