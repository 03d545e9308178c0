"""`stenella export` and `import`: whole, in any order, twice, and with a slip of the finger."""

import contextlib
import gzip
import json
import shutil
import sqlite3
import zipfile

import pytest
from typer.testing import CliRunner

from stenella_cli.main import app
from stenella_service.store import keys, transfer
from stenella_service.store.owners import OF_DATASET, OF_JOB, OF_STOCK
from stenella_service.store.tables import api_keys, deletions, metadata, workers
from tests.in_process import in_process
from tests.needs import ROOT
from tests.records import add_survey, data, run, send, surveys
from tests.requests import standard
from tests.service.test_upkeep import holds
from tests.stored.write import answers


def command(api, *arguments, code=0):
    """Its output."""
    url = api.service.settings.database_url
    place = {
        "STENELLA_DATA_DIR": str(api.service.settings.data_dir),
        "STENELLA_DATABASE_URL": url and url.get_secret_value(),
    }
    outcome = CliRunner().invoke(app, list(map(str, arguments)), env=place, catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def contents(api):
    """Every column of every row that moves, but the serial numbers."""
    tables = [table for table in (*OF_DATASET, *OF_JOB, *OF_STOCK, deletions) if table.name != "notices"]
    rows = {table.name: api.service.read(transfer.rows_of, table) for table in tables}
    return {
        name: sorted(own, key=lambda row: json.dumps(row, sort_keys=True, default=str)) for name, own in rows.items()
    }


def record(api, slug):
    parts = ("", "/versions", "/limits", "/register")
    return [send(api, "GET", f"/v1/stocks/{slug}{part}") for part in parts]


@pytest.fixture(scope="module")
def agency(tmp_path_factory):
    """With the archives `early.zip` and `late.zip` in its folder. A run of `a` alone precedes one of both, for 2021."""
    folder = tmp_path_factory.mktemp("agency")
    with in_process(folder) as api:
        api.folder = folder
        for slug in "ab":
            send(api, "PUT", f"/v1/stocks/{slug}?files=merge", surveys(f"Māui {slug}"))
        adoption = send(
            api, "POST", "/v1/stocks/a/adoptions", {"year": 2021, "job_id": run(api, 2021, "a"), "reviewed": True}
        )
        command(api, "export", folder / "early.zip")
        send(api, "POST", f"/v1/stocks/a/adoptions/{adoption['id']}/revoke", {"note": "Too early."})
        send(api, "PUT", "/v1/stocks/a?files=merge", surveys("Māui a", 101_000))
        run(api, 1990, "b"), run(api, 2021), add_survey(api, "b")
        api.job(api.submit(surveys("Lone"), "surveys", headers={"Idempotency-Key": "first"}), wait=60)
        send(api, "DELETE", f"/v1/datasets/{send(api, 'POST', '/v1/datasets', data('Gone'))['id']}")
        send(api, "POST", "/v1/datasets", data("Zero") | {"mortality": [{"year": 2019, "value": -0.0}]})
        command(api, "export", folder / "late.zip")
        yield api


def test_every_table_has_an_owner_or_is_known_to_have_none():
    assert set(metadata.sorted_tables) - {*OF_DATASET, *OF_JOB, *OF_STOCK} == {api_keys, deletions, workers}


def test_an_import_gives_the_same_rows_and_answers_and_the_service_carries_on(agency, api):
    assert "Would import 2 stocks" in command(api, "import", agency.folder / "late.zip", "--dry-run")
    assert not any(contents(api).values())
    assert "Imported 2 stocks" in command(api, "import", agency.folder / "late.zip")
    assert contents(api) == contents(agency)
    assert answers(api) == answers(agency)
    (row,) = api.result(run(api, 2022, "a"))["stocks"]
    assert row["previous_limit"] == record(agency, "a")[2]["items"][-1]["limit"]


@pytest.mark.parametrize("order", [("early", "late", "late"), ("late", "early")])
def test_archives_come_in_any_order_and_twice(agency, api, order):
    said = [command(api, "import", agency.folder / f"{name}.zip") for name in order]
    assert "Imported 0 stocks, 0 jobs and 0 datasets" in said[-1]
    assert contents(api) == contents(agency)


def test_stocks_that_share_a_run_come_one_by_one_and_keep_their_runs_in_order(agency, api, tmp_path):
    command(agency, "export", tmp_path / "b.zip", "--stock", "b")
    command(api, "import", tmp_path / "b.zip")
    assert [stock["slug"] for stock in send(api, "GET", "/v1/stocks")["items"]] == ["b"]
    assert send(api, "GET", "/v1/datasets?stock=Lone")["items"] == []
    command(api, "import", agency.folder / "late.zip", "--stock", "a")
    assert [record(api, slug) for slug in "ab"] == [record(agency, slug) for slug in "ab"]


def test_another_history_is_never_overwritten(agency, api):
    command(api, "import", agency.folder / "early.zip")
    send(api, "PATCH", "/v1/stocks/b", {"max_change": 0.3})
    before = contents(api)
    assert "different histories of b." in command(api, "import", agency.folder / "late.zip", code=1)
    assert contents(api) == before
    command(api, "import", agency.folder / "late.zip", "--stock", "a")
    assert record(api, "a") == record(agency, "a")


def test_keys_move_only_when_asked_and_what_has_not_ended_stays(agency, api, tmp_path):
    key = api.service.write(keys.create, "pipeline", ["read"])
    api.job(api.submit(surveys("Own"), "surveys", headers={"Idempotency-Key": "first"}), wait=60)
    assert "another job here has it: 1." in command(api, "import", agency.folder / "late.zip")
    waiting = api.submit(surveys("Waiting"), "surveys")
    assert "had not ended: 1." in command(api, "export", tmp_path / "plain.zip")
    command(api, "export", tmp_path / "keys.zip", "--keys")
    with in_process(tmp_path / "other") as other:
        for arguments in (("plain.zip", "--keys"), ("keys.zip",), ("keys.zip", "--keys")):
            assert not other.service.read(keys.holder, key)
            command(other, "import", tmp_path / arguments[0], *arguments[1:])
        assert other.service.read(keys.holder, key).name == "pipeline"
        assert other.http.get(f"/v1/jobs/{waiting}").status_code == 404


def test_a_late_refusal_leaves_nothing_behind(agency, api, tmp_path):
    with in_process(tmp_path / "other") as other:
        command(other, "import", agency.folder / "late.zip")
        for side in (api, other):
            side.service.write(keys.create, "pipeline", ["read"])
        assert "other keys are named pipeline" in command(api, "import", other.engine.url.database, "--keys", code=1)
    assert not any(contents(api).values())


def test_an_archive_that_was_unpacked_or_zipped_again_still_imports(agency, api, tmp_path):
    shutil.unpack_archive(agency.folder / "late.zip", tmp_path / "año 2021 #1")
    with zipfile.ZipFile(tmp_path / "again.ZIP", "w") as again:
        again.write(tmp_path / "año 2021 #1/stenella.db", "late/stenella.db")
        again.writestr("__MACOSX/late/._stenella.db", "")
    for name in ("again.ZIP", "año 2021 #1/stenella.db"):
        assert "Would import 2 stocks" in command(api, "import", tmp_path / name, "--dry-run")


def edited(archive, statement):
    path = zipfile.ZipFile(archive).extract("stenella.db", archive.parent)
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(statement)
    shutil.move(path, archive)


def flipped(content):
    return content[:2000] + bytes([content[2000] ^ 1]) + content[2001:]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_bytes(b""), "this is no archive"),
        (lambda path: path.write_text("year,abundance\n"), "this is no archive"),
        (lambda path: path.write_bytes(path.read_bytes()[:-500]), "damaged or incomplete"),
        (lambda path: path.write_bytes(flipped(path.read_bytes())), "damaged or incomplete"),
        (lambda path: shutil.make_archive(path.with_suffix(""), "zip", ROOT / ".ci"), "0 files of that name"),
        (lambda path: edited(path, "UPDATE alembic_version SET version_num = '9999'"), "a newer Stenella"),
        (lambda path: edited(path, "DROP TABLE alembic_version"), "this is no archive"),
        (lambda path: edited(path, "DROP TABLE estimates"), "no such table: estimates"),
        (lambda path: edited(path, "DELETE FROM datasets"), "a row that `datasets` lacks"),
        (lambda path: edited(path, "UPDATE jobs SET created_at = '1/2/2024'"), "1/2/2024"),
    ],
)
def test_a_wrong_or_damaged_file_is_refused_with_its_cause(agency, tmp_path, spoil, cause):
    spoil(path := shutil.copyfile(agency.folder / "late.zip", tmp_path / "spoilt.zip"))
    outcome = CliRunner().invoke(app, ["import", str(path)], env={"STENELLA_DATA_DIR": str(tmp_path / "data")})
    assert (outcome.exit_code, cause in outcome.output) == (2, True), outcome.output


