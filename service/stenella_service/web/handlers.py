"""Turning every exception into a problem document. No traceback reaches a client."""

import logging
from collections.abc import Callable, Mapping

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.routing import Match, Mount

from stenella.contract.errors import Fault, InputError, TooLargeError, describe
from stenella.contract.messages import Message, packed
from stenella_service.errors import RefusalError
from stenella_service.records.problems import Problem, phrase, problem
from stenella_service.store.database import UNAVAILABLE, explanation, reason
from stenella_service.web.languages import wants_templates
from stenella_service.web.parsing import NOT_AN_OBJECT
from stenella_service.web.problems import MEDIA_TYPE, problem_of

_log = logging.getLogger(__name__)


def _faults(error: RequestValidationError) -> list[Fault]:
    first = error.errors()[0]
    if first["loc"] == ("body",) and not isinstance(error.body, dict):
        return [Fault(field="", message=NOT_AN_OBJECT)]
    # The input itself is left out of the answer: it may hold NaN, which JSON cannot carry.
    return describe(({**one, "loc": one["loc"][1:]} for one in error.errors()), error.body)


def _problem(error: Exception) -> tuple[Problem, Mapping[str, str] | None]:
    """The document, and the headers that go with it."""
    if isinstance(error, RequestValidationError):
        error = InputError.of(_faults(error))
    if isinstance(error, TooLargeError):
        return problem(413, "too_large", str(error), error.faults), None
    if isinstance(error, InputError):
        return problem(422, "invalid_input", str(error), error.faults), None
    if isinstance(error, RefusalError):
        document, headers = problem_of(error), {"Retry-After": str(error.retry_seconds)} if error.retry_seconds else {}
        return document, {"WWW-Authenticate": "Bearer"} if document.status == 401 else headers
    if isinstance(error, HTTPException):
        code = phrase(error.status_code).lower().replace(" ", "_")
        return problem(error.status_code, code, str(error.detail)), error.headers
    if isinstance(error, UNAVAILABLE):
        _log.warning("The database failed: %s", reason(error))
        detail = Message("{explanation} Try again shortly.", explanation=explanation(error))
        return problem(503, "database_unavailable", detail), {"Retry-After": "2"}
    return problem(500, "internal_error", Message("The service failed. Its log has the cause.")), None


def _allowed(request: Request) -> list[str]:
    """Every method of this path. The router names only those of the first route that it tries."""
    routes = [route for route in request.app.routes if not isinstance(route, Mount)]
    methods = [
        method
        for method in ("GET", "POST", "PUT", "PATCH", "DELETE")
        if any(route.matches({**request.scope, "method": method})[0] is Match.FULL for route in routes)
    ] or ["GET"]  # A mounted folder of files.
    return ["GET", "HEAD", *methods[1:]] if "GET" in methods else methods


async def handle(request: Request, error: Exception) -> Response:
    document, headers = _problem(error)
    if document.status == 405:
        headers = {"Allow": ", ".join(_allowed(request))}
    if request.state.path == "/" or request.state.path.startswith("/ui/"):
        response = request.app.state.problem_page(request, document)
        response.headers.update(headers or {})
        return response
    content = packed(document.model_dump()) if wants_templates(request) else document
    return Response(to_json(content), document.status, headers, MEDIA_TYPE)


def install(app: FastAPI, problem_page: Callable[[Request, Problem], Response]) -> None:
    app.state.problem_page = problem_page
    for kind in (RequestValidationError, InputError, RefusalError, HTTPException, *UNAVAILABLE, Exception):
        app.add_exception_handler(kind, handle)
