"""Files and large bodies are answered by the same routes in another process, whose memory and time are limited.

So no body can exhaust the API's memory, or hold up its other callers.
"""

import asyncio
import time
from types import SimpleNamespace
from typing import Any, NamedTuple

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stenella_service import handlers
from stenella_service.child import Child, Crash
from stenella_service.problems import RefusalError
from stenella_service.settings import Settings

_SMALL_BYTES = 2**16
_FILE_ROUTES = ("/v1/datasets/import", "/v1/datasets/upload", "/ui/upload")
_PLAIN = ("type", "http_version", "method", "scheme", "path", "root_path", "query_string", "headers", "server", "state")
_AT_ONCE, _MOST_WAITING = 2, 16
_KEPT_MB = 250


class Task(NamedTuple):
    settings: Settings
    scope: dict[str, Any]


class Answer(NamedTuple):
    messages: list[Message]
    route: str
    new_jobs: list[str]


class Apart:
    def __init__(self, app: ASGIApp) -> None:
        self._app, self._turns, self._waiting = app, asyncio.Semaphore(_AT_ONCE), 0
        self._warm: list[Child] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        state = scope.get("state", {})
        if len(state.get("body", b"")) <= (0 if state.get("path") in _FILE_ROUTES else _SMALL_BYTES):
            return await self._app(scope, receive, send)
        service = scope["app"].state.service
        try:
            answer = await self._in_turn(Task(service.settings, {name: scope[name] for name in _PLAIN}))
        except RefusalError as error:
            return await (await handlers.handle(Request(scope), error))(scope, receive, send)
        scope["route"] = SimpleNamespace(path=answer.route)  # For the metrics.
        for job_id in answer.new_jobs:
            service.queue.announce(job_id)
        for message in answer.messages:
            await send(message)

    async def _in_turn(self, task: Task) -> Answer:
        if self._waiting >= _MOST_WAITING:
            raise RefusalError(429, "too_many_uploads", "Too many large bodies are being read.", {"Retry-After": "2"})
        self._waiting += 1
        try:
            async with self._turns:
                return await run_in_threadpool(self._answer, task)
        finally:
            self._waiting -= 1

    def _answer(self, task: Task) -> Answer:
        child, most_mb, most_seconds = self._child(), task.settings.request_memory_mb, task.settings.request_seconds
        child.send(task)
        deadline = time.monotonic() + most_seconds
        while not (outcome := child.receive(0.01)) and child.memory_mb() <= most_mb and time.monotonic() < deadline:
            pass
        if isinstance(outcome, Answer) and child.memory_mb() < _KEPT_MB:
            self._warm.append(child)
        else:
            child.kill()
        if isinstance(outcome, Answer):
            return outcome
        if isinstance(outcome, Crash):
            cause = f"stopped its reader, with code {outcome.exit_code}"
        elif time.monotonic() < deadline:
            cause = f"took over {most_mb:g} MB to read (STENELLA_REQUEST_MEMORY_MB)"
        else:
            cause = f"took over {most_seconds:g} s to read (STENELLA_REQUEST_SECONDS)"
        raise RefusalError(413, "too_large", f"This body {cause}. Send less at a time, or save a workbook as CSV.")

    def _child(self) -> Child:
        try:
            while not (child := self._warm.pop()).alive:
                child.kill()
            return child
        except IndexError:
            return Child("stenella_service.apart_child")
