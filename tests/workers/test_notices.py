"""Signed notices of a job's end, sent to receivers that these tests start on loopback."""

import base64
import contextlib
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from sqlalchemy import select
from standardwebhooks import Webhook

from stenella.analyses.logistic.spec import LogisticRequest
from stenella_service.settings import Settings
from stenella_service.store import jobs
from stenella_service.store.database import open_database
from stenella_service.store.tables import notices
from stenella_workers import notifier
from tests.deployment import until
from tests.requests import standard

SECRET = "whsec_" + base64.b64encode(b"a secret only for these tests").decode()


@contextlib.contextmanager
def receiver(status, retry_after=None):
    """Yields its host, and the list of its calls. `status()` gives each answer."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, answer = self.rfile.read(int(self.headers["Content-Length"])), status()
            self.send_response(answer)
            self.send_header("Location", "/elsewhere")
            if retry_after:
                self.send_header("Retry-After", retry_after)
            calls.append((self.path, answer, dict(self.headers), body))
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", calls
        server.shutdown()


@pytest.mark.long
def test_a_notice_is_signed_and_outlives_a_restart(deploy):
    restarted = threading.Event()
    with receiver(lambda: 204 if restarted.is_set() else 500) as (host, calls):
        service = deploy(notify_hosts=host, notify_secret=SECRET)
        job_id = service.submit(standard(100), params={"notify_url": f"http://{host}/done?token=hunter2"})
        until(lambda: "will be sent again" in service.log.read_text())
        for process in [*service.host.children(recursive=True), service.host]:
            process.kill()
        service.host.wait()
        restarted.set()
        service.restart_host()
        until(lambda: service.query("SELECT count(delivered_at) FROM notices") == [(1,)])
    sent = [Webhook(SECRET).verify(body, headers) for _, _, headers, body in calls]
    assert {(notice["type"], notice["data"]["id"]) for notice in sent} == {("job.succeeded", job_id)}
    assert (len({headers["webhook-id"] for _, _, headers, _ in calls}), calls[-1][1]) == (1, 204)


def test_a_redirect_is_not_followed_and_the_retries_end(tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "PAUSES", (0, 0))
    with receiver(lambda: 307) as (host, calls):
        settings = Settings(data_dir=tmp_path, notify_hosts=host, notify_secret=SECRET)
        engine, submission = open_database(settings), jobs.Submission(notify_url=f"http://{host}/done")
        with engine.begin() as connection:
            job = jobs.add_analysis(connection, LogisticRequest(**standard()).completed(), submission)
        assert not notifier.send_next(engine, settings)
        with engine.begin() as connection:
            jobs.cancel(connection, job.id)
        assert [notifier.send_next(engine, settings) for _ in range(4)] == [True, True, True, False]
        engine.dispose()
    assert [path for path, *_ in calls] == ["/done"] * 3


@pytest.mark.parametrize(
    ("status", "retry_after", "pause"),
    [
        (410, "600", None),
        (429, "600", 600),
        (503, "a date", 900),
        (503, "9" * 400, 86_400),
        (503, "0", 2),
        (503, "Mon, 01 Jan 99999999999 00:00:00 GMT", 2),
        (500, "soon", 2),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_receiver_can_stop_a_notice_or_put_it_off(api, status, retry_after, pause):
    started = time.time()
    retry_after = formatdate(started + pause, usegmt=True) if retry_after == "a date" else retry_after
    with receiver(lambda: status, retry_after) as (host, _):
        settings = Settings(notify_hosts=host, notify_secret=SECRET)
        submission = jobs.Submission(notify_url=f"http://{host}/done")
        job = api.service.write(jobs.add_analysis, LogisticRequest(**standard()).completed(), submission)
        api.service.write(jobs.cancel, job.id)
        assert notifier.send_next(api.engine, settings)
    notice = api.service.read(lambda connection: connection.execute(select(notices)).one())
    assert notice.delivered_at is None
    if pause is None:
        assert notice.due_at is None
    else:
        assert started - 1.1 <= notice.due_at.timestamp() - pause <= time.time()


def test_only_listed_hosts_are_allowed_and_none_by_default(embedded):
    settings = Settings(notify_hosts="Hooks.example, other.example:8443", notify_secret=SECRET)
    allowed = ["https://hooks.example/a", "http://hooks.example:81", "https://other.example:8443/"]
    refused = [
        "https://other.example/",
        "https://hooks.example.test/",
        "https://hooks.example@x.example/",
        "ftp://hooks.example",
        "http://[",
    ]
    assert [url for url in allowed + refused if settings.may_notify(url)] == allowed
    response = embedded.http.post("/v1/analyses/logistic", json=standard(), params={"notify_url": embedded.url})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, "notify_url")
    with pytest.raises(ValueError, match="STENELLA_NOTIFY_SECRET"):
        Settings(notify_hosts="hooks.example")
