"""The library's errors, and the wording of validation failures."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from stenella.contract.messages import Message, Worded, joined, mark
from stenella.contract.schema import Output

_Model = TypeVar("_Model", bound=BaseModel)

MOST_FAULTS = 50
# By pydantic's type of error, whose context has the values. The types that are not here keep pydantic's English.
_TEMPLATES = {
    "greater_than": mark("should be greater than {gt:g}"),
    "greater_than_equal": mark("should be greater than or equal to {ge:g}"),
    "less_than": mark("should be less than {lt:g}"),
    "less_than_equal": mark("should be less than or equal to {le:.10g}"),
    "literal_error": mark("should be one of {expected}"),
    "string_too_long": mark("should have at most {max_length} characters"),
    "string_pattern_mismatch": mark("should match the pattern {pattern!r}"),
    "too_long": mark("should have at most {max_length} items"),
    **dict.fromkeys(("float_type", "float_parsing"), mark("should be a valid number")),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), mark("should be a valid integer")),
}


class Fault(Output):
    """One thing wrong with an input."""

    field: str
    """Where it is, such as `dataset.mortality[3].value`."""
    year: int | None = None
    """The year of the row at fault, if it has one."""
    message: Worded
    """What is wrong, and how to mend it."""
    code: str | None = None
    """A stable name for programs, where the kind of fault has one, such as `unknown_field` or `missing_table`."""

    def __str__(self) -> str:
        place = self.field if self.year is None else Message("{field} (year {year})", field=self.field, year=self.year)
        return joined([place, self.message], ": ")


class StenellaError(Exception):
    """The base of every error that Stenella raises on purpose."""


class InputError(StenellaError, ValueError):
    """An input is refused before any fit. Inside a validator, `field` is relative to the model."""

    def __init__(
        self, field: str, message: str, year: int | None = None, more: Sequence[Fault] = (), code: str | None = None
    ) -> None:
        self.faults = [Fault(field=field, year=year, message=message, code=code), *more]
        super().__init__(joined(self.faults, "; "))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.faults,)

    @classmethod
    def of(cls, faults: Sequence[Fault]) -> "InputError":
        return cls(faults[0].field, faults[0].message, faults[0].year, faults[1:MOST_FAULTS], faults[0].code)


class TooLargeError(InputError):
    """An input is refused unread, for its size."""


class FitError(StenellaError):
    """The input is well formed, but the model cannot be fitted to it."""


def parse(model: type[_Model], content: Any) -> _Model:
    """Validate `content` as a `model`, or raise an `InputError`."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError.of(describe(error.errors(), content)) from None


def describe(errors: Iterable[Mapping[str, Any]], content: Any) -> list[Fault]:
    """Reword pydantic's errors, finding each row's year in the `content` that caused them."""
    faults = []
    for error in islice(errors, MOST_FAULTS):
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in error["loc"])
        year = _year_at(error["loc"], content)
        cause = error.get("ctx", {}).get("error")
        own = cause.faults if isinstance(cause, InputError) else [_fault(error)]
        for fault in own:
            field = _encodable(f"{path}.{fault.field}".strip("."))
            faults.append(fault.model_copy(update={"field": field, "year": fault.year or year}))
    return faults[:MOST_FAULTS]


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()[:300]


def _year_at(location: Sequence[str | int], content: Any) -> int | None:
    year = None
    for key in location:
        if isinstance(content, dict) and type(content.get("year")) is int and 0 < content["year"] < 10_000:
            year = content["year"]
        try:
            content = content[key]
        except (LookupError, TypeError):
            break
    return year


def _fault(error: Mapping[str, Any]) -> Fault:
    kind, given, context = error["type"], error.get("input"), error.get("ctx", {})
    if kind == "extra_forbidden":
        message = Message("this field is unknown: check its spelling against the API reference, or remove it")
        return Fault(field="", message=message, code="unknown_field")
    if kind == "missing":
        return Fault(field="", message=Message("this field is required: add it"))
    if kind == "finite_number" or (isinstance(given, float) and given - given != 0):
        return Fault(field="", message=Message("this is not a finite number: give the real value"))
    cause = _encodable(str(error["msg"]).removeprefix("Value error, ").replace("Input should", "should"))
    if kind in _TEMPLATES:
        values = context | {"expected": context.get("expected", "").replace("' or '", "', '")}
        cause = Message.of(cause, _TEMPLATES[kind][0], values)
    elif str(context.get("error")) == cause:  # One of our own validators raised it.
        cause = str(context["error"])
    if given is None or isinstance(given, int | float | str):
        cause = Message("{cause} (found {value})", cause=cause, value="null" if given is None else repr(given)[:40])
    return Fault(field="", message=cause)
