"""From a file to grids of cells: delimited text, xlsx workbooks and JSON tables."""

import csv
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from stenella.contract.errors import InputError
from stenella.files.numbers import Cell, readings

MOST_ROWS = 200_000
MOST_CELLS = 2_000_000
MOST_UNPACKED_BYTES = 100 * 2**20
MOST_SHEETS = 50

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_CELL_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")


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

    @cached_property
    def separator(self) -> str | None:
        """The one that splits the first lines into the most numbers."""
        if self.text is None or self.chosen_separator:
            return self.chosen_separator

        def score(separator: str) -> tuple[int, int]:
            try:
                rows = [row.cells for row in islice(self._split(separator), 200) if len(row.cells) > 1]
            except InputError:
                return -1, 0
            return sum(bool(readings(cell)) for row in rows for cell in row[:50]), len(rows) * (separator != "space")

        if declared := re.match(r'"?sep=(.)"?\n', self.text):
            return next((name for name, mark in SEPARATORS.items() if mark == declared[1]), "comma")
        best = max(SEPARATORS, key=score)
        return best if max(score(best)) > 0 else "comma"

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
                raise _too_large(self.name)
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
                    raise csv.Error("a quotation mark is never closed")
                yield Row(last + 1, list(map(_cell, cells)))
                last = reader.line_num
        except csv.Error as error:
            raise InputError(self.name, f"line {last + 1} cannot be read: {error}") from None


def _cell(value: Any) -> Cell:
    if type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value):
        return float(value)
    text = "" if value is None else str(value).strip().strip("\u200b")
    # Excel's two ways of keeping leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def _too_large(name: str) -> InputError:
    return InputError(name, f"a table may have at most {MOST_ROWS:,} rows and {MOST_CELLS:,} cells: trim or split it")


def workbook_sheets(name: str, content: bytes, only: str | None) -> list[Sheet]:
    try:
        _check_size(name, zipfile.ZipFile(io.BytesIO(content)))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = workbook.sheet_names
        if only and only not in titles:
            raise InputError("sheet", f"{name} has no sheet {only!r}: choose from {', '.join(titles[:MOST_SHEETS])}")
        if not only and len(titles) > MOST_SHEETS:
            raise InputError(name, f"it has more than {MOST_SHEETS} sheets: name one with the option `sheet`")
        return [
            Sheet(f"{name} [{title}]", typed_rows=workbook.get_sheet_by_name(title).to_python(skip_empty_area=False))
            for title in ([only] if only else titles)
        ]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, CalamineError, RuntimeError, EOFError, ValueError, OSError):
        raise InputError(name, "this is not an xlsx workbook, or it is damaged: save it again as xlsx or CSV") from None


def _check_size(name: str, archive: zipfile.ZipFile) -> None:
    """The reader fills the whole rectangle out to the farthest cell, so one stray cell can exhaust memory."""
    if "xl/workbook.xml" not in archive.namelist():
        raise zipfile.BadZipFile
    if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise InputError(name, f"it unpacks to more than {MOST_UNPACKED_BYTES >> 20} MB: save the data alone")
    cells = 0
    for member in archive.infolist():
        height = width = 0
        xml = archive.read(member)
        for reference in _CELL_REFERENCE.finditer(xml if b"sheetData" in xml else b""):
            column = sum((letter - 64) * 26**place for place, letter in enumerate(reference[1].upper()[:-9:-1]))
            height, width = max(height, int(reference[2][:12]) if column else 0), max(width, column)
        cells += height * width
    if cells > MOST_CELLS:
        raise _too_large(name)


def json_sheet(name: str, content: Any) -> Sheet | None:
    """A list of records, or an object of equally long columns, as a sheet."""
    if isinstance(content, list) and content and all(isinstance(record, dict) for record in content):
        keys = list(dict.fromkeys(key for record in content for key in record))
        if len(keys) * len(content) > MOST_CELLS:
            raise _too_large(name)
        return Sheet(name, typed_rows=[keys, *([record.get(key) for key in keys] for record in content)])
    columns = list(content.values()) if isinstance(content, dict) else []
    if columns and all(isinstance(one, list) and one and not isinstance(one[0], dict) for one in columns):
        if len({len(one) for one in columns}) > 1:
            raise InputError(name, "its columns differ in length: fill the gaps with null")
        return Sheet(name, typed_rows=[list(content), *zip(*columns, strict=True)])
    return None
