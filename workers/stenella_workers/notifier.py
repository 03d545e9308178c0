"""Announcing a job's end, as the Standard Webhooks specification lays down. Any number of notifiers may run at once."""

import asyncio
import base64
import hmac
import logging
import threading
import time
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple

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
_LONGEST_PAUSE = 86_400


class _Failure(NamedTuple):
    cause: str
    retry_after: float = 0
    is_final: bool = False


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
    failure: _Failure | None = _Failure("its host is no longer listed")
    if settings.may_notify(attempt.url):
        failure = asyncio.run(_post(attempt.url, job, settings.notify_key))
    pause = None
    if failure:
        if not failure.is_final and attempt.number <= len(PAUSES):
            pause = max(PAUSES[attempt.number - 1], min(failure.retry_after, _LONGEST_PAUSE))
        # The URL stays out of the log, as it may hold a token.
        ending = "is given up" if pause is None else "will be sent again"
        _log.warning("The notice %s: %s", ending, failure.cause, extra={"job_id": job.id})
    with engine.begin() as connection:
        notices.settle(connection, attempt, not failure, pause)
    return True


async def _post(url: str, job: Job, key: bytes) -> _Failure | None:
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
            status, asked = response.status_code, _seconds(response.headers.get("Retry-After", ""))
            return None if response.is_success else _Failure(f"the answer was {status}", asked, is_final=status == 410)
    except Exception as error:  # Whatever went wrong must count as an attempt.
        return _Failure(type(error).__name__)


def _seconds(retry_after: str) -> float:
    """The header is a number of seconds, or a date. Anything else asks for nothing."""
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        date = parsedate_tz(retry_after)
        return mktime_tz(date) - time.time() if date else 0
    except (ValueError, OverflowError):
        return 0
