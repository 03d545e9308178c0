"""The base class and the scalar types of everything that crosses the API."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict
from pydantic_core import PydanticUseDefault

from stenella.contract.messages import Message


class Schema(BaseModel):
    """An immutable record that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def fill(self, **defaults: Any) -> None:
        """Set defaults that depend on other fields. Only the record's own validators may call this."""
        self.__dict__.update(defaults)


class Output(Schema):
    """A record that Stenella writes. Later versions may add fields, so readers must tolerate them."""

    model_config = ConfigDict(extra="ignore")


def optional_fields(model: type[Schema]) -> dict[str, Any]:
    """The model's fields as `create_model` takes them, with their bounds and descriptions, and null by default."""
    fields: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        kind: Any = Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation
        fields[name] = kind | None, Field(None, description=field.description)
    return fields


def _not_text_or_boolean(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError(Message("give a whole number, without quotes"))
    return value


def _printable(text: str) -> str:
    # Postgres cannot store NUL, and a terminal obeys escape codes.
    if any(character < " " and character not in "\t\r\n" for character in text):
        raise ValueError(Message("the text holds a control character: remove it"))
    return text


def _default_if_empty(value: Any) -> Any:
    if value == []:
        raise PydanticUseDefault
    return value


EMPTY_IS_DEFAULT = BeforeValidator(_default_if_empty)
"""For a list whose default is not empty. Generated Java clients send `[]` for a list that was never set."""

WHOLE = BeforeValidator(_not_text_or_boolean)
"""Put last in `Annotated[int, Field(...), WHOLE]`: takes 3 and 3.0, but not "3" or true."""

LARGEST = 1e15

Real = Annotated[float, Strict(), Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Strict(), Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Strict(), Field(gt=0, le=LARGEST)]
Flag = Annotated[bool, Strict()]
Year = Annotated[int, Field(ge=1, le=9999), WHOLE]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_printable)]
