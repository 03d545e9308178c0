import csv
import json
import re
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from stenella import __version__, run
from stenella_cli import demo
from stenella_cli.main import app
from stenella_cli.serving import background_service
from stenella_service.settings import Settings
from tests.deployment import Deployment
from tests.needs import ROOT
from tests.requests import standard, uniform

SPINNER = ROOT / "stenella/examples/eastern_spinner_1959_2002.csv"


@pytest.fixture
def here(tmp_path):
    return Deployment(tmp_path, workers=2)


def limits(folder):
    with (folder / "limits.csv").open() as file:
        return {row["stock"]: row for row in csv.DictReader(file)}


def test_the_demo_runs_with_few_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "_SAMPLING", {"effective_draws": 1000})
    outcome = CliRunner().invoke(app, ["demo"])
    assert (outcome.exit_code, "spinner" in outcome.stdout) == (0, True), outcome.output
    assert ["The mortality limit" in path.read_text() for path in tmp_path.glob("stenella-demo/*")] == [True, True]


@pytest.mark.long
def test_a_folder_is_recalculated_written_down_and_checked_again(here):
    stocks = here.folder / "stocks"
    stocks.mkdir()
    shutil.copy(SPINNER, stocks / "Eastern Spinner.csv")
    (stocks / "Eastern Spinner.json").write_text('{"current_limit": 518}')
    (stocks / "whitebelly.csv").write_text("año;abundancia;CV\n1990;1019300;0,187\n")
    outcome = here.command("recalculate", stocks, "--year", 2003, "--seed", 1)
    assert outcome.returncode == 0, outcome.stderr
    rows = limits(here.folder / "recalculation-2003")
    assert [float(rows["whitebelly"]["limit"]), float(rows["eastern-spinner"]["change"])] == [871, 466 - 518]
    assert "871,982" in outcome.stdout

    job_id = re.search(r"stenella rerun (\w+)", outcome.stderr)[1]
    assert here.command("rerun", job_id).returncode == 0
    here.query("UPDATE results SET document = replace(document, :old, :new)", old='"limit":871.0', new='"limit":872.0')
    assert here.command("rerun", job_id).returncode == 3
    assert here.command("recalculate", "--year", 2003, "--stock", "whitebelly", "--strict").returncode == 3


def test_an_unreadable_stock_fails_the_run_on_a_server_but_hides_no_other(here, embedded):
    (here.folder / "cli-good.csv").write_text("year,N,cv\n2000,1019300,0.187\n")
    (here.folder / "cli-bad.csv").write_text("year,N\n2000,5\n")
    outcome = here.command("recalculate", ".", "--year", 2003, "--server", embedded.url, "--output", "out")
    assert outcome.returncode == 1
    rows = limits(here.folder / "out")
    assert (rows["cli-good"]["limit"], rows["cli-bad"]["status"]) == ("871.0", "failed")
    assert not json.loads((here.folder / "out/result.json").read_text())["diagnostics"]["converged"]


def test_run_gives_the_same_result_here_and_on_a_server(here, embedded):
    for name, where in (("local", ()), ("remote", ("--server", embedded.url))):
        outcome = here.command("run", SPINNER, "--seed", 4, "--output", name, *where)
        assert outcome.returncode == 0, outcome.stderr
    local, remote = ((here.folder / name / "result.json").read_text() for name in ("local", "remote"))
    assert local == remote
    assert here.command("run", "local/request.json", "--output", "again").returncode == 0
    assert (here.folder / "again/result.json").read_text() == local


@pytest.mark.parametrize(
    ("request_", "code", "words"),
    [
        (standard(K=uniform(1e5, 5e5)), 1, "extinct"),
        (standard(K=uniform(5, 1)), 2, "swap"),
        (standard(typo=1), 2, "typo"),
    ],
)
def test_run_explains_a_failure_and_exits_by_its_kind(here, request_, code, words):
    (here.folder / "request.json").write_text(json.dumps(request_))
    outcome = here.command("run", "request.json")
    assert (outcome.returncode, words in outcome.stderr, "Traceback" in outcome.stderr) == (code, True, False)


def test_a_job_of_an_earlier_version_is_run_again_within_monte_carlo_error(here):
    with background_service(Settings(data_dir=here.folder / "data", workers=1)) as client:
        job = client.wait(client.submit("logistic", standard() | {"retrospective": {"peels": 1}}).id)
        n_min = client.result(job.id).limits[0].n_min
    assert here.command("rerun", job.id).returncode == 0
    # Another seed's numbers stand in for another sampler's.
    other = run("logistic", standard(seed=2) | {"retrospective": {"peels": 1}})
    here.query("UPDATE results SET document = :new", new=other.model_dump_json())
    assert here.command("rerun", job.id).returncode == 3
    earlier = other.model_dump_json().replace(f'"version":"{__version__}"', '"version":"0.1.0"')
    here.query("UPDATE results SET document = :new", new=earlier)
    outcome = here.command("rerun", job.id)
    assert (outcome.returncode, "agree within Monte Carlo error" in " ".join(outcome.stderr.split())) == (0, True)
    here.query("UPDATE results SET document = :new", new=earlier.replace(str(other.limits[0].n_min), str(n_min + 3000)))
    assert here.command("rerun", job.id).returncode == 3


def test_help_loads_no_science():
    program = "import sys, stenella_cli.main; print(*{'numpy', 'pydantic', 'sqlalchemy', 'httpx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).split() == []


def test_adopt_and_retire_start_no_server_and_no_workers(api, tmp_path, monkeypatch):
    api.http.put("/v1/stocks/a", json={"dataset": {"abundance": [{"year": 2020, "value": 9000, "cv": 0.2}]}})
    monkeypatch.setenv("STENELLA_DATA_DIR", str(tmp_path / "data"))
    for starter in ("socket.create_server", "subprocess.Popen"):
        monkeypatch.setattr(starter, lambda *arguments, **options: pytest.fail("It started something."))
    commands = [
        "adopt a --year 2021 --limit 7",
        "retire a",
        "retire b",
        "adopt a --year 2022 --limit 700",
        "adopt a --year 2022",
    ]
    assert [CliRunner().invoke(app, command).exit_code for command in commands] == [0, 0, 1, 1, 2]
    stock = api.http.get("/v1/stocks/a").json()
    assert (stock["current_limit"], stock["retired"], stock["changed_by"]) == (7, True, "(command line)")


def test_the_robust_model_prints_one_limit_and_its_story(tmp_path):
    """A simulated seal that grows by 11% a year."""
    rows = (f"{2000 + t},10,{500 * 1.11**t:.0f},0.08" for t in range(15))
    (path := tmp_path / "seal.csv").write_text("\n".join(["year,kill,abundance,abundance_cv", *rows]))
    options = ["--preset", "robust", "--rule", "pbr", "--taxon", "pinniped", "--seed", "1"]
    outcome = CliRunner().invoke(app, ["run", str(path), *options])
    assert outcome.exit_code == 0, outcome.output
    assert (outcome.stdout.count("│ 2015 │"), "already depleted" in outcome.stdout) == (1, True)
