"""Leaving null fields out of an answer, for the clients that cannot read them.

openapi-generator's R client turns each null inside a nested object into an empty list. It then stops at a null choice,
and sends the rest back as `{}`. Other clients rely on every field being there, so they keep their nulls.
"""

import json
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_R_CLIENT = re.compile("OpenAPI-Generator/.*/r")
_MOST_BYTES_HERE = 2**20


def _without_nulls(body: bytes) -> bytes:
    content = json.loads(body, object_hook=lambda one: {key: value for key, value in one.items() if value is not None})
    return json.dumps(content).encode()


class WithoutNulls:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        asked = Headers(raw=scope.get("headers", []))
        if not (_R_CLIENT.fullmatch(asked.get("User-Agent", "")) or "omit-values=nulls" in asked.get("Prefer", "")):
            return await self._app(scope, receive, send)
        start: Message = {}

        async def send_without_nulls(message: Message) -> None:
            if message["type"] == "http.response.start" and "json" in Headers(scope=message).get("Content-Type", ""):
                return start.update(message)
            if start:  # JSON is never streamed, so this is the whole of it.
                body, computer = message["body"], scope["app"].state.service.computer
                message["body"] = await computer.call(len(body) > _MOST_BYTES_HERE, _without_nulls, body)
                MutableHeaders(scope=start)["Content-Length"] = str(len(message["body"]))
                await send(start)
            await send(message)

        await self._app(scope, receive, send_without_nulls)
