"""Text for people, which keeps its template and values until someone chooses a language.

    >>> Message("The survey of {year} has a CV of {cv:.2f}.", year=2003, cv=0.187)
    'The survey of 2003 has a CV of 0.19.'

A message is a `str` that holds its English, and that is all that the API's JSON shows. Slicing it, or putting it in an
f-string, gives plain English. To keep it translatable, make it a value of another message, or use `joined`.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Self

from pydantic import BaseModel, ValidatorFunctionWrapHandler, WrapValidator


class Message(str):
    """A value that is itself a message is translated, a number takes the language's marks, and the rest is kept."""

    template: str | None
    """What the catalogues know it by. None for a list of parts, whose values are `parts` and `separator`."""
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        return cls.of(template.format(**values), template, values)

    @classmethod
    def of(cls, english: str, template: str | None, values: dict[str, Any]) -> Self:
        message = str.__new__(cls, english)
        message.template, message.values = template, {name: _storable(value) for name, value in values.items()}
        return message

    def __str__(self) -> str:
        return self  # So `str(error)` is still the message that the error was raised with.

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (str.__str__(self), self.template, self.values)


def plural(one: str, many: str, /, count: float, **values: Any) -> Message:
    """A message whose wording depends on `count`, as in `plural("{count} survey", "{count} surveys", 3)`."""
    return Message.of((one if count == 1 else many).format(count=count, **values), one, {"count": count, **values})


def joined(parts: Iterable[Any], separator: str = " ") -> Message:
    """Sentences, or the items of a list, one after another. Empty ones are left out."""
    kept = [part for part in map(_storable, parts) if part not in ("", None)]
    return Message.of(separator.join(map(str, kept)), None, {"parts": kept, "separator": separator})


def listed(items: Iterable[Any], most: int = 12) -> Message:
    """The first few items, cut short, with commas between them, and how many more there are."""
    items = list(items)
    names = joined((item if isinstance(item, Message) else str(item)[:60] for item in items[:most]), ", ")
    return Message("{names} and {count} more", names=names, count=len(items) - most) if items[most:] else names


def mark(*templates: str) -> tuple[str, ...]:
    """Put templates in the catalogues that reach `Message` or `say` through a variable."""
    return templates


def _storable(value: Any) -> Any:
    if isinstance(value, list):
        return [_storable(item) for item in value]
    if hasattr(value, "dtype") and not value.ndim:  # NumPy's own numbers.
        value = value.item()
    is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_number or value is None else str(value)


def _keep_message(text: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    plain = validate(text)
    return text if isinstance(text, Message) else plain


KEEPS_MESSAGE = WrapValidator(_keep_message)
Worded = Annotated[str, KEEPS_MESSAGE]
"""A record's field that may hold a message, which pydantic would otherwise turn into plain text."""


def templates_in(content: Any) -> list[Any] | None:
    """The templates and values of the messages in any records, lists and dicts: JSON to keep beside their English."""
    return [_as_json(message) for message in dict.fromkeys(_messages_in(content))] or None


def with_templates(content: Any, templates: list[Any] | None) -> Any:
    """Stored JSON content, whose texts are messages again wherever `templates_in` recorded them."""
    if not templates:
        return content
    messages = {message: message for message in _from_json(templates)}

    def restore(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: restore(item) for key, item in value.items()}
        if isinstance(value, list):
            return [restore(item) for item in value]
        return messages.get(value, value) if isinstance(value, str) else value

    return restore(content)


def packed(content: dict[str, Any]) -> dict[str, Any]:
    """A JSON object with one more field, `templates`, if it holds any message."""
    templates = templates_in(content)
    return content | {"templates": templates} if templates else content


def unpacked(content: dict[str, Any]) -> dict[str, Any]:
    """The reverse of `packed`."""
    return with_templates({key: content[key] for key in content if key != "templates"}, content.get("templates"))


def _messages_in(content: Any) -> Iterator[Message]:
    if isinstance(content, Message):
        yield content
    elif isinstance(content, BaseModel | dict):
        yield from _messages_in(list((content if isinstance(content, dict) else vars(content)).values()))
    elif isinstance(content, list | tuple):
        for item in content:
            yield from _messages_in(item)


def _as_json(value: Any) -> Any:
    if isinstance(value, Message):
        values = {name: _as_json(inner) for name, inner in value.values.items()}
        return {"english": str.__str__(value), "template": value.template, "values": values}
    return [_as_json(item) for item in value] if isinstance(value, list) else value


def _from_json(value: Any) -> Any:
    if isinstance(value, dict):
        values = {name: _from_json(inner) for name, inner in value["values"].items()}
        return Message.of(value["english"], value["template"], values)
    return [_from_json(item) for item in value] if isinstance(value, list) else value
