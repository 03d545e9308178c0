"""Long polls. However many clients wait, one query at a time asks which of their jobs have ended."""

import asyncio
import contextlib
import time

from sqlalchemy import Engine

from stenella_service import effort
from stenella_service.store import jobs
from stenella_service.store.database import UNAVAILABLE

_LEAST_PAUSE, _MOST_PAUSE = 0.02, 0.1


class Waiting:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._waiters: dict[asyncio.Event, tuple[str, effort.Call]] = {}
        self._watcher: asyncio.Task[None] | None = None
        self._latest_arrival = 0.0
        self.closing = False
        """Set when the server stops, so that no poll holds it up."""

    async def until_ended(self, job_id: str, seconds: float) -> None:
        event = asyncio.Event()
        self._waiters[event], self._latest_arrival = (job_id, effort.current()), time.monotonic()
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(event.wait(), seconds)
        finally:
            del self._waiters[event]

    async def _watch(self) -> None:
        while self._waiters:
            ended = await asyncio.to_thread(self._ended, {job_id for job_id, _ in self._waiters.values()})
            for event, (job_id, call) in self._waiters.items():
                if job_id in ended or call.is_abandoned or self.closing:
                    event.set()
            # The longer a client has waited, the less a pause costs it. The queries take CPU from the workers.
            pause = min(_LEAST_PAUSE + (time.monotonic() - self._latest_arrival) / 5, _MOST_PAUSE)
            await asyncio.sleep(pause + _LEAST_PAUSE * len(self._waiters) / 50)

    def _ended(self, job_ids: set[str]) -> set[str]:
        try:
            with self._engine.connect() as connection:
                return set(jobs.ended(connection, job_ids))
        except UNAVAILABLE:
            return job_ids  # Each poll then looks for itself, and answers 503.
