"""Grids of cells, from delimited text, a workbook's sheet or a JSON table."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.files.appearance import Appearance
from stenella.files.dates import is_date
from stenella.files.numbers import Cell, Formatted, readings

MOST_ROWS = 200_000
MOST_CELLS = 2_000_000

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_LINES_TO_JUDGE_BY = 200
DATE = re.compile(r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})([ T].*)?")
_UNSEEN = re.compile("[\xad\u200b\u2060\ufeff]")
_SPACE = re.compile(r"[^\S\0-\x7f]")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[Cell]
    """Text is trimmed."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, or one sheet of a workbook."""

    name: str
    text: str | None = None
    """The whole of a text file, for a format that is no table."""
    chosen_separator: str | None = None
    typed_rows: Iterable[Iterable[Any]] = ()
    in_workbook: bool = False
    title: str = ""
    """Its name within a workbook."""
    look: Appearance = field(default_factory=Appearance)

    def hint_on_hidden(self) -> str:
        if self.look.is_hidden or self.look.hidden_rows or self.look.hidden_columns:
            return Message("To read what is hidden, give `hidden=read`.")
        return ""

    def error(self, text: str, line: int = 0, year: int | None = None, /, **values: Any) -> InputError:
        """An error to raise, that names the file and the line."""
        message = worded(text, values)
        located = Message("line {line}: {message}", line=line, message=message) if line else message
        return InputError(self.name, located, year)

    @cached_property
    def separator(self) -> str | None:
        """The one that gives a header with the most rows under it or, failing that, the most numbers."""
        if self.text is None or self.chosen_separator:
            return self.chosen_separator
        if declared := re.match(r'"?sep=(.)"?\n', self.text):
            return next((name for name, mark in SEPARATORS.items() if mark == declared[1]), "comma")
        # Quoted words are one cell under any separator, so what is in them is no evidence.
        start = re.sub(r'"[^"]*"', lambda found: found[0] if readings(found[0][1:-1]) else "text", self.text[: 2**20])
        lines = islice(filter(re.compile(r"\w").search, start.split("\n")), _LINES_TO_JUDGE_BY)
        sample = Sheet(self.name, "\n".join(lines))
        scores = {separator: sample._evidence(separator) for separator in SEPARATORS}
        best = max(scores, key=scores.__getitem__)
        return best if max(scores[best]) > 0 else "comma"

    def _evidence(self, separator: str) -> tuple[float, float, int]:
        try:
            rows = [row.cells for row in self._split(separator)]
        except InputError:
            return -1, 0, 0
        shapes = [(len(row), sum(map(_is_figure, row[:50])) * (len(row) > 1)) for row in rows]
        under_header = max(
            (
                sum(bool(numbers) and size <= width + 1 for size, numbers in shapes[place + 1 :])
                for place, ((width, own), (_, following)) in enumerate(pairwise(shapes[:31]))
                if width > 1 and not own and following
            ),
            default=0,
        )
        numbers = sum(numbers for _, numbers in shapes)
        if separator == "space":  # Spaces split every title and note, and lose a tab's empty cells.
            is_one_line = len(shapes) > 2 and sum(bool(own) for _, own in shapes) == 1  # As in `Survey 1,Survey 2`.
            return under_header / 2, 0 if is_one_line else 0.75 * numbers, 0
        return under_header, numbers, sum(width > 1 for width, _ in shapes)

    @cached_property
    def rows(self) -> list[Row]:
        """The rows that are not blank."""
        found: Iterable[Row] = (Row(line, list(map(_cell, row))) for line, row in enumerate(self.typed_rows, start=1))
        if self.separator:
            found = self._split(self.separator)
        rows, cells, width = [], 0, 0
        for row in found:
            if any(cell != "" for cell in row.cells):
                rows.append(row)
                width = max(width, len(row.cells))
                cells = len(rows) * width
            if len(rows) > MOST_ROWS or cells > MOST_CELLS:
                raise too_large(self.name)
        return rows

    def _split(self, separator: str) -> Iterator[Row]:
        lines: Iterable[str] = io.StringIO(self.text)
        if separator == "space":
            lines = (line.replace("\t", " ").strip() for line in lines)
        reader = csv.reader(lines, delimiter=SEPARATORS[separator], skipinitialspace=True)
        try:
            last = 0
            for cells in reader:
                if reader.line_num > last + 10:  # Or else a stray quote would swallow rows unseen.
                    raise csv.Error(Message("a quotation mark is never closed"))
                if len(cells) > MOST_CELLS:
                    raise too_large(self.name)
                if any(cells):
                    yield Row(last + 1, list(map(_cell, cells)))
                last = reader.line_num
        except csv.Error as error:
            raise self.error("line {line} cannot be read: {error}", line=last + 1, error=error) from None


def worded(text: str, values: dict[str, Any]) -> Message:
    """What a reader says: a finished message, or a template with its values."""
    if values:
        return Message(text, **values)
    return text if isinstance(text, Message) else Message.of(text, text, {})


def _is_figure(cell: Cell) -> bool:
    return bool(readings(cell) or DATE.fullmatch(str(cell)) or is_date(str(cell)))


def _cell(value: Any) -> Cell:
    if isinstance(value, Formatted):
        return value
    if type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value):
        return float(value)
    text = "" if value is None else str(value)
    if not text.isascii():  # Labels that look alike are alike.
        text = unicodedata.normalize("NFC", _SPACE.sub(" ", _UNSEEN.sub("", text)))
    text = text.strip()
    # Excel's two ways of keeping leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def too_large(name: str) -> InputError:
    template = "a table may have at most {rows:,} rows and {cells:,} cells: trim or split it"
    return InputError(name, Message(template, rows=MOST_ROWS, cells=MOST_CELLS))


def json_sheet(name: str, content: Any) -> Sheet | None:
    """A list of records, or an object of equally long columns, as a sheet."""
    if isinstance(content, list) and content and all(isinstance(record, dict) for record in content):
        keys = list(dict.fromkeys(key for record in content for key in record))
        if len(keys) * len(content) > MOST_CELLS or len(content) > MOST_ROWS:
            raise too_large(name)
        return Sheet(name, typed_rows=[keys, *([record.get(key) for key in keys] for record in content)])
    columns = list(content.values()) if isinstance(content, dict) else []
    if columns and all(isinstance(one, list) and one and not isinstance(one[0], dict) for one in columns):
        if len({len(one) for one in columns}) > 1:
            raise InputError(name, Message("its columns differ in length: fill the gaps with null"))
        return Sheet(name, typed_rows=[list(content), *zip(*columns, strict=True)])
    return None
