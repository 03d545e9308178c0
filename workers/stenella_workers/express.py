"""One more runner, which lets short jobs through while long ones hold all the others."""

import contextlib
import threading
from collections.abc import Callable

from sqlalchemy import Connection, Engine

from stenella_service.settings import Settings
from stenella_service.store import leases, queue
from stenella_service.store.database import UNAVAILABLE
from stenella_service.store.leases import Lease
from stenella_service.store.waits import WORKER, with_waits
from stenella_workers.runner import Runner

_INTERVAL = 0.5


def _short_job_waits(engine: Engine, settings: Settings) -> bool:
    with contextlib.suppress(*UNAVAILABLE), engine.connect() as connection:
        return queue.any_ready(connection, queue.is_short(settings.short_job_seconds))
    return False


class _Express(Runner):
    def __init__(
        self, engine: Engine, settings: Settings, stop: threading.Event, is_needed: Callable[[], bool]
    ) -> None:
        super().__init__(engine, settings, stop.is_set)
        self._is_needed = is_needed

    def _claim(self, connection: Connection) -> Lease | None:
        if not self._is_needed():
            return None
        is_short = queue.is_short(self._settings.short_job_seconds)
        return self._rota.claim(connection, self._settings.lease_seconds, is_short)

    def _gives_way(self, lease: Lease) -> bool:
        """A job that was wrongly expected to be short would shut this way too."""
        overran = self.busy_seconds > self._settings.short_job_seconds * 1.5
        if overran and _short_job_waits(self._engine, self._settings):
            self._insist(leases.put_off, lease, self.busy_seconds)
            return True
        return False


def express_until(
    stop: threading.Event,
    engine: Engine,
    settings: Settings,
    announce: Callable[[str], None],
    is_needed: Callable[[], bool],
) -> None:
    """Its process starts when a short job first waits, and ends once another runner is free."""
    engine = with_waits(engine, WORKER)
    while not stop.wait(_INTERVAL):
        if is_needed() and _short_job_waits(engine, settings):
            with contextlib.closing(_Express(engine, settings, stop, is_needed)) as runner:
                runner.wait_until_warm()
                while is_needed() and not stop.wait(_INTERVAL):
                    runner.drain(announce)
