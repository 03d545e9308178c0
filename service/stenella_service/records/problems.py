"""The one error shape, an RFC 9457 problem document."""

from collections.abc import Sequence
from http import HTTPStatus

from pydantic import Field

from stenella.contract.errors import Fault
from stenella.contract.messages import Worded
from stenella.contract.schema import Output


class Problem(Output):
    """What went wrong, as an RFC 9457 problem document."""

    type: str
    """A URI for the kind of problem. It ends with `code`."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    detail: Worded
    """The cause, and how to mend it."""
    code: str
    """A stable name for programs, such as `invalid_input`."""
    errors: list[Fault] = Field(default_factory=list)
    """For bad input: each field at fault."""


def phrase(status: int) -> str:
    """The same on every Python, although 3.13 renamed these two."""
    return {413: "Request Entity Too Large", 422: "Unprocessable Entity"}.get(status) or HTTPStatus(status).phrase


def problem(status: int, code: str, detail: str, errors: Sequence[Fault] = ()) -> Problem:
    uri, title = f"urn:stenella:{code}", phrase(status)
    return Problem(type=uri, title=title, status=status, detail=detail, code=code, errors=list(errors))
