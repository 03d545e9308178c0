"""Costly calls take turns, so that however many come, few are in memory and the cheap ones are answered at once.

A call has a turn if its body is large, or once it says `effort.costly()`. While it waits, its body is on disk. So is
a large answer while it is sent.
"""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from weakref import WeakValueDictionary

from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from stenella.contract.messages import Message
from stenella.reading import MOST_BYTES
from stenella_service import effort
from stenella_service.errors import RefusalError
from stenella_service.web import handlers
from stenella_service.web.answers import Answer
from stenella_service.web.problems import HttpError

AT_ONCE = 2
MOST_BODY_BYTES = MOST_BYTES + 2**20  # Room for a form's own lines around the largest files.
_MOST_OPEN_BYTES = 2**14
_MOST_UPLOADS = 16


class Turns:
    """It leaves the `body` in the request's state. A caller, which is a key or an address, has one turn at most."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._places = app, asyncio.Semaphore(AT_ONCE)
        self._lines: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._uploads: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, call = Request(scope, receive), effort.Call()
        caller = request.state.caller.name or (request.client.host if request.client else "")
        with contextlib.ExitStack() as stack, contextlib.suppress(ClientDisconnect, effort.AbandonedError):
            stack.callback(effort.CALL.reset, effort.CALL.set(call))
            try:
                body = await self._receive(request, caller, stack)
            except RefusalError as error:
                return await (await handlers.handle(request, error))(scope, receive, send)
            stack.callback(asyncio.create_task(_watch(receive, call)).cancel)
            answer = stack.enter_context(contextlib.closing(Answer(send)))
            try:
                effort.costly(body.tell() > effort.SMALL_BYTES)
                await self._make(request, body, answer)
            except effort.NeedsTurnError:
                call.may_cost = True
            else:
                return await answer.finish()
            async with self._lines.setdefault(caller, asyncio.Lock()), self._places:
                effort.stop_if_abandoned()
                await self._make(request, body, answer)
            await answer.finish()

    async def _make(self, request: Request, body: IO[bytes], answer: Answer) -> None:
        is_unread = True

        async def replay() -> dict[str, Any]:
            nonlocal is_unread
            if not is_unread:
                await asyncio.Event().wait()  # `_watch` has the rest of the stream.
            is_unread = False
            return {"type": "http.request", "body": request.state.body}

        body.seek(0)
        request.state.body = body.read()
        try:
            await self._app(request.scope, replay, answer.send)
        finally:
            del request.state.body

    async def _receive(self, request: Request, caller: str, stack: contextlib.ExitStack) -> IO[bytes]:
        is_open = request.app.state.service.access.is_open(request)
        most = _MOST_OPEN_BYTES if is_open else MOST_BODY_BYTES
        body = stack.enter_context(SpooledTemporaryFile(effort.SMALL_BYTES))  # noqa: SIM115
        is_counted = False

        def admit(size: int) -> None:
            nonlocal is_counted
            if size > most:
                allowed = f"{most >> 10} kB" if is_open else f"{most >> 20} MB"
                raise HttpError(413, "too_large", f"This request's body may have at most {allowed}.")
            if size > effort.SMALL_BYTES and not is_counted:
                stack.enter_context(self._upload(caller))
                is_counted = True

        admit(int(request.headers.get("Content-Length", 0)))
        async for chunk in request.stream():
            admit(body.tell() + len(chunk))
            try:
                body.write(chunk)
            except OSError:
                detail = Message("The service has no room for this body. Its operator must free some in TMPDIR.")
                raise HttpError(503, "storage_full", detail, retry_seconds=30) from None
        return body

    @contextlib.contextmanager
    def _upload(self, caller: str) -> Iterator[None]:
        if self._uploads[caller] >= _MOST_UPLOADS:
            raise HttpError(429, "too_many_uploads", Message("Too many large bodies are being read."), retry_seconds=2)
        self._uploads += Counter([caller])
        try:
            yield
        finally:
            self._uploads -= Counter([caller])


async def _watch(receive: Receive, call: effort.Call) -> None:
    """Once the body has come, all that can follow is that the caller has gone."""
    await receive()
    call.has_hung_up = True
