"""A sheet with its header found: columns by name, and their cells as text or numbers."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from string import ascii_uppercase
from typing import Any

from stenella.contract.errors import InputError
from stenella.contract.messages import Message, listed, mark
from stenella.files.headers import key_of as key_of
from stenella.files.headers import meaning_of
from stenella.files.naming import parts_of, picked
from stenella.files.numbers import UNCOMPUTED, Cell, decimal_marks, is_missing, readings
from stenella.files.numbers import text_of as text_of
from stenella.files.reading import Reading
from stenella.files.sheets import Row, Sheet

_DEEPEST_HEADER = 30
_MOST_COLUMNS = 2000
_SEPARATOR_NAMES = mark("tab", "semicolon", "pipe", "space")
_SUMMARY = re.compile(r"(grand |sub ?)?(totals?|totales|sum|suma|mean|average|promedio|media)\b.*")
# A spreadsheet's errors, such as #DIV/0!, #N/A and #¿NOMBRE?, in the languages that are read.
_ERROR = re.compile(r"#[¡¿]?(N/[AD]|[A-Z/0]+[!?])")


def _total_label(row: Row) -> str | None:
    label = next((cell for cell in row.cells[:2] if not is_missing(cell)), None)
    return label if isinstance(label, str) and _SUMMARY.fullmatch(label.casefold()) else None


def keys_of(cells: list[Cell], sheet: Sheet, reading: Reading) -> list[str]:
    """A header's keys under the option `rename`. A column that is hidden or ignored has none."""
    keys, options = [key_of(cell) for cell in cells], reading.options
    for old, new in renamings(options.rename):
        for column in _listed_columns(old, cells):
            keys[column] = key_of(new)
    for column in {*_listed_columns(options.ignore, cells), *sheet.look.hidden_columns}:
        if column < len(keys):
            keys[column] = ""
    return keys


def renamings(option: str | None) -> list[tuple[str, str]]:
    return [(old.strip(), new) for old, new in re.findall("([^=]+)=([^,]*),?", option or "")]


def _listed_columns(option: str | None, cells: list[Cell]) -> dict[int, list[str]]:
    """By header or, as messages call a column that has none, as `number 3`."""
    if not option:
        return {}
    by_place = (picked(option, [f"{word} {n + 1}" for n in range(len(cells))]) for word in ("number", "número"))
    return next(by_place) | next(by_place) | picked(option, list(map(text_of, cells)))


