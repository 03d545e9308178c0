"""Drawing reports in the pool, at low priority, so that no fit or poll waits for matplotlib."""

import asyncio
import logging
from collections import OrderedDict
from typing import Any

from sqlalchemy import Engine

from stenella.contract.draws import unpack
from stenella.contract.messages import Message
from stenella_service.errors import ReportFailedError, TooManyReportsError
from stenella_service.isolation.pool import Limits, Pool, StoppedError
from stenella_service.operations.results import document
from stenella_service.store import jobs, results

AT_ONCE = 2
_MOST_WAITING = 50
_REMEMBERED = 16
_SECONDS = 300


class Reports:
    """Results never change, so the latest reports are kept."""

    def __init__(self, engine: Engine, pool: Pool, memory_mb: float) -> None:
        self._engine, self._pool, self._limits = engine, pool, Limits(_SECONDS, memory_mb, is_urgent=False)
        self._turns = asyncio.Semaphore(AT_ONCE)
        self._tasks: OrderedDict[tuple[str, str], asyncio.Task[dict[str, bytes]]] = OrderedDict()

    async def files(self, job_id: str, language: str) -> dict[str, bytes]:
        """The report and its figures, by file name."""
        key = (job_id, language)
        if key in self._tasks:
            await asyncio.to_thread(self._require_job, job_id)
        if key not in self._tasks:
            inputs = await asyncio.to_thread(self._inputs, job_id, language)
            finished = [other for other, task in self._tasks.items() if task.done()]
            if len(self._tasks) - len(finished) >= _MOST_WAITING:
                raise TooManyReportsError(Message("Too many reports are being drawn."))
            for other in finished[: 1 - _REMEMBERED]:
                del self._tasks[other]
            if key not in self._tasks:
                self._tasks[key] = asyncio.create_task(self._draw(inputs))
        try:
            return await asyncio.shield(self._tasks[key])
        except (StoppedError, RuntimeError):
            logging.getLogger(__name__).exception("The report failed", extra={"job_id": job_id})
            self._tasks.pop(key, None)
            raise ReportFailedError(Message("The report could not be drawn. The result is whole.")) from None

    def _require_job(self, job_id: str) -> None:
        """Any process may have deleted it since its report was drawn."""
        with self._engine.connect() as connection:
            jobs.get(connection, job_id)

    def _inputs(self, job_id: str, language: str) -> tuple[Any, ...]:
        with self._engine.connect() as connection:
            parts = [read(connection, job_id) for read in (document, results.packed_draws, jobs.request_of)]
            ended = jobs.get(connection, job_id).finished_at
        return *parts, language, job_id, ended and ended.date()

    async def _draw(self, inputs: tuple[Any, ...]) -> dict[str, bytes]:
        async with self._turns:
            return await asyncio.to_thread(self._pool.call, self._limits, _render, *inputs)


def _render(stored: results.Document, packed_draws: bytes | None, *rest: Any) -> dict[str, bytes]:
    from stenella.reporting import render

    result = stored.parsed()
    result.draws.update(unpack(packed_draws) if packed_draws else {})
    return render(result, *rest)