def test_an_export_overwrites_nothing_and_a_slip_leaves_no_file(agency, tmp_path, monkeypatch):
    before = (agency.folder / "early.zip").read_bytes()
    assert "already exists" in command(agency, "export", agency.folder / "early.zip", code=2)
    assert (agency.folder / "early.zip").read_bytes() == before
    assert "no stock c. There are: a, b" in command(agency, "export", tmp_path / "c.zip", "--stock", "c", code=2)
    monkeypatch.chdir(tmp_path)
    for variables, cause in (({}, "There is no database"), ({"STENELLA_SERVER": "http://localhost"}, "not through")):
        assert cause in CliRunner().invoke(app, ["export", "c.zip"], env=variables).output
    assert not list(tmp_path.iterdir())


def test_a_released_database_imports_whole_and_twice(api, tmp_path):
    stored = json.loads(gzip.decompress((ROOT / "tests/stored/0006.json.gz").read_bytes()))
    with contextlib.closing(sqlite3.connect(tmp_path / "backup.db")) as database:
        database.executescript(stored["dump"])
    before = (tmp_path / "backup.db").read_bytes()
    command(api, "import", tmp_path / "backup.db")
    assert "already here: spotted" in command(api, "import", tmp_path / "backup.db")
    assert holds(answers(api), stored["answers"])
    assert (tmp_path / "backup.db").read_bytes() == before


