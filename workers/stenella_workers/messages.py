"""What passes between a supervisor and its compute child. Progress is a bare float, first sent once it is warm."""

from typing import Any, NamedTuple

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
