"""The library's errors, and the wording of validation failures."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from stenella.contract.schema import Output

_Model = TypeVar("_Model", bound=BaseModel)

MOST_FAULTS = 50


class Fault(Output):
    """One thing wrong with an input."""

    field: str
    """Where it is, such as `dataset.mortality[3].value`."""
    year: int | None = None
    """The year of the row at fault, if it has one."""
    message: str
    """What is wrong, and how to mend it."""

    def __str__(self) -> str:
        place = self.field if self.year is None else f"{self.field} (year {self.year})"
        return f"{place}: {self.message}" if place else self.message


class StenellaError(Exception):
    """The base of every error that Stenella raises on purpose."""


class InputError(StenellaError, ValueError):
    """An input is refused before any fit. Inside a validator, `field` is relative to the model."""

    def __init__(self, field: str, message: str, year: int | None = None, more: Sequence[Fault] = ()) -> None:
        self.faults = [Fault(field=field, year=year, message=message), *more]
        super().__init__("; ".join(map(str, self.faults)))

    @classmethod
    def of(cls, faults: Sequence[Fault]) -> "InputError":
        return cls(faults[0].field, faults[0].message, faults[0].year, faults[1:MOST_FAULTS])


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
        own = cause.faults if isinstance(cause, InputError) else [Fault(field="", message=_mend(error))]
        for fault in own:
            field = _encodable(f"{path}.{fault.field}".strip("."))
            faults.append(Fault(field=field, year=fault.year or year, message=fault.message))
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


def _mend(error: Mapping[str, Any]) -> str:
    given = error.get("input")
    if error["type"] == "extra_forbidden":
        return "this field is unknown: check its spelling against the API reference, or remove it"
    if error["type"] == "missing":
        return "this field is required: add it"
    if error["type"] == "finite_number" or (isinstance(given, float) and given - given != 0):
        return "this is not a finite number: give the real value"
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "should")
    if given is None or isinstance(given, int | float | str):
        message += f" (found {'null' if given is None else repr(given)[:40]})"
    return _encodable(message)
