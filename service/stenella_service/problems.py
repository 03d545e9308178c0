"""The one error shape, an RFC 9457 problem document."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from pydantic import Field

from stenella.contract.errors import Fault
from stenella.contract.messages import Message
from stenella.contract.schema import Output

MEDIA_TYPE = "application/problem+json"


class Problem(Output):
    """What went wrong, as an RFC 9457 problem document."""

    type: str
    """A URI for the kind of problem. It ends with `code`."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    detail: str
    """The cause, and how to mend it."""
    code: str
    """A stable name for programs, such as `invalid_input`."""
    errors: list[Fault] = Field(default_factory=list)
    """For bad input: each field at fault."""


def problem(status: int, code: str, detail: str, errors: Sequence[Fault] = ()) -> Problem:
    title = HTTPStatus(status).phrase
    return Problem(
        type=f"urn:stenella:{code}", title=title, status=status, detail=detail, code=code, errors=list(errors)
    )


class RefusalError(Exception):
    """Raised anywhere under a route, it becomes the response."""

    def __init__(self, status: int, code: str, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.problem, self.headers = problem(status, code, detail), headers


def not_found(kind: str) -> RefusalError:
    return RefusalError(404, "not_found", Message("There is no such {kind}.", kind=kind))


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI responses for these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}
