"""Mending what faults leave behind. Any number of reconcilers may run at once."""

import itertools
import logging
import threading
import uuid
from collections.abc import Callable

from sqlalchemy import Engine

from stenella_service.settings import Settings
from stenella_service.store import leases, queue, workers
from stenella_service.store.database import UNAVAILABLE, reason
from stenella_service.store.waits import WORKER, end_stuck_workers, with_waits
from stenella_workers.fairness import make_room

_log = logging.getLogger(__name__)

_INTERVAL = 1.0
_STALE_SECONDS = 3.0
_MOST_ANNOUNCED = 8
_STUCK_LEASES = 4
_TURNS_BETWEEN_REPORTS = 4


def reconcile_until(stop: threading.Event, engine: Engine, settings: Settings, announce: Callable[[str], None]) -> None:
    """Requeue the jobs whose leases have run out, and announce again the jobs that nobody has claimed."""
    engine, worker_id = with_waits(engine, WORKER), uuid.uuid4().hex
    for turn in itertools.count():
        if stop.wait(_INTERVAL if turn else 0):
            return
        try:
            with engine.begin() as connection:
                if turn % _TURNS_BETWEEN_REPORTS == 0:
                    workers.report(connection, worker_id)
                end_stuck_workers(connection, _STUCK_LEASES * settings.lease_seconds)
                expired = leases.reclaim_expired(connection, settings.max_attempts)
                stale = queue.announce_stale(connection, _STALE_SECONDS, _MOST_ANNOUNCED)
                if displaced := make_room(connection, settings.short_job_seconds):
                    _log.info("Job handed back, as another key's has no runner", extra=displaced._asdict())
        except UNAVAILABLE as error:
            _log.warning("The database failed: %s", reason(error))
        except Exception:
            _log.exception("The reconciler failed")
        else:
            for lease in expired:
                _log.warning("The lease ran out", extra=lease._asdict())
            for job_id in {*stale, *(lease.job_id for lease in expired)}:
                announce(job_id)
