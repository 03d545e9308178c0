"""Redis over TLS, stray settings, and the `spawn` start method."""

import pytest
import redis

from stenella_service.settings import Settings
from stenella_workers.broker import WAKE, celery_app
from tests.deployment import Deployment, scratch_postgres, scratch_redis
from tests.requests import standard
from tests.servers import TlsRedis


@pytest.mark.long
def test_the_password_goes_only_to_a_trusted_certificate_of_the_right_name(tmp_path):
    with TlsRedis() as server, scratch_postgres() as database:
        url, trust = f"rediss://:hunter2@127.0.0.1:{server.port}/0", f"?ssl_ca_certs={server.certificate}"
        for wrong in (url, url.replace("127.0.0.1", "127.0.0.2") + trust):
            app = celery_app(Settings(database_url=database, broker_url=wrong))
            app.conf.broker_transport_options["max_retries"] = 0
            with pytest.raises(Exception, match="CERTIFICATE_VERIFY_FAILED"):
                app.send_task(WAKE, ("a",))
        with redis.Redis.from_url(url + trust) as ours:
            assert ours.info("stats")["total_commands_processed"] <= 4  # Our own greeting.
        with Deployment(tmp_path, database_url=database, broker_url=url + trust) as service:
            assert service.http.get("/readyz").json()["status"] == "ok"
            assert [bool(service.run(standard(100))["limits"]) for _ in range(2)] == [True, True]


@pytest.mark.parametrize("name", ["CELERY_BROKER_URL", "CELERY_BROKER_READ_URL", "CELERY_BROKER_WRITE_URL"])
def test_celerys_own_variables_are_ignored(monkeypatch, caplog, name):
    monkeypatch.setenv(name, "memory://")
    app = celery_app(Settings(database_url="postgresql:///unused", broker_url="redis://127.0.0.1/7"))
    assert {app.connection_for_read().transport_cls, app.connection_for_write().transport_cls} == {"redis"}
    assert f"{name} is ignored" in caplog.text


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("broker_url", "sentinel://:hunter2@127.0.0.1:26379/0", "Sentinel is not supported"),
        ("broker_url", "redis://127.0.0.1:6379/0;redis://127.0.0.2:6379/0", "give one server"),
        ("trusted_proxies", "10.0.0.300", "10.0.0.300"),
        ("root_path", "stenella", "such as /stenella"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_in_a_line(tmp_path, name, value, words):
    outcome = Deployment(tmp_path, **{name: value}).command("migrate")
    said = " ".join(outcome.stderr.split())
    assert (outcome.returncode, said.startswith(f"Error: STENELLA_{name.upper()}: "), words in said) == (1, True, True)
    assert "hunter2" not in said


@pytest.mark.long
@pytest.mark.parametrize("production", [False, True])
def test_jobs_run_where_processes_are_spawned_as_on_macos(tmp_path, production):
    (tmp_path / "sitecustomize.py").write_text(
        "import billiard, multiprocessing\nfor one in billiard, multiprocessing: one.set_start_method('spawn')"
    )
    with scratch_postgres() as database, scratch_redis() as broker:
        service = Deployment(tmp_path, **({"database_url": database, "broker_url": broker} if production else {}))
        service.variables["PYTHONPATH"] = str(tmp_path)
        with service:
            assert [bool(service.run(standard(100))["limits"]) for _ in range(2)] == [True, True]
