"""Turning every exception into a problem document. No traceback reaches a client."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from stenella.contract.errors import Fault, InputError, TooLargeError, describe
from stenella.contract.messages import Message
from stenella_service.problems import MEDIA_TYPE, Problem, RefusalError, problem
from stenella_service.store.database import UNAVAILABLE, explanation, reason
from stenella_service.templating import page

_log = logging.getLogger(__name__)


def _faults(error: RequestValidationError) -> list[Fault]:
    first = error.errors()[0]
    if first["loc"] == ("body",) and not isinstance(error.body, dict):
        return [
            Fault(field="", message=Message("send a JSON object, with the header `Content-Type: application/json`"))
        ]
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
        return error.problem, error.headers
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
        return problem(error.status_code, code, str(error.detail)), error.headers
    if isinstance(error, UNAVAILABLE):
        _log.warning("The database failed: %s", reason(error))
        return problem(
            503, "database_unavailable", Message("{explanation} Try again shortly.", explanation=explanation(error))
        ), {"Retry-After": "2"}
    return problem(500, "internal_error", Message("The service failed. Its log has the cause.")), None


async def handle(request: Request, error: Exception) -> Response:
    document, headers = _problem(error)
    if request.state.path == "/" or request.state.path.startswith("/ui/"):
        response = page(request, "problem", document.status, problem=document)
        response.headers.update(headers or {})
        return response
    return Response(document.model_dump_json(), document.status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    for kind in (RequestValidationError, InputError, RefusalError, HTTPException, *UNAVAILABLE, Exception):
        app.add_exception_handler(kind, handle)
