"""Announcing a job's end, as the Standard Webhooks specification lays down. Any number of notifiers may run at once."""

import asyncio
import base64
import hmac
import logging
import threading
import time

import httpx
from pydantic_core import to_json
from sqlalchemy import Engine

from stenella_service.records.jobs import Job
from stenella_service.settings import Settings
from stenella_service.store import jobs, notices
from stenella_service.store.database import UNAVAILABLE

_log = logging.getLogger(__name__)

PAUSES = (2, 10, 60, 300, 1800, 7200, 21_600, 43_200)
_INTERVAL, _SECONDS = 0.5, 10


def notify_until(stop: threading.Event, engine: Engine, settings: Settings) -> None:
    while settings.notify_hosts and not stop.wait(_INTERVAL):
        try:
            while not stop.is_set() and send_next(engine, settings):
                pass
        except UNAVAILABLE:
            pass  # The reconciler reports it.
        except Exception:
            _log.exception("The notifier failed")


def send_next(engine: Engine, settings: Settings) -> bool:
    """False if no notice was due."""
    with engine.begin() as connection:
        if not (attempt := notices.claim(connection, _SECONDS + 5)):
            return False
        job = jobs.get(connection, attempt.job_id)
    failure: str | None = "its host is no longer listed"
    if settings.may_notify(attempt.url):
        failure = asyncio.run(_post(attempt.url, job, settings.notify_key))
    if failure:
        # The URL stays out of the log, as it may hold a token.
        ending = "is given up" if attempt.number > len(PAUSES) else "will be sent again"
        _log.warning("The notice %s: %s", ending, failure, extra={"job_id": job.id})
    with engine.begin() as connection:
        notices.settle(connection, attempt, not failure, PAUSES)
    return True


async def _post(url: str, job: Job, key: bytes) -> str | None:
    """Why the receiver did not take it, if it did not. The deadline is for the whole call, however slowly it drips."""
    body = to_json({"type": f"job.{job.status}", "timestamp": job.finished_at, "data": job})
    headers = {"webhook-id": f"msg_{job.id}", "webhook-timestamp": str(int(time.time()))}
    signature = hmac.digest(key, ".".join([*headers.values(), ""]).encode() + body, "sha256")
    headers |= {"webhook-signature": f"v1,{base64.b64encode(signature).decode()}", "Content-Type": "application/json"}
    # A proxy from the environment cannot reach this machine's loopback.
    is_local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
    try:
        async with (
            asyncio.timeout(_SECONDS),
            httpx.AsyncClient(follow_redirects=False, timeout=None, trust_env=not is_local) as client,
            client.stream("POST", url, content=body, headers=headers) as response,
        ):
            return None if response.is_success else f"the answer was {response.status_code}"
    except Exception as error:  # Whatever went wrong must count as an attempt.
        return type(error).__name__
