import pytest

from stenella_service.settings import Settings
from stenella_service.store.database import connect, migrate
from tests.deployment import scratch_postgres


@pytest.fixture(params=["sqlite", "postgres"])
def engine(request, tmp_path):
    def migrated(url=None):
        engine = connect(Settings(data_dir=tmp_path, database_url=url))
        migrate(engine)
        yield engine
        engine.dispose()

    if request.param == "sqlite":
        yield from migrated()
    else:
        with scratch_postgres() as url:
            yield from migrated(url)
