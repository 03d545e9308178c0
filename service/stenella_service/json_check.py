"""Refusing JSON that the framework would take: too many values, too deep, or with a field given twice."""

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from stenella import InputError
from stenella.files.documents import parse_json
from stenella_service import handlers


class JsonCheck:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            request = Request(scope)
            kind = request.headers.get("Content-Type", "json").partition(";")[0].strip().lower()
            try:
                # An import's body is a file, which may have any encoding, and is checked as it is read.
                if request.state.body and kind.endswith("json") and not request.state.path.endswith("/import"):
                    parse_json("", request.state.body.decode("utf-8-sig"))
            except UnicodeDecodeError:
                app = await handlers.handle(request, InputError("", "the body is not UTF-8 text"))
            except InputError as error:
                app = await handlers.handle(request, error)
        await app(scope, receive, send)
