"""Sending a large answer from disk, so that a slow reader holds neither memory nor a turn."""

import asyncio
import contextlib
import tempfile
from typing import IO

from starlette.datastructures import MutableHeaders
from starlette.types import Message, Send

from stenella_service import effort
from stenella_service.web.revalidation import tag_of

_PART_BYTES = 2**18
_MOST_BYTES_OUT_OF_TURN = 2**21


class Answer:
    """A small answer is passed on at once. A large one is kept until `finish`."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._start: Message = {}
        self._file: IO[bytes] | None = None

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self._start = message
            return
        body = message.get("body", b"")
        if self._start and len(body) > _PART_BYTES and not message.get("more_body"):
            effort.costly(len(body) > _MOST_BYTES_OUT_OF_TURN)
            with contextlib.suppress(OSError):  # With no room on disk, it is sent from memory.
                return await asyncio.to_thread(self._keep, body)
        await self._begin()
        await self._send(message)

    def _keep(self, body: bytes) -> None:
        if self._start["status"] == 200:
            MutableHeaders(scope=self._start).setdefault("ETag", tag_of(body))
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(tempfile.TemporaryFile())
            file.write(body)
            file.seek(0)
            self._file = file
            stack.pop_all()

    async def _begin(self) -> None:
        if self._start:
            start, self._start = self._start, {}
            await self._send(start)

    async def finish(self) -> None:
        if self._file:
            await self._begin()
            while part := self._file.read(_PART_BYTES):
                effort.stop_if_abandoned()
                await self._send({"type": "http.response.body", "body": part, "more_body": True})
                await asyncio.sleep(0)
            await self._send({"type": "http.response.body"})

    def close(self) -> None:
        if self._file:
            self._file.close()
