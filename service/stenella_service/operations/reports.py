"""Drawing reports in the pool, at low priority, so that no fit or poll waits for matplotlib."""

import asyncio
import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import Engine

from stenella.contract.draws import unpack
from stenella.contract.messages import Message
from stenella_service import effort
from stenella_service.errors import ReportFailedError, TooManyReportsError
from stenella_service.isolation.pool import Limits, Pool, StoppedError
from stenella_service.operations.results import document, require
from stenella_service.store import jobs, results

AT_ONCE = 2
_MOST_WAITING = 50
_REMEMBERED_BYTES = 64 * 2**20
_SECONDS = 300

Files = dict[str, bytes]
_Key = tuple[str, str]


class Reports:
    """Those who want the same report share one drawing. Results never change, so the latest reports are kept."""

    def __init__(self, engine: Engine, pool: Pool, memory_mb: float) -> None:
        self._engine, self._pool, self._limits = engine, pool, Limits(_SECONDS, memory_mb, is_urgent=False)
        self._turns = asyncio.Semaphore(AT_ONCE)
        self._drawings: dict[_Key, tuple[asyncio.Task[Files], effort.SharedCall]] = {}
        self._drawn: dict[_Key, Files] = {}

    async def files(self, job_id: str, language: str) -> Files:
        """The report and its figures, by file name."""
        await asyncio.to_thread(self._require, job_id)
        key = (job_id, language)
        while key not in self._drawn:
            task, shared = self._drawings.get(key) or self._start(key)
            shared.callers.append(effort.current())
            try:
                return await asyncio.shield(task)
            except effort.AbandonedError:
                effort.stop_if_abandoned()  # Or else this caller came just as the drawing was being given up.
        return self._drawn[key]

    def _require(self, job_id: str) -> None:
        with self._engine.connect() as connection:
            require(connection, job_id)

    def _start(self, key: _Key) -> tuple[asyncio.Task[Files], effort.SharedCall]:
        if len(self._drawings) >= _MOST_WAITING:
            raise TooManyReportsError(Message("Too many reports are being drawn."))
        shared = effort.SharedCall()
        return self._drawings.setdefault(key, (asyncio.create_task(self._in_turn(key, shared)), shared))

    async def _in_turn(self, key: _Key, shared: effort.SharedCall) -> Files:
        effort.CALL.set(shared)
        try:
            async with self._turns:
                effort.stop_if_abandoned()
                files = self._drawn[key] = await asyncio.to_thread(self._draw, *key)
        except (StoppedError, RuntimeError):
            logging.getLogger(__name__).exception("The report failed", extra={"job_id": key[0]})
            raise ReportFailedError(Message("The report could not be drawn. The result is whole.")) from None
        finally:
            del self._drawings[key]
        for oldest in list(self._drawn)[:-1]:
            if sum(len(file) for report in self._drawn.values() for file in report.values()) > _REMEMBERED_BYTES:
                del self._drawn[oldest]
        return files

    def _draw(self, job_id: str, language: str) -> Files:
        with TemporaryDirectory() as folder:
            with self._engine.connect() as connection:
                stored, request = document(connection, job_id), jobs.request_of(connection, job_id)
                results.copy_draws(connection, job_id, draws := Path(folder, "draws"))
                ended = jobs.get(connection, job_id).finished_at
            rest = request, language, job_id, ended and ended.date()
            return self._pool.call(self._limits, _render, stored, draws, *rest)


def _render(stored: results.Document, draws: Path, *rest: Any) -> Files:
    from stenella.reporting import render

    result = stored.parsed()
    result.draws.update(unpack(draws.read_bytes()) if draws.stat().st_size else {})
    return render(result, *rest)
