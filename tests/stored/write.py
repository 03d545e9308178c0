"""Freeze a small database with what the API says of it: `python -m tests.stored.write`.

Run it once for each new schema revision. Never replace an earlier file: every later release must open them all.
"""

import contextlib
import gzip
import io
import json
import sqlite3
import tempfile
from pathlib import Path

import xarray

from stenella import example_dataset
from stenella_service.store.keys import digest
from tests.deployment import Deployment
from tests.requests import spotted, standard, uniform

KEY = "a key that opens only these fixtures"


def answers(service):
    """Everything that is stored, by the route that gives it."""
    found = {}

    def get(route):
        response = service.http.get(route)
        if route.endswith(".nc") and response.is_success:
            draws = xarray.open_dataset(io.BytesIO(response.content), group="posterior", engine="h5netcdf")
            found[route] = {name: [*values.shape, float(values.max())] for name, values in draws.items()}
        elif response.is_success:
            found[route] = response.json()
        return found.get(route)

    for job in get("/v1/jobs")["items"]:
        for part in ("request", "result", "draws.nc"):
            get(f"/v1/jobs/{job['id']}/{part}")
        get(f"/v1/datasets/{job['dataset_id']}")
    for stock in get("/v1/stocks")["items"]:
        get(f"/v1/stocks/{stock['slug']}/limits")
        for version in get(f"/v1/stocks/{stock['slug']}/versions")["items"]:
            get(f"/v1/stocks/{stock['slug']}?version={version['version']}")
    return found


def main():
    with tempfile.TemporaryDirectory() as folder, Deployment(folder) as service:
        service.command("keys", "create", "fixture", "--scope", "read", "--scope", "manage-stocks")
        service.query("UPDATE api_keys SET digest = :digest", digest=digest(KEY))
        for limit, year in ((648, 2002), (640, 2003)):
            service.http.put("/v1/stocks/spotted", json={"dataset": spotted(), "method": "ml", "current_limit": limit})
            service.result(service.http.post("/v1/recalculations", json={"year": year, "seed": 1}).json()["id"])
        spinner = example_dataset("eastern_spinner_1959_1988").content()
        service.run({"dataset": spinner, "sampling": {"effective_draws": 100}}, "back-calculation")
        service.job(service.submit(standard(K=uniform(1e5, 5e5))), wait=100)
        with contextlib.closing(sqlite3.connect(Path(folder, "data/stenella.db"))) as database:
            content = {"dump": "\n".join(database.iterdump()), "answers": answers(service)}
        [(revision,)] = service.query("SELECT version_num FROM alembic_version")
    with Path(__file__).with_name(f"{revision}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(content).encode(), mtime=0))


if __name__ == "__main__":
    main()
