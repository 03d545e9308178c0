"""One import in progress: its options, the dataset so far, and the notes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.files.sheets import Sheet


@dataclass
class Reading:
    options: Any
    """Every reader's options in one record."""
    sheets: list[Sheet] = field(default_factory=list)
    """All the sheets of all the files, for a table that needs another beside it."""
    content: dict[str, Any] = field(default_factory=dict)
    """The dataset's fields so far."""
    notes: list[str] = field(default_factory=list)

    def note(self, sheet: Sheet, message: str) -> None:
        """Say how something was read, or that it was left out."""
        note = f"{sheet.name}: {message}"
        if note not in self.notes[-50:]:
            self.notes.append(note)

    def doubt(self, sheet: Sheet, message: str) -> None:
        """A note on an assumption that could make a result wrong. It stays with the data, as a warning."""
        self.note(sheet, message)
        self.add("doubts", [f"{sheet.name}: {message}"])

    def add(self, table: str, rows: Iterable[Any]) -> None:
        """Append rows to one of the dataset's tables."""
        self.content.setdefault(table, []).extend(rows)

    def set(self, sheet: Sheet, name: str, value: Any) -> None:
        """Give one of the dataset's single fields, which no other file may contradict."""
        if self.content.setdefault(name, value) != value:
            raise InputError(
                sheet.name,
                Message(
                    "its `{name}` is {value!r}, but another file's is {content!r}",
                    name=name,
                    value=value,
                    content=self.content[name],
                ),
            )
