"""The migrations, and the committed OpenAPI spec."""

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from stenella_service.settings import Settings
from stenella_service.spec import spec_text
from stenella_service.store.database import connect
from stenella_service.store.tables import metadata
from tests.deployment import Deployment, scratch_postgres
from tests.needs import ROOT


def test_the_committed_spec_is_current():
    assert (ROOT / "openapi/openapi.json").read_text() == spec_text() + "\n", "run `make openapi`"


def test_the_migrations_make_the_tables_that_the_code_uses(service):
    engine = connect(Settings(**{name: service.settings.get(name) for name in ("data_dir", "database_url")}))
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    engine.dispose()


def test_an_unmigrated_database_is_refused_with_the_mend(tmp_path):
    with scratch_postgres() as url:
        outcome = Deployment(tmp_path, database_url=url).command("serve", "--port", 0)
    assert outcome.returncode == 1
    assert "run `stenella migrate`" in outcome.stderr


@pytest.mark.parametrize("command", [("migrate",), ("serve", "--port", 0)])
def test_a_newer_database_is_refused_and_left_alone(tmp_path, command):
    service = Deployment(tmp_path)
    assert service.command("migrate").returncode == 0
    service.query("UPDATE alembic_version SET version_num = '9999'")
    outcome = service.command(*command)
    assert outcome.returncode == 1
    assert "newer Stenella" in outcome.stderr
    assert service.query("SELECT version_num FROM alembic_version") == [("9999",)]
