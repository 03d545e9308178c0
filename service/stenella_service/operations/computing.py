"""Answers that take too much memory or time to compute in the API's own process."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

from stenella.contract.errors import TooLargeError
from stenella.contract.messages import Message
from stenella_service.isolation.pool import Limits, Pool, StoppedError

_T = TypeVar("_T")
_SECONDS = 300


class Computer:
    def __init__(self, pool: Pool, memory_mb: float) -> None:
        self._pool, self._limits = pool, Limits(_SECONDS, memory_mb, is_urgent=False)

    async def call(self, is_costly: bool, function: Callable[..., _T], *arguments: Any) -> _T:
        """In the pool if it `is_costly`, and else in a thread."""
        if not is_costly:
            return await asyncio.to_thread(function, *arguments)
        try:
            return await asyncio.to_thread(self._pool.call, self._limits, function, *arguments)
        except StoppedError:
            template = "This answer needs over {seconds:g} s, or over {mb:g} MB (STENELLA_JOB_MEMORY_MB). Ask for less."
            raise TooLargeError("", Message(template, seconds=_SECONDS, mb=self._limits.memory_mb)) from None
