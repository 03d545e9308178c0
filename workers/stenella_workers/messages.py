"""What passes between a supervisor and its compute child. Progress is a bare float, first sent once it is warm."""

import traceback
from typing import Any, NamedTuple

from stenella.contract.messages import Message
from stenella_service.records.problems import Problem


class Task(NamedTuple):
    analysis: str
    request: dict[str, Any]


class Success(NamedTuple):
    document: str
    packed_draws: bytes | None
    error: Problem | None
    """Why the job has failed, although it has a result."""
    templates: list[Any] | None


class Failure(NamedTuple):
    """An answer that another attempt would only repeat."""

    status: int
    code: str
    detail: str
    traceback: str = ""


def internal_error() -> Failure:
    """For the exception that is being handled."""
    detail = Message("The analysis failed through a fault in Stenella. The worker's log has the cause.")
    return Failure(500, "internal_error", detail, traceback.format_exc())
