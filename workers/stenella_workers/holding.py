"""Renewing a lease for as long as its job is worked on, whatever the runner is doing meanwhile."""

import contextlib
import threading
from typing import Self

from sqlalchemy import Engine

from stenella_service.store import leases
from stenella_service.store.database import UNAVAILABLE
from stenella_service.store.leases import Lease

RENEWAL_SECONDS = 0.3


class Hold:
    """In a thread of its own: a renewal that waits for the database must not hold up the job's limits, or a stop."""

    def __init__(self, engine: Engine, lease: Lease, seconds: float) -> None:
        self.lease, self.progress, self.is_lost = lease, 0.0, False
        self._engine, self._seconds, self._done = engine, seconds, threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._renew, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()

    def _renew(self) -> None:
        while not self.is_lost and not self._done.wait(RENEWAL_SECONDS):
            # Work goes on while the database is down. If the job has gone elsewhere meanwhile, its commit is refused.
            with contextlib.suppress(*UNAVAILABLE), self._engine.begin() as connection:
                self.is_lost = not leases.renew(connection, self.lease, self._seconds, self.progress)
