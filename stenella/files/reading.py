"""One import in progress: its options, the dataset so far, and the notes."""

import builtins
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stenella.contract.messages import Message, joined
from stenella.files.sheets import Sheet, worded


class Omission(Message):
    """A note that some of a file is left out."""


class Doubt(Message):
    """A note on something that could make a result wrong."""


@dataclass
class Reading:
    options: Any
    """Every reader's options in one record."""
    sheets: list[Sheet] = field(default_factory=list)
    """All the sheets of all the files, for a table that needs another beside it."""
    content: dict[str, Any] = field(default_factory=dict)
    """The dataset's fields so far."""
    notes: list[str] = field(default_factory=list)
    held: dict[str, list[Any]] = field(default_factory=dict)
    """What a reader keeps until it has seen every sheet, under a name of its own."""
    met: builtins.set[str] = field(default_factory=builtins.set)
    """The names in the options `sheet`, `ignore` and `rename` that some sheet or column has."""
    constants: dict[Any, tuple[str, str]] = field(default_factory=dict)
    """The one label of a column that has only one, with its sheet's name."""

    def note(self, sheet: Sheet, text: str, /, **values: Any) -> None:
        """Say how something was read. Here and below, `text` is a message, or the template for `values`."""
        self._keep(_about(sheet, worded(text, values)))

    def omit(self, sheet: Sheet, text: str, /, **values: Any) -> None:
        """Say that something is left out."""
        note = _about(sheet, worded(text, values))
        self._keep(Omission.of(note, note.template, note.values))

    def doubt(self, sheet: Sheet, text: str, /, **values: Any) -> None:
        """A note on an assumption that could make a result wrong. It stays with the data, as a warning."""
        note = _about(sheet, worded(text, values))
        self._keep(Doubt.of(note, note.template, note.values))
        self.add("doubts", [note])

    def _keep(self, note: Message) -> None:
        if note not in self.notes[-50:]:
            self.notes.append(note)

    def add(self, table: str, rows: Iterable[Any]) -> None:
        """Append rows to one of the dataset's tables."""
        self.content.setdefault(table, []).extend(rows)

    def set(self, sheet: Sheet, name: str, value: Any) -> None:
        """Give one of the dataset's single fields, which no other file may contradict."""
        if self.content.setdefault(name, value) != value:
            template = "its `{name}` is {value!r}, but another file's is {other!r}"
            raise sheet.error(template, name=name, value=value, other=self.content[name])


def _about(sheet: Sheet, message: Message) -> Message:
    return joined(printable([sheet.name, message], 1850), ": ")


def printable(text: Any, most: int = 100) -> Any:
    """A file's own words, alone or within a message, cut short and with nothing that could command a terminal."""
    if not isinstance(text, str):
        return [printable(part, most) for part in text] if isinstance(text, list) else text
    plain = "".join(character if character.isprintable() else "?" for character in text[:most])
    if isinstance(text, Message):
        return Message.of(plain, text.template, {name: printable(value, most) for name, value in text.values.items()})
    return plain
