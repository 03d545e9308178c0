"""Freeze a small database with what the API says of it: `python -m tests.stored.write MODE [COMMAND]`.

Run it once in each mode for each new schema revision. COMMAND is another release's `stenella`.
Never replace an earlier file: every later release must open them all.
"""

import contextlib
import gzip
import io
import json
import re
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import xarray

from stenella import example_dataset
from stenella_service.store.keys import digest
from tests.deployment import STENELLA, deployed
from tests.requests import spotted, standard, uniform
from tests.servers import postgres_program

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
        get(f"/v1/stocks/{stock['slug']}/adoptions")
        for version in get(f"/v1/stocks/{stock['slug']}/versions")["items"]:
            get(f"/v1/stocks/{stock['slug']}?version={version['version']}")
    return found


def dump(service):
    if service.production:
        command = [postgres_program("pg_dump"), "--no-owner", "--no-privileges", service.settings["database_url"]]
        # Older versions of psql do not know these two commands.
        return re.sub(r"(?m)^\\(un)?restrict .*", "", subprocess.check_output(command, text=True))
    with contextlib.closing(sqlite3.connect(service.folder / "data/stenella.db")) as database:
        return "\n".join(database.iterdump())


def save(service, kind=""):
    content = {"dump": dump(service), "answers": answers(service)}
    [(revision,)] = service.query("SELECT version_num FROM alembic_version")
    with Path(__file__).with_name(f"{revision}{kind}{'-postgres' * service.production}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(content).encode(), mtime=0))


def main(mode, executable=STENELLA):
    with tempfile.TemporaryDirectory() as folder, deployed(mode, folder, executable=executable) as service:
        service.command("keys", "create", "fixture", "--scope", "read", "--scope", "manage-stocks")
        service.query("UPDATE api_keys SET digest = :digest", digest=digest(KEY))
        for limit, year in ((648, 2002), (640, 2003)):
            service.http.put("/v1/stocks/spotted", json={"dataset": spotted(), "method": "ml", "current_limit": limit})
            job_id = service.http.post("/v1/recalculations", json={"year": year, "seed": 1}).json()["id"]
            service.result(job_id)
        service.http.post("/v1/stocks/spotted/adoptions", json={"year": year, "job_id": job_id})  # 404 before 0004.
        spinner = example_dataset("eastern_spinner_1959_1988").content()
        service.run({"dataset": spinner, "sampling": {"effective_draws": 100}}, "back-calculation")
        service.job(service.submit(standard(K=uniform(1e5, 5e5))), wait=100)
        save(service)


if __name__ == "__main__":
    main(*sys.argv[1:])
