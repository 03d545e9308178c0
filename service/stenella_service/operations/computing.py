"""Answers that take too much memory or time to compute in the API's own process."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from sqlalchemy import Engine

from stenella.contract.errors import TooLargeError
from stenella.contract.messages import Message
from stenella_service.isolation.pool import Limits, Pool, StoppedError
from stenella_service.operations import results

_T = TypeVar("_T")
_SECONDS = 300
_FEW_DRAWS_BYTES = 2**24


class Computer:
    def __init__(self, engine: Engine, pool: Pool, memory_mb: float) -> None:
        self._engine, self._pool, self._limits = engine, pool, Limits(_SECONDS, memory_mb, is_urgent=False)
        self._latest: dict[tuple[Any, ...], bytes] = {}

    async def result_as(self, job_id: str, convert: Callable[..., bytes], *arguments: Any) -> bytes:
        """Results never change, so the latest large answer is kept for whoever waits to ask the same."""
        key = (job_id, convert, *arguments)
        if (content := self._latest.get(key)) is not None:
            await asyncio.to_thread(self._read, results.require, job_id)
            return content
        stored = await asyncio.to_thread(self._read, results.document, job_id)
        if stored.is_large:
            self._latest = {}
        content = await self.call(stored.is_large and convert is not results.as_stored, convert, stored, *arguments)
        if stored.is_large:
            self._latest = {key: content}
        return content

    async def draws_netcdf(self, job_id: str, model: str | None) -> bytes:
        with TemporaryDirectory() as folder:
            size = await asyncio.to_thread(self._read, results.copy_draws, job_id, path := Path(folder, "draws"))
            return await self.call(size > _FEW_DRAWS_BYTES, results.as_netcdf, path, model)

    def _read(self, operation: Callable[..., _T], *arguments: Any) -> _T:
        with self._engine.connect() as connection:
            return operation(connection, *arguments)

    async def call(self, is_costly: bool, function: Callable[..., _T], *arguments: Any) -> _T:
        """In the pool if it `is_costly`, and else in a thread."""
        if not is_costly:
            return await asyncio.to_thread(function, *arguments)
        try:
            return await asyncio.to_thread(self._pool.call, self._limits, function, *arguments)
        except StoppedError:
            template = "This answer needs over {seconds:g} s, or over {mb:g} MB (STENELLA_JOB_MEMORY_MB). Ask for less."
            raise TooLargeError("", Message(template, seconds=_SECONDS, mb=self._limits.memory_mb)) from None
