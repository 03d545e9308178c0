"""The package works when installed away from the checkout, and the compose file starts the same commands."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest
import yaml

from stenella_service.settings import Settings
from tests.deployment import Deployment, deployed
from tests.needs import ROOT, program
from tests.requests import standard
from tests.service.test_recalculation import recalculate
from tests.workbooks import ods, xls, xlsx

pytestmark = pytest.mark.long


def call(*command, **options):
    outcome = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    return outcome.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The `stenella` command of a wheel, in an environment that borrows only the dependencies."""
    folder = tmp_path_factory.mktemp("installed")
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    venv.create(folder / "venv")
    python = folder / "venv/bin/python"
    call(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", *folder.glob("*.whl"))
    # A folder named in a .pth file has its own .pth files ignored, so the checkout stays out of reach.
    (next(folder.glob("venv/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert call(python, "-E", "-c", "import stenella; print(stenella.__file__)", cwd=folder).startswith(str(folder))
    call(python, "-E", "-c", "import stenella_client, stenella.integrated.simulator", cwd=folder)
    return str(folder / "venv/bin/stenella")


def test_the_demo_prints_both_limits(installed, tmp_path):
    outcome = Deployment(tmp_path, installed).command("demo")
    assert outcome.returncode == 0, outcome.stderr
    spotted, spinner = (next(line for line in outcome.stdout.splitlines() if name in line) for name in ("spot", "spin"))
    assert "643," in spotted
    assert "in doubt" not in spotted
    assert "466," in spinner


def test_migrate_worker_and_serve_run_a_job(installed, tmp_path):
    with deployed("production", tmp_path, executable=installed) as service:
        assert service.run(standard(1000))["diagnostics"]["converged"]


def test_the_lowest_versions_that_are_allowed_work(tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    venv.create(tmp_path / "venv")
    install = [sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python", "install", "-qq", "--no-compile"]
    call(*install, ROOT, *(need.replace(">=", "==") for need in needs))
    with deployed("production", tmp_path, executable=str(tmp_path / "venv/bin/stenella")) as service:
        for command in ((), ("run",), ("recalculate",), ("keys", "create")):
            assert "Usage" in service.command(*command, "--help").stdout
        rows = [line.split(",") for line in (ROOT / "stenella/examples/ne_spotted_1959_2002.csv").read_text().split()]
        stored = [service.http.post("/v1/datasets/import", content=save(Data=rows)) for save in (xlsx, xls, ods)]
        (dataset_id,) = {one.raise_for_status().json()["id"] for one in stored}
        service.http.put("/v1/stocks/low", json={"dataset_id": dataset_id}).raise_for_status()
        (row,) = recalculate(service, 2003, ["low"])["stocks"]
        assert row["limit"] == 643
        for route in (
            "/",
            "/openapi.json",
            f"/v1/jobs/{row['job_id']}/report.html",
            f"/v1/jobs/{row['job_id']}/draws.nc",
        ):
            assert service.http.get(route).is_success, route


def test_the_compose_file_is_valid_and_runs_those_commands():
    compose = ["docker-compose"] if shutil.which("docker-compose") else [program("docker"), "compose"]
    if subprocess.run([*compose, "version"], capture_output=True).returncode:
        program("docker-compose")
    own = {"data_dir", "database_url", "broker_url"}
    settings = {f"STENELLA_{name.upper()}": name for name in Settings.model_fields.keys() - own}
    environment = os.environ | settings | {"POSTGRES_PASSWORD": "fortests"}
    services = yaml.safe_load(call(*compose, "config", cwd=ROOT, env=environment))["services"]
    assert [services[name]["command"][1] for name in ("migrate", "worker", "api")] == ["migrate", "worker", "serve"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert "127.0.0.1" in str(services["api"]["ports"])
    assert {name: str(services["worker"]["environment"][name]) for name in settings} == settings
    without_secret = subprocess.run([*compose, "config"], cwd=ROOT, env=environment | {"POSTGRES_PASSWORD": ""})
    assert without_secret.returncode != 0
