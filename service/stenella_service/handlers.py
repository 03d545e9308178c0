"""Turning every exception into a problem document. No traceback reaches a client."""

import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from stenella.errors import Fault, InputError, describe
from stenella_service.problems import MEDIA_TYPE, Problem, RefusalError, problem
from stenella_service.store.database import UNAVAILABLE, is_full, reason

_log = logging.getLogger(__name__)


def respond(document: Problem, headers: Mapping[str, str] | None = None) -> Response:
    return Response(document.model_dump_json(), document.status, headers, MEDIA_TYPE)


def _faults(error: RequestValidationError) -> list[Fault]:
    first = error.errors()[0]
    if first["type"] == "json_invalid":
        message = f"the body is not valid JSON at character {first['loc'][-1]}: {first['ctx']['error']}"
        return [Fault(field="", message=message)]
    if first["loc"] == ("body",) and not isinstance(error.body, dict):
        return [Fault(field="", message="send a JSON object, with the header `Content-Type: application/json`")]
    # The input itself is left out of the answer: it may hold NaN, which JSON cannot carry.
    return describe(({**one, "loc": one["loc"][1:]} for one in error.errors()), error.body)


async def _handle(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = InputError.of(_faults(error))
    if isinstance(error, InputError):
        return respond(problem(422, "invalid_input", str(error), error.faults))
    if isinstance(error, RefusalError):
        return respond(error.problem, error.headers)
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
        return respond(problem(error.status_code, code, str(error.detail)), error.headers)
    if isinstance(error, UNAVAILABLE):
        _log.warning("The database failed: %s", reason(error))
        detail = "The database's disk is full." if is_full(error) else "The database cannot be reached."
        return respond(problem(503, "database_unavailable", f"{detail} Try again shortly."), {"Retry-After": "2"})
    return respond(problem(500, "internal_error", "The service failed. Its log has the cause."))


def install(app: FastAPI) -> None:
    for kind in (RequestValidationError, InputError, RefusalError, HTTPException, *UNAVAILABLE, Exception):
        app.add_exception_handler(kind, _handle)
