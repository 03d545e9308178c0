"""The HTTP status of each named error, and the refusals that only HTTP has."""

from typing import Any

from stenella_service import errors
from stenella_service.errors import RefusalError
from stenella_service.records.problems import Problem, phrase, problem

MEDIA_TYPE = "application/problem+json"
_STATUSES = {
    errors.NotYoursError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.StockChangedError: 412,
    errors.BusyError: 429,
    errors.ReportFailedError: 500,
}


class HttpError(RefusalError):
    """A refusal of the call itself: its key, its origin, its rate or its size."""

    def __init__(self, status: int, code: str, detail: str, retry_seconds: int | None = None) -> None:
        super().__init__(status, code, detail)
        self.status, self.code, self.detail, self.retry_seconds = status, code, detail, retry_seconds


def problem_of(error: RefusalError) -> Problem:
    if isinstance(error, HttpError):
        return problem(error.status, error.code, error.detail)
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return problem(status, error.code, str(error), error.faults)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI responses for these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": phrase(status), "content": content} for status in statuses}
