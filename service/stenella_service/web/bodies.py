"""Reading a request's JSON or its files. Whatever could be costly is read in the pool, under limits."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Annotated, Any, TypeVar

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, WrapValidator

from stenella import Dataset
from stenella.contract.errors import TooLargeError
from stenella.contract.messages import Message
from stenella.files.documents import check_size
from stenella.reading import read_contents
from stenella_service import effort
from stenella_service.isolation.pool import Limits, Pool, StoppedError
from stenella_service.settings import Settings
from stenella_service.web.access import require_scopes
from stenella_service.web.parsing import File, parse_body, parse_form

_FEW_VALUES = 1000
_T = TypeVar("_T")


class Readers:
    def __init__(self, pool: Pool, settings: Settings) -> None:
        self._pool, self._limits = pool, Limits(settings.request_seconds, settings.request_memory_mb)

    async def call(self, function: Callable[..., _T], *arguments: Any) -> _T:
        try:
            return await asyncio.to_thread(self._pool.call, self._limits, function, *arguments)
        except StoppedError as stop:
            seconds, memory_mb, _ = self._limits
            cause = {
                "crash": Message("stopped its reader, with code {code}", code=stop.exit_code),
                "memory": Message("took over {mb:g} MB to read (STENELLA_REQUEST_MEMORY_MB)", mb=memory_mb),
                "time": Message("took over {time:g} s to read (STENELLA_REQUEST_SECONDS)", time=seconds),
            }[stop.cause]
            detail = Message("This body {cause}. Send less at a time, or save a workbook as CSV.", cause=cause)
            raise TooLargeError("", detail) from None

    async def body(self, model: type[BaseModel], body: bytes) -> BaseModel:
        if len(body) > effort.SMALL_BYTES:
            await asyncio.to_thread(check_size, "", body)  # Here, as a child may take seconds to start.
            return await self.call(parse_body, model, body)
        if body.count(b",") <= _FEW_VALUES:
            return parse_body(model, body)
        effort.costly()
        return await asyncio.to_thread(parse_body, model, body)

    async def upload(self, request: Request) -> tuple[list[File], dict[str, str]]:
        """The files and the other fields of a multipart form; or else the body, as one file."""
        kind, body = request.headers.get("Content-Type", ""), request.state.body
        if not kind.lower().startswith("multipart/form-data"):
            return [("body", body)], {}
        return await self.call(parse_form, kind, body)

    async def dataset(self, files: Sequence[File], options: Mapping[str, Any]) -> tuple[Dataset, list[str]]:
        for name, content in files:
            if content[:1000].lstrip().startswith((b"{", b"[")):
                await asyncio.to_thread(check_size, name, content)
        return await self.call(read_contents, files, options)


class JsonRoute(APIRoute):
    """A route whose `body`, if it takes one, reaches the framework already parsed."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        self._model = endpoint.__dict__.setdefault("body_model", endpoint.__annotations__.get("body"))
        if self._model:
            endpoint.__annotations__["body"] = Annotated[self._model, WrapValidator(_unless_parsed)]
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Any]:
        answer: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def parse_and_answer(request: Request) -> Response:
            body, kind = request.state.body, request.headers.get("Content-Type", "json").partition(";")[0]
            if not (self._model and body and kind.strip().lower().endswith("json")):
                return await answer(request)
            require_scopes(request, [scope for need in self.dependencies for scope in getattr(need, "scopes", ())])
            return await answer(_Parsed(request, await request.app.state.service.readers.body(self._model, body)))

        return parse_and_answer


class _Parsed(Request):
    def __init__(self, request: Request, body: BaseModel) -> None:
        super().__init__(request.scope, request.receive)
        self._parsed = body

    async def json(self) -> BaseModel:
        return self._parsed


def _unless_parsed(body: Any, validate: Callable[[Any], Any]) -> Any:
    return body if isinstance(body, BaseModel) else validate(body)