@pytest.mark.long
def test_from_sqlite_to_postgres_and_back(agency, api, tmp_path):
    with in_process(tmp_path / "postgres", "postgres") as postgres:
        command(postgres, "import", agency.folder / "early.zip")
        command(postgres, "import", agency.folder / "late.zip")
        assert (contents(postgres), answers(postgres)) == (contents(agency), answers(agency))
        assert "Imported 0 stocks" in command(postgres, "import", agency.folder / "late.zip")
        postgres.run(standard(100))
        send(
            postgres,
            "POST",
            "/v1/stocks/a/adoptions",
            {"year": 2022, "job_id": run(postgres, 2022, "a"), "reviewed": True},
        )
        command(postgres, "export", tmp_path / "back.zip")
        command(api, "import", agency.folder / "late.zip")
        assert "here in part: a." in command(api, "import", tmp_path / "back.zip")
        assert all(contents(api).values())
        assert (contents(api), answers(api)) == (contents(postgres), answers(postgres))


@pytest.mark.long
@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_an_export_sees_one_instant_while_others_write(tmp_path, monkeypatch, api, database):
    with in_process(tmp_path / "busy", database) as busy:
        send(busy, "PUT", "/v1/stocks/a", surveys("A"))
        before, job_index = contents(busy), transfer.job_index
        with monkeypatch.context() as patch:
            patch.setattr(transfer, "job_index", lambda connection: run(busy, 2021) and job_index(connection))
            command(busy, "export", tmp_path / "a.zip")
    command(api, "import", tmp_path / "a.zip")
    assert contents(api) == before
