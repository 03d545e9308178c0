"""The Celery app, and publishing to it. A message only wakes a worker: the database is the record."""

import contextlib
import logging
import os
import queue
import threading
from typing import Self
from urllib.parse import parse_qsl, urlencode

import redis
from celery import Celery

from stenella_service.settings import Settings

_log = logging.getLogger(__name__)

WAKE = "stenella.wake"
_SOCKET_SECONDS = 2


def _url(settings: Settings) -> str:
    """Over TLS the certificate and its name are checked, which kombu does only when it is told to."""
    assert settings.broker_url
    url = settings.broker_url.get_secret_value()
    address, _, query = url.partition("?")
    checks = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
    return f"{address}?{urlencode(checks | dict(parse_qsl(query)))}" if url.startswith("rediss:") else url


def celery_app(settings: Settings) -> Celery:
    # Celery would obey these before its own settings. They can only have been meant for another program.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        _log.warning("%s is ignored: the broker is STENELLA_BROKER_URL", name)
        del os.environ[name]
    app = Celery("stenella", broker=_url(settings))
    app.conf.update(
        task_default_queue="stenella",
        task_ignore_result=True,
        # Messages are acknowledged on receipt, so none is ever delivered twice. Leases recover lost work.
        task_acks_late=False,
        # Without the timeouts, and with retries, publishing to a frozen Redis blocks for minutes.
        task_publish_retry=False,
        broker_transport_options={"socket_timeout": _SOCKET_SECONDS, "socket_connect_timeout": _SOCKET_SECONDS},
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
    )
    return app


class Publisher:
    """Publishes from a thread of its own, so that a dead or frozen Redis holds nobody up."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings)
        self._app.conf.broker_transport_options["max_retries"] = 0
        self._probe = redis.Redis.from_url(_url(settings), socket_timeout=1, socket_connect_timeout=1, retry=None)
        self._pending: queue.Queue[str] = queue.Queue(maxsize=64)
        threading.Thread(target=self._publish, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._probe.close()

    def announce(self, job_id: str) -> None:
        with contextlib.suppress(queue.Full):
            self._pending.put_nowait(job_id)

    def warming_up(self) -> bool:
        return False

    def reachable(self) -> bool:
        try:
            return bool(self._probe.ping())
        except redis.RedisError:
            return False

    def _publish(self) -> None:
        while True:
            job_id = self._pending.get()
            try:
                self._app.send_task(WAKE, (job_id,))
            except Exception as error:
                _log.warning("The broker took no message: %s", error, extra={"job_id": job_id})
