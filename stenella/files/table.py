"""A sheet with its header found: columns by name, and their cells as text or numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from string import ascii_uppercase
from typing import Any

from stenella.contract.errors import InputError
from stenella.contract.messages import Message, listed, mark
from stenella.files.numbers import Cell, decimal_marks, is_missing, readings
from stenella.files.reading import Reading
from stenella.files.sheets import Row, Sheet

_DEEPEST_HEADER = 30
_MOST_COLUMNS = 2000
_SEPARATOR_NAMES = mark("tab", "semicolon", "pipe", "space")
_SUMMARY = re.compile(r"(grand |sub ?)?(totals?|totales|sum|suma|mean|average|promedio|media)\b.*")
# A spreadsheet's errors, such as #DIV/0!, #N/A and #¿NOMBRE?, in the languages that are read.
_ERROR = re.compile(r"#[¡¿]?(N/[AD]|[A-Z/0]+[!?])")


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def key_of(cell: Cell) -> str:
    """A header in plain lower-case words: `Region.Label` is `region label`, and `Año` is `ano`."""
    plain = unicodedata.normalize("NFKD", text_of(cell)[:200].casefold())
    return " ".join(re.findall(r"[^\W_]+|%", "".join(c for c in plain if not unicodedata.combining(c))))


def _total_label(row: Row) -> str | None:
    label = next((cell for cell in row.cells[:2] if not is_missing(cell)), None)
    return label if isinstance(label, str) and _SUMMARY.fullmatch(label.casefold()) else None


def find_table(sheet: Sheet, reading: Reading, is_header: Callable[[list[str]], bool]) -> "Table | None":
    """The table under the row whose keys (see `key_of`) satisfy `is_header`, or None.

    The option `columns` stands in for a header, unless the sheet has one of its own.
    """
    found = None
    for index, row in enumerate(sheet.rows[:_DEEPEST_HEADER]):
        if len(row.cells) <= _MOST_COLUMNS and is_header([key_of(cell) for cell in row.cells]):
            found = index  # A title can look like a header, so the last one above the data wins.
        elif found is not None and any(map(readings, row.cells)):
            break
    if found is not None:
        return Table(sheet, reading, sheet.rows[found], sheet.rows[:found], sheet.rows[found + 1 :])
    names: list[Cell] = [name.strip() for name in (reading.options.columns or "").split(",")]
    if reading.options.columns and is_header([key_of(name) for name in names]):
        return Table(sheet, reading, Row(0, names), [], sheet.rows)
    return None


def _is_comment(row: Row) -> bool:
    first, *others = (text_of(cell) for cell in row.cells if cell != "")
    is_too_narrow = bool(others) and set(first) == {"#"} and len(first) > 2  # How a spreadsheet shows such a number.
    return first.startswith("#") and not _ERROR.fullmatch(first) and not is_too_narrow


class Table:
    """Columns are numbered from 0, and so are `rows`. Titles, blank rows, totals and repeated headers are gone."""

    def __init__(self, sheet: Sheet, reading: Reading, header: Row, titles: list[Row], rows: list[Row]) -> None:
        self.sheet, self.reading = sheet, reading
        self.headers = [text_of(cell) for cell in header.cells]
        self.asides = [" ".join(filter(None, map(text_of, row.cells))) for row in titles]
        """The text of the rows that are not data, which may state a unit."""
        self._used: set[int] = set()
        if sheet.separator in _SEPARATOR_NAMES:
            self.note("Columns are separated by a {separator}.", separator=Message(sheet.separator))
        if titles:
            self.note("Left out above the header: {names}.", names=listed(map(repr, self.asides), 3))
        self.rows = [row for row in rows if row.cells != header.cells]
        self._leave_out(lambda row: all(map(is_missing, row.cells)), Message("as they hold no value"))
        self.leave_out_text(_is_comment, Message("as comments"))
        self._fit_to_header(from_file=header.line > 0)
        self.keys = [key_of(header) for header in self.headers]
        insisted = {key_of(label) for label in (reading.options.not_totals or "").split(",")}
        self.totals = [row for row in self.rows if (label := _total_label(row)) and key_of(label) not in insisted]
        lines = {row.line for row in self.totals}
        self.leave_out_text(lambda row: row.line in lines, Message("as totals"))
        if where := reading.options.where:
            header_text, _, value = where.partition("=")
            if key_of(header_text) in self.keys:
                self.keep_where(self.keys.index(key_of(header_text)), value.strip())
            else:
                template = "It has no column {header!r}, so the option `where` does not apply to it."
                self.note(template, header=header_text)

    def note(self, text: str, /, **values: Any) -> None:
        self.reading.note(self.sheet, text, **values)

    def omit(self, text: str, /, **values: Any) -> None:
        self.reading.omit(self.sheet, text, **values)

    def error(self, text: str, row: int | None = None, year: int | None = None, /, **values: Any) -> InputError:
        """An error to raise, that names the file and the line."""
        return self.sheet.error(text, 0 if row is None else self.rows[row].line, year, **values)

    def _leave_out(self, unwanted: Callable[[Row], bool], why: str) -> list[Row]:
        gone = [row for row in self.rows if unwanted(row)]
        if gone:
            lines = {row.line for row in gone}
            self.rows = [row for row in self.rows if row.line not in lines]
            self.omit("Lines left out {why}: {lines}.", why=why, lines=listed(row.line for row in gone))
        return gone

    def leave_out_text(self, unwanted: Callable[[Row], bool], why: str) -> None:
        """Drop rows that are not data, with a note."""
        self.asides += [" ".join(map(text_of, row.cells)) for row in self._leave_out(unwanted, why)]

    def keep_where(self, column: int, value: str) -> None:
        found = dict.fromkeys(text_of(row.cells[column]) for row in self.rows)
        if key_of(value) not in map(key_of, found):
            template = "no row has {value!r} under {header!r}: it has {names}"
            raise self.error(template, value=value, header=self.headers[column], names=listed(found))
        self._used.add(column)
        self._leave_out(
            lambda row: key_of(row.cells[column]) != key_of(value), Message("as they are not of {value!r}", value=value)
        )

    def refuse_totals_that_may_be(self, what: str, looks_so: Callable[[list[Cell]], bool]) -> None:
        """A stratum called `Media`, or a dolphin called `Mean Joe`, has the label of a total, but is filled in."""
        for row in self.totals:
            if looks_so(row.cells):
                template = "this could be a total or {what}: remove it, or keep it with the option `not_totals={label}`"
                raise self.sheet.error(template, row.line, what=what, label=_total_label(row))

    def _fit_to_header(self, from_file: bool) -> None:
        width = len(self.headers)
        firsts = [row.cells[0] for row in self.rows]
        one_longer = all(len(row.cells) == width + 1 for row in self.rows) and any(r.cells[-1] != "" for r in self.rows)
        if from_file and one_longer and len(set(firsts)) == len(firsts):
            self.note("The rows are one cell longer than the header: the first is taken as R's row name.")
            self.headers, width = ["", *self.headers], width + 1
        uneven = len({len(row.cells) for row in self.rows}) > 1
        for index, row in enumerate(self.rows):
            beyond = row.cells[width:]
            if any(cell != "" for cell in beyond) or (beyond and uneven and self._may_be_split(row)):
                if not from_file:
                    raise self.error("name all {count} columns in `columns`", index, count=len(row.cells))
                template = "it has {count} cells, but there are {width} columns: quote any comma in a number"
                raise self.error(template, index, count=len(row.cells), width=width)
            if any(
                isinstance(cell, str) and cell.count("\n") and re.search(r"\n\d+[,;\t]", cell) for cell in row.cells
            ):
                raise self.error("a quotation mark here swallows the next lines: close or remove it", index)
        self.rows = [Row(row.line, (row.cells + [""] * width)[:width]) for row in self.rows]

    def _may_be_split(self, row: Row) -> bool:
        """Whether an unquoted comma may have cut a number in two."""
        digits = (text_of(cell).isdigit() for cell in row.cells)
        return self.sheet.separator == "comma" and any(a and b for a, b in pairwise(digits))

    def column(self, *keys: str) -> int | None:
        """The one column that has any of these keys. Several are refused."""
        found = [index for index, key in enumerate(self.keys) if key in keys]
        if len(found) > 1:
            raise self.error("the columns {names} mean the same: keep one", names=self.quoted(found))
        return found[0] if found else None

    def named(self, option: str, header: str) -> int:
        """The column that an option names."""
        if (column := self.column(key_of(header))) is None:
            template = "`{option}` names {header!r}, but the columns are {names}"
            raise self.error(template, option=option, header=header, names=self.quoted())
        return column

    def quoted(self, columns: Iterable[int] | None = None) -> Message:
        """The headers of some columns, or of all, for a message."""
        columns = range(len(self.headers)) if columns is None else columns
        return listed(
            (repr(self.headers[c]) if self.headers[c] else Message("number {place}", place=c + 1) for c in columns), 40
        )

    def texts(self, column: int) -> list[str]:
        """The cells as written; an empty cell is an empty string."""
        self._used.add(column)
        return [text_of(row.cells[column]) for row in self.rows]

    def numbers(self, column: int) -> list[float | None]:
        """None where a value is missing. Text that is no number, or is an ambiguous one, is refused."""
        return [None if value is None else float(value) for value in self.decimals(column)]

    def decimals(self, column: int) -> list[Decimal | None]:
        return [self.decimal(row, column) for row in range(len(self.rows))]

    def decimal(self, row: int, column: int) -> Decimal | None:
        self._used.add(column)
        cell, stated = self.rows[row].cells[column], self.reading.options.decimal
        if is_missing(cell) or text_of(cell) == self.reading.options.missing:
            return None
        found = readings(cell)
        if not found:
            template = "{cell} is not a number: correct it, or leave the cell empty"
            raise self.error(template, row, cell=self.place(row, column))
        if stated and stated not in found:
            wanted = Message("decimal point") if stated == "point" else Message("decimal comma")
            template = "{cell} is not a number with a {mark}: correct it, or leave the cell empty"
            raise self.error(template, row, cell=self.place(row, column), mark=wanted)
        if len(set(found.values())) == 1:
            mark = next(iter(found))
        elif not (mark := stated or self._decimal_mark):
            first, second = (f"{float(value):.10g}" for value in found.values())
            template = "{cell} is ambiguous, and could be {first} or {second}: give the option `decimal`"
            raise self.error(template, row, cell=self.place(row, column), first=first, second=second)
        if mark == "comma":
            self.note("Numbers have a decimal comma.")
        return found[mark]

    def place(self, row: int, column: int) -> Message:
        """A cell's text and header, and its address in a workbook."""
        text = text_of(self.rows[row].cells[column])[:40]
        place = Message("{text!r} under {header!r}", text=text, header=self.headers[column])
        if not self.sheet.in_workbook or column >= 26 * 27:
            return place
        letters = ["", *ascii_uppercase][column // 26] + ascii_uppercase[column % 26]
        return Message("{place} (cell {cell})", place=place, cell=f"{letters}{self.rows[row].line}")

    @cached_property
    def _decimal_mark(self) -> str:
        """What the table's other numbers prove; an empty string if they prove nothing, or both."""
        cells = [cell for row in self.rows for cell in row.cells if isinstance(cell, str)]
        marks = decimal_marks(cells)
        if not marks and self.sheet.separator == "comma" and not any("," in c and readings(c) for c in cells):
            return "point"  # Where commas separate the columns, a point is a decimal point.
        return marks.pop() if len(marks) == 1 else ""

    def take_simulated_label(self) -> None:
        """A title or a comment that starts with "Simulated" marks the dataset so, and is its source."""
        if label := next((text for text in self.asides if key_of(text).startswith("simulated")), None):
            self.reading.set(self.sheet, "simulated", True)
            self.reading.content.setdefault("source", label.lstrip("# ").strip())

    def unused(self) -> list[int]:
        """The columns that hold something, and have not been read so far."""
        unread = (column for column in range(len(self.headers)) if column not in self._used)
        return [column for column in unread if any(not is_missing(row.cells[column]) for row in self.rows)]

    def note_unused(self) -> None:
        """Call this last."""
        if unused := self.unused():
            self.omit("Columns left out: {names}.", names=self.quoted(unused))
