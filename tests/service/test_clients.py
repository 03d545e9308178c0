"""Our own client, the downloads, and clients generated from the committed spec."""

import csv
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import xarray

from stenella_client import Client, ServiceError
from tests.needs import ROOT, program, unavailable
from tests.requests import spotted, standard, uniform

PRECISE = standard() | {"sampling": {"seed": 1, "effective_draws": 300_000}}


def test_the_client_retries_a_lost_answer_without_doubling_the_job(embedded, monkeypatch):
    send, lost = httpx.Client.request, []

    def lose_the_first_answer(self, *arguments, **options):
        response = send(self, *arguments, **options)
        if not lost:
            lost.append(response)
            raise httpx.ReadError("lost")
        return response

    monkeypatch.setattr(httpx.Client, "request", lose_the_first_answer)
    with Client(embedded.url) as client:
        result = client.run("logistic", {"dataset": spotted() | {"stock": "retried"}})
    assert result.limits[0].stock == "retried"
    assert embedded.query("SELECT id FROM jobs WHERE stock = 'retried'") == [(lost[0].json()["id"],)]


@pytest.mark.parametrize(("K", "code"), [(uniform(5, 1), "invalid_input"), (uniform(1e5, 5e5), "fit_failed")])
def test_the_clients_errors_carry_the_problem(embedded, K, code):
    with Client(embedded.url) as client, pytest.raises(ServiceError) as error:
        client.run("logistic", standard(K=K))
    assert error.value.problem.code == code


def test_the_csv_is_tidy_and_holds_no_formula(embedded):
    job_id = embedded.submit(standard(1000, name="=1+1;@x"))
    result = embedded.result(job_id)
    rows = list(csv.DictReader(io.StringIO(embedded.http.get(f"/v1/jobs/{job_id}/estimates.csv").text)))
    assert [float(row["value"]) for row in rows] == [row["value"] for row in result["estimates"]]
    assert {row["model"] for row in rows} == {"'=1+1;'@x"}
    assert {row["parameter"] for row in rows} == {"", "K", "r"}


def test_the_draws_open_as_arviz_opens_them(service, tmp_path):
    job_id = service.submit(standard())
    K = next(row for row in service.result(job_id)["estimates"] if row["name"] == "K")
    (tmp_path / "draws.nc").write_bytes(service.http.get(f"/v1/jobs/{job_id}/draws.nc").content)
    posterior = xarray.open_datatree(tmp_path / "draws.nc")["posterior"]
    assert posterior["N"].dims == ("chain", "draw", "year")
    assert (posterior["N"].sel(year=1959) == posterior["K"]).all()
    assert float(posterior["K"].mean()) == pytest.approx(K["mean"], abs=4 * K["sd"] / 4000**0.5)


def output_of(*command, cwd):
    outcome = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    assert "warn" not in (outcome.stdout + outcome.stderr).lower()
    return outcome.stdout


@pytest.mark.long
def test_a_generated_python_client_gets_the_spotted_limit(embedded, tmp_path):
    generator = Path(sys.executable).with_name("openapi-python-client")
    if not generator.exists():
        unavailable("the `ci` extra is not installed")
    spec, settings = ROOT / "openapi/openapi.json", ROOT / "openapi/python.yml"
    output_of(
        generator, "generate", "--path", spec, "--config", settings, "--meta", "none", "--fail-on-warning", cwd=tmp_path
    )
    shutil.copy(ROOT / "openapi/example.py", tmp_path)
    (tmp_path / "request.json").write_text(json.dumps(PRECISE))
    printed = output_of(sys.executable, "example.py", embedded.url, "request.json", cwd=tmp_path)
    assert float(printed) == embedded.run(PRECISE)["limits"][0]["limit"] in (642, 643)


@pytest.mark.long
def test_a_generated_typescript_client_gets_the_spotted_limit(embedded, tmp_path):
    if not (ROOT / "openapi/node_modules").exists():
        unavailable("`npm install` has not been run in openapi/")
    for name in ("openapi.json", "package.json", "example.ts"):
        shutil.copy(ROOT / "openapi" / name, tmp_path)
    (tmp_path / "node_modules").symlink_to(ROOT / "openapi/node_modules")
    output_of(program("npm"), "run", "--silent", "build", cwd=tmp_path)
    (tmp_path / "request.json").write_text(json.dumps(PRECISE))
    printed = output_of(program("node"), "example.js", embedded.url, "request.json", cwd=tmp_path)
    assert float(printed) == embedded.run(PRECISE)["limits"][0]["limit"] in (642, 643)