def find_table(sheet: Sheet, reading: Reading, is_header: Callable[[list[str]], bool]) -> "Table | None":
    """The table under the row whose keys (see `key_of`) satisfy `is_header`, or None.

    The option `columns` stands in for a header, unless the sheet has one of its own.
    """
    found = None
    for index, row in enumerate(sheet.rows[:_DEEPEST_HEADER]):
        if len(row.cells) <= _MOST_COLUMNS and is_header(keys_of(row.cells, sheet, reading)):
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
        self.headers, self.header_line = [text_of(cell) for cell in header.cells], header.line
        self.titles = [row for row in titles if not _is_comment(row)]
        self.text_rows: list[Row] = []
        """The rows that were left out as they have no number."""
        self.harmless: set[int] = set()
        """Columns that are not read, and that the reader has shown to add nothing."""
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
        if set(self.headers[0]) == {"#"} and all(len(row.cells) < len(self.headers) for row in self.rows):
            del self.headers[0]  # The header is written as a comment.
        self._fit_to_header(from_file=header.line > 0)
        self.keys = keys_of(list(self.headers), sheet, reading)
        options = reading.options
        self.ignored = self._ignored(from_file=header.line > 0)
        """Columns that are left out on purpose."""
        self.totals: list[Row] = []
        header_text, _, value = (options.where or "").partition("=")
        if options.where and key_of(header_text) in self.keys:
            self.keep_where(self.keys.index(key_of(header_text)), value.strip())
        elif options.where:
            self.note("It has no column {header!r}, so the option `where` does not apply to it.", header=header_text)
        insisted = {key_of(label) for label in (*parts_of(options.not_totals), value)}
        self.totals = [row for row in self.rows if (label := _total_label(row)) and key_of(label) not in insisted]
        lines = {row.line for row in self.totals}
        self.leave_out_text(lambda row: row.line in lines, Message("as totals"))

    def _ignored(self, from_file: bool) -> set[int]:
        options, headers = self.reading.options, list[Cell](self.headers)
        ignored = _listed_columns(options.ignore, headers)
        renamed = (_listed_columns(old, headers) for old, _ in renamings(options.rename))
        self.reading.met.update(part for named in (ignored, *renamed) for parts in named.values() for part in parts)
        unnamed = () if from_file else (column for column, header in enumerate(headers) if not header)
        return {*ignored, *unnamed, *(self.sheet.look.hidden_columns if options.hidden == "ignore" else ())}

    def apply_names(self) -> None:
        """Let the options `ignore` and `rename` act on headers that have been changed."""
        keys = keys_of(list(self.headers), self.sheet, self.reading)
        for column, (key, header) in enumerate(zip(keys, self.headers, strict=True)):
            if key != key_of(header):
                self.keys[column] = key
        self.ignored |= self._ignored(from_file=True)

    def doubt(self, text: str, /, **values: Any) -> None:
        self.reading.doubt(self.sheet, text, **values)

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

    def leave_out_text(self, unwanted: Callable[[Row], bool], why: str) -> list[Row]:
        """Drop rows that are not data, with a note."""
        gone = self._leave_out(unwanted, why)
        self.asides += [" ".join(map(text_of, row.cells)) for row in gone]
        return gone

    def keep_where(self, column: int, value: str) -> None:
        found = dict.fromkeys(text_of(row.cells[column]) for row in self.rows)
        if key_of(value) not in map(key_of, found):
            template = "no row has {value!r} under {header!r}: it has {names}"
            raise self.error(template, value=value, header=self.headers[column], names=listed(found))
        self._used.add(column)
        blank = [
            row.line
            for row in self.rows
            if row.cells[column] == "" and not _total_label(row) and any(map(readings, row.cells))
        ]
        if blank and value and len(found) > 2:
            template = "Some lines are left out as {header!r} is empty there: {lines}. Fill it in on every row."
            self.doubt(template, header=self.headers[column], lines=listed(blank))
        self.totals = [row for row in self.totals if key_of(row.cells[column]) == key_of(value)]
        why = Message("as they are not of {value!r}", value=value)
        self._leave_out(lambda row: key_of(row.cells[column]) != key_of(value), why)

    def choose_stock(self) -> str | None:
        """Keep the rows of the option `stock`, if there are several stocks. Returns the name of a lone one."""
        chosen, lone = self.reading.options.stock, None
        columns = [c for c, key in enumerate(self.keys) if meaning_of(key).kind == "stock" and not meaning_of(key).rest]
        holder = next((c for c in columns if chosen and key_of(chosen) in map(key_of, set(self.texts(c)))), None)
        for column in sorted(columns, key=lambda column: column != holder):
            names = list({key_of(text): text for text in dict.fromkeys(filter(None, self.texts(column)))}.values())
            if len(names) > 1 and chosen and holder in (None, column):
                self.keep_where(column, chosen)
            elif len(names) > 1 and chosen:
                template = "it holds several stocks ({names}): choose one with the option `where={header}=NAME`"
                raise self.error(template, names=listed(names), header=self.headers[column])
            elif len(names) > 1:
                template = "it holds several stocks ({names}): choose one with the option `stock`"
                raise self.error(template, names=listed(names))
            elif names:
                self.compare_with_others(column, names[0], ())
                lone = lone or names[0]
        return lone

    def compare_with_others(self, column: int, label: str, layout: tuple[str, ...]) -> None:
        """A column with one label still sorts the rows into groups, if another sheet of this layout has another."""
        header = self.headers[column]
        other, name = self.reading.constants.setdefault((layout, key_of(header)), (label, self.sheet.name))
        if key_of(other) != key_of(label):
            template = (
                "{header!r} is {label!r} here, but {other!r} in {name}, and the two are read as one stock. If that is "
                "right, name the column in the option `ignore`."
            )
            self.doubt(template, header=header, label=label[:60], other=other[:60], name=name)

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
            raise self.error_of_twins(found)
        return found[0] if found else None

    def error_of_twins(self, columns: list[int]) -> InputError:
        template = "the columns {names} mean the same: keep one, and name the rest in the option `ignore`"
        return self.error(template, names=self.quoted(columns))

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

    def peek(self, column: int) -> list[str]:
        """The same, but empty where a value is missing. It does not count as reading the column."""
        texts, missing = (text_of(row.cells[column]) for row in self.rows), self.reading.options.missing
        return ["" if is_missing(text) or text == missing else text for text in texts]

    def glance(self, column: int) -> list[float | None]:
        """The likeliest number in each cell, to judge a column by. Nor does this count as reading it."""
        mark = self.reading.options.decimal or self._decimal_mark or "point"
        values = map(readings, self.peek(column))
        return [float(value.get(mark, min(value.values()))) if value else None for value in values]

    def has_numbers(self, column: int) -> bool:
        return any(map(readings, set(self.peek(column))))

    def numbers(self, column: int, shared: bool = False) -> list[float | None]:
        """None where a value is missing. Text that is no number, or is an ambiguous one, is refused.

        So is a cell that is merged over several rows, unless they can have it `shared`, as an area and not a kill.
        """
        return [None if value is None else float(value) for value in self.decimals(column, shared)]

    def decimals(self, column: int, shared: bool = False) -> list[Decimal | None]:
        return [self.decimal(row, column, shared) for row in range(len(self.rows))]

    def decimal(self, row: int, column: int, shared: bool = False) -> Decimal | None:
        cell = self.rows[row].cells[column]
        if not shared and (self.rows[row].line - 1, column) in self.sheet.look.copies and not is_missing(cell):
            template = "{cell} is merged over several rows: give each row its own number, or leave it empty"
            raise self.error(template, row, cell=self.place(row, column))
        return self.number_in(cell, row, column)

    def number_in(self, cell: Cell, row: int, column: int) -> Decimal | None:
        """The number in the cell at this place, or in a part of it."""
        self._used.add(column)
        stated = self.reading.options.decimal
        if is_missing(cell) or text_of(cell) == self.reading.options.missing:
            return None
        if cell == UNCOMPUTED:
            template = (
                "{cell} is not a number yet: open the workbook in a spreadsheet, have it recalculate, and save it"
            )
            raise self.error(template, row, cell=self.place(row, column))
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

    def read_columns(self) -> list[int]:
        return sorted(self._used)

    def read_keys(self) -> tuple[str, ...]:
        return tuple(sorted(self.keys[column] for column in self._used))

    def note_unused(self) -> None:
        """List them. Readers call `accounting.account_for`, which also judges them."""
        if unused := self.unused():
            self.omit("Columns left out: {names}.", names=self.quoted(unused))
