"""Postgres as agencies run it: behind a pooler, read-only, or in an old encoding."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from stenella import Dataset
from tests.deployment import Deployment, scratch_postgres, until
from tests.requests import spotted, standard
from tests.servers import OwnPostgres, Pooler
from tests.service.test_recalculation import recalculate


@pytest.mark.long
def test_through_pgbouncer_and_then_read_only(tmp_path):
    with OwnPostgres() as postgres, Pooler(postgres) as pooler:
        service = Deployment(tmp_path, database_url=pooler.url)
        assert service.command("migrate").returncode == 0
        with service, ThreadPoolExecutor(8) as pool, psycopg.connect(postgres.url, autocommit=True) as admin:
            ids = list(pool.map(service.submit, [standard(100, seed=seed) for seed in range(60)]))
            assert all(result["limits"] for result in pool.map(service.result, ids))
            assert "The database failed" not in service.log.read_text()

            def set_read_only(value):
                admin.execute(f"ALTER SYSTEM SET default_transaction_read_only = {value}")
                admin.execute("SELECT pg_reload_conf()")
                until(lambda: service.http.get("/readyz").is_success != value, 30)

            set_read_only(True)
            refusal = service.http.post("/v1/analyses/logistic", json=standard(100))
            assert (refusal.status_code, "read-only" in refusal.json()["detail"]) == (503, True)
            assert service.result(ids[0])["limits"]
            set_read_only(False)
            assert service.run(standard(100))["limits"]


@pytest.mark.long
@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_database_that_cannot_hold_every_name_is_refused(tmp_path, encoding):
    with scratch_postgres(f"ENCODING {encoding} LOCALE 'C' TEMPLATE template0") as url:
        outcome = Deployment(tmp_path, database_url=url).command("migrate")
    assert (outcome.returncode, outcome.stderr.startswith(f"Error: The database's encoding is {encoding}")) == (1, True)


def test_a_kill_of_minus_zero_keeps_its_datasets_id(service):
    data = spotted() | {"stock": "Māui"}
    data["mortality"][-1] = {"year": 2002, "value": -0.0}
    stock = service.http.put("/v1/stocks/minus-zero", json={"dataset": data, "method": "ml"}).raise_for_status().json()
    stored = service.http.get(f"/v1/datasets/{stock['dataset_id']}").json()
    assert stored["id"] == Dataset(**stored["dataset"]).id == Dataset(**data).id
    (row,) = recalculate(service, 2003, ["minus-zero"])["stocks"]
    assert (row["status"], row["dataset_id"]) == ("succeeded", stored["id"])
