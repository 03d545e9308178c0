"""What monitors and caches rely on: HEAD, `ETag`, `If-None-Match` and `Vary`, as RFC 9110 lays down."""

import hashlib
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A tag's own part. A proxy that compresses an answer may put `W/` before it, or the coding after it.
_TAG = re.compile(r'"([0-9a-z]+)[^"]*"')


class Revalidation:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        state, is_read = scope.setdefault("state", {}), scope["method"] in ("GET", "HEAD")
        start: Message = {}
        has_body = scope["method"] != "HEAD"

        async def send_tagged(message: Message) -> None:
            nonlocal has_body
            if message["type"] == "http.response.start":
                return start.update(message)
            if start:
                headers = MutableHeaders(scope=start)
                _describe_variants(headers, state.get("is_translated", False))
                if is_read and start["status"] == 200:
                    _tag(headers, message)
                    if _is_held(headers.get("ETag", ""), Headers(scope=scope)):
                        start["status"], has_body = 304, False
                        del headers["Content-Length"], headers["Content-Type"]
                await send(dict(start))
                start.clear()
            await send(message if has_body else {**message, "body": b""})

        # A copy, as the server must still know that it is answering HEAD.
        await self._app({**scope, "method": "GET"} if scope["method"] == "HEAD" else scope, receive, send_tagged)


def _describe_variants(headers: MutableHeaders, is_translated: bool) -> None:
    if is_translated:
        headers.add_vary_header("Accept-Language")
    if "json" in headers.get("Content-Type", ""):  # These decide on nulls and on templates.
        headers.add_vary_header("Prefer, User-Agent")


def tag_of(body: bytes) -> str:
    return f'"{hashlib.sha256(body).hexdigest()[:32]}"'


def _tag(headers: MutableHeaders, first_part: Message) -> None:
    # A cache must ask each time, so that each caller's key is checked.
    headers.setdefault("Cache-Control", "no-cache")
    if "ETag" not in headers and not first_part.get("more_body"):
        headers["ETag"] = tag_of(first_part.get("body", b""))


def _is_held(tag: str, asked: Headers) -> bool:
    held = ",".join(asked.getlist("If-None-Match"))
    return held.strip() == "*" or not set(_TAG.findall(tag)).isdisjoint(_TAG.findall(held))
