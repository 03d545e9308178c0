"""Drawing reports in a process of their own, at low priority, so that no fit or poll waits for matplotlib."""

import asyncio
import os
import pickle
import subprocess
import sys
from collections import OrderedDict

from sqlalchemy import Engine

from stenella import Result
from stenella.contract.draws import unpack
from stenella_service.problems import RefusalError
from stenella_service.store import jobs, results

_AT_ONCE = 2
_MOST_WAITING = 50
_REMEMBERED = 16
_SECONDS = 300


class Reports:
    """Results never change, so the latest reports are kept."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._tasks: OrderedDict[tuple[str, str], asyncio.Task[dict[str, bytes]]] = OrderedDict()

    async def files(self, job_id: str, language: str) -> dict[str, bytes]:
        """The report and its figures, by file name."""
        key = (job_id, language)
        if key not in self._tasks:
            inputs = await asyncio.to_thread(self._inputs, job_id, language)
            finished = [other for other, task in self._tasks.items() if task.done()]
            if len(self._tasks) - len(finished) >= _MOST_WAITING:
                raise RefusalError(429, "too_many_reports", "Too many reports are being drawn.", {"Retry-After": "10"})
            for other in finished[: 1 - _REMEMBERED]:
                del self._tasks[other]
            if key not in self._tasks:
                self._tasks[key] = asyncio.create_task(self._draw(inputs))
        try:
            return await asyncio.shield(self._tasks[key])
        except subprocess.SubprocessError:
            self._tasks.pop(key, None)
            raise RefusalError(500, "report_failed", "The report could not be drawn. The result is whole.") from None

    def _inputs(self, job_id: str, language: str) -> bytes:
        with self._engine.connect() as connection:
            parts = [read(connection, job_id) for read in (results.document, jobs.request_of, results.packed_draws)]
            ended = jobs.get(connection, job_id).finished_at
        return pickle.dumps((*parts, language, job_id, ended and ended.date()))

    async def _draw(self, inputs: bytes) -> dict[str, bytes]:
        command = [sys.executable, "-P", "-m", __name__]
        async with self._turns:
            done = await asyncio.to_thread(
                lambda: subprocess.run(command, input=inputs, stdout=subprocess.PIPE, check=True, timeout=_SECONDS)
            )
        return pickle.loads(done.stdout)


def _main() -> None:
    if hasattr(os, "nice"):
        os.nice(5)
    from stenella.reporting import render

    document, request, packed_draws, *rest = pickle.load(sys.stdin.buffer)
    result = Result.model_validate_json(document)
    result.draws.update(unpack(packed_draws) if packed_draws else {})
    pickle.dump(render(result, request, *rest), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
