"""The gate before every route: rate, origin, key and body, in that order, so that the cheapest refusal comes first."""

import math
import re
import time

import numpy as np
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stenella import InputError
from stenella.reading import MOST_BYTES, parse_json
from stenella_service import handlers
from stenella_service.problems import RefusalError
from stenella_service.store.database import UNAVAILABLE

MOST_BODY_BYTES = MOST_BYTES + 2**20  # Room for a form's own lines around the largest files.
MOST_JSON_DEPTH = 32
MOST_JSON_VALUES = 1_500_000
_BURST_SECONDS = 5
_MOST_CLIENTS = 10_000

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'"


class _RateLimit:
    """A token bucket for each client address."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, client: str, per_second: float) -> None:
        now, most = time.monotonic(), max(_BURST_SECONDS * per_second, 1)
        tokens, then = self._buckets.pop(client, (most, now))
        tokens = min(tokens + (now - then) * per_second, most)
        self._buckets[client] = (tokens - (tokens >= 1), now)
        if len(self._buckets) > _MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        if tokens < 1:
            wait = {"Retry-After": str(math.ceil((1 - tokens) / per_second))}
            raise RefusalError(429, "rate_limit", f"Send at most {per_second:g} requests a second.", wait)


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app, self._rate = app, _RateLimit()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, started = Request(scope, receive), time.perf_counter()
        service = request.app.state.service

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                if scope["path"] != "/docs":  # The one page that has scripts.
                    headers["Content-Security-Policy"] = _POLICY
                route = getattr(scope.get("route"), "path", "other")
                service.metrics.observe(route, message["status"], time.perf_counter() - started)
            await send(message)

        try:
            self._rate.spend(request.client.host if request.client else "", service.settings.requests_per_second)
            service.access.check_origin(request)
            request.state.caller = await service.access.caller(request, service.engine)
            unread: list[Message] = [{"type": "http.request", "body": await _body(request)}]
        except (RefusalError, InputError, *UNAVAILABLE) as error:
            return await (await handlers.handle(request, error))(scope, receive, send_with_headers)
        except ClientDisconnect:
            return None

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send_with_headers)


async def _body(request: Request) -> bytes:
    too_large = RefusalError(413, "too_large", f"A request's body may have at most {MOST_BODY_BYTES >> 20} MB.")
    if int(request.headers.get("Content-Length", 0)) > MOST_BODY_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BODY_BYTES:
            raise too_large
    kind = request.headers.get("Content-Type", "json").partition(";")[0].strip().lower()
    if body and kind.endswith("json") and not request.scope["path"].endswith("/import"):
        await run_in_threadpool(_check_json, bytes(body))
    return bytes(body)


def _check_json(body: bytes) -> None:
    """Count before parsing: parsed, a few megabytes of `[]` take a gigabyte."""
    marks = np.frombuffer(_STRING.sub(b"", body).translate(None, bytes(set(range(256)) - set(b"[]{},"))), np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if np.count_nonzero(steps >= 0) > MOST_JSON_VALUES:
        raise RefusalError(413, "too_large", f"A JSON body may have at most {MOST_JSON_VALUES:,} values.")
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MOST_JSON_DEPTH:
        raise InputError("", f"JSON may be nested at most {MOST_JSON_DEPTH} deep")
    try:
        parse_json("", body.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("", "the body is not UTF-8 text") from None
