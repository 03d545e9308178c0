"""The sheets of xlsx, ods and xls workbooks.

calamine reads the first two. It fills a sheet's whole rectangle and copies shared text into every cell, so both are
measured first. It also gives an empty cell for `#DIV/0!`, which would pass for "no CV", so such cells are first made
text. The binary xls format cannot be mended so, and is read by xlrd, which tells errors apart.
"""

import io
import re
import zipfile
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

import xlrd
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from stenella.contract.errors import InputError
from stenella.contract.messages import Message, listed
from stenella.files import appearance
from stenella.files.appearance import Appearance
from stenella.files.naming import picked
from stenella.files.numbers import UNCOMPUTED
from stenella.files.sheets import MOST_CELLS, Sheet, too_large

MOST_UNPACKED_BYTES = 100 * 2**20
MOST_SHEETS = 50

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_CELL_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si\b")
_SHARING_CELL = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*([0-9]{1,9})""")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt\s*=\s*["'])e(?=["'])""")
_BARE_FORMULA = re.compile(
    rb"""<(?P<ns>(?:\w+:)?)c(?P<at> r="\w+")(?![^<>]*t="str")[^<>]*><(?P=ns)f\b[^<>]*(?:/>|>[^<>]*</(?P=ns)f>)"""
    rb"(?:<(?P=ns)v ?/>|<(?P=ns)v></(?P=ns)v>)?(?=</)"
)
# XlsxWriter stores 0 for every formula, and asks Excel to compute them when it opens the file.
_TO_COMPUTE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")
_FORMULA_VALUE = re.compile(rb"(</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)<(?:\w+:)?v>([^<>]*)</(?:\w+:)?v>")
_BARE_ODS_FORMULA = re.compile(rb"<table:table-cell\s(?![^<>]*value-type)[^<>]*table:formula=[^<>]*?(/?)>")
_ODS_FORMULA = re.compile(rb"<table:table-cell\s[^<>]*table:formula=[^<>]*>(?=\s*<text:p>(?:#[A-Z]|Err:))")

_Grid = list[list[Any]]
_Opened = tuple[list[str], Callable[[str], tuple[_Grid, Appearance]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_sheets(name: str, content: bytes, only: str | None, with_hidden: bool = False) -> list[Sheet]:
    """The sheets that `only` names, or all, each as its user sees it."""
    try:
        titles, rows_of = _zipped(name, content) if content.startswith(_ZIP) else _old_excel(name, content)
        chosen = [titles[place] for place in sorted(picked(only, titles))] if only else titles
        if only and not chosen:
            template = "{name} has no sheet {sheet!r}: choose from {names}"
            raise InputError("sheet", Message(template, name=name, sheet=only, names=listed(titles, MOST_SHEETS)))
        if len(chosen) > MOST_SHEETS:
            message = Message("it has more than {most} sheets: name one with the option `sheet`", most=MOST_SHEETS)
            raise InputError(name, message)
        sheets = []
        for title in chosen:
            rows, look = rows_of(title)
            look.is_hidden = look.is_hidden and not (only or with_hidden)
            if with_hidden:
                look.hidden_rows, look.hidden_columns = set(), set()
            _as_seen(name, rows, look)
            sheets.append(Sheet(f"{name} [{title}]", typed_rows=rows, in_workbook=True, title=title, look=look))
        return sheets
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # Damage raises all kinds, and a panic in calamine is no `Exception`.
        template = "this workbook is damaged, has a password, or is not xlsx, xls or ods: save it as plain xlsx or CSV"
        raise InputError(name, Message(template)) from None


def _as_seen(name: str, rows: _Grid, look: Appearance) -> None:
    """Format the numbers, repeat each merged cell down its rows, and empty the hidden rows."""
    height, width = len(rows), len(rows[0]) if rows else 0
    for (row, column), code in look.formats.items():
        if row < height and column < width and type(rows[row][column]) in (int, float):
            rows[row][column] = appearance.shown(float(rows[row][column]), code)
    if sum(min(len(lines), height) for lines, _ in look.merged) > MOST_CELLS:
        raise too_large(name)
    for lines, columns in look.merged:
        for row in range(lines.start + 1, min(lines.stop, height)) if columns.start < width else ():
            rows[row][columns.start] = rows[lines.start][columns.start]
            look.copies.add((row, columns.start))
    look.hidden_rows = {row for row in look.hidden_rows if row < height and any(cell != "" for cell in rows[row])}
    look.hidden_columns = {column for column in look.hidden_columns if column < width}
    for row in look.hidden_rows:
        rows[row] = []


def _too_much_text(name: str) -> InputError:
    message = Message("it unpacks to more than {most} MB: save the data alone", most=MOST_UNPACKED_BYTES >> 20)
    return InputError(name, message)


def _zipped(name: str, content: bytes) -> _Opened:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise _too_much_text(name)
    parts = {member.filename: archive.read(member) for member in archive.infolist()}
    if "xl/workbook.xml" in parts:
        sheets = [path for path, xml in parts.items() if b"sheetData" in xml]
        shared = next((xml for path, xml in parts.items() if path.lower().endswith("sharedstrings.xml")), b"")
        cells, text = _xlsx_size([parts[path] for path in sheets], shared)
        for path in sheets if _TO_COMPUTE.search(parts["xl/workbook.xml"]) else ():
            if all(formula[2] in (b"0", b"") for formula in _FORMULA_VALUE.finditer(parts[path])):
                parts[path] = _FORMULA_VALUE.sub(rb"\1", parts[path])
        said = rb'<\g<ns>c\g<at> t="str"><\g<ns>v>' + UNCOMPUTED.encode() + rb"</\g<ns>v>"
        parts |= {path: _BARE_FORMULA.sub(said, _ERROR_TYPE.sub(rb"\1str", parts[path])) for path in sheets}
    else:
        cells, text = _ods_size(parts["content.xml"])
        said = b'<table:table-cell office:value-type="string" office:string-value="%b"\\1>' % UNCOMPUTED.encode()
        parts["content.xml"] = _BARE_ODS_FORMULA.sub(said, parts["content.xml"])
        parts["content.xml"] = _ODS_FORMULA.sub(b'<table:table-cell office:value-type="string">', parts["content.xml"])
    if cells > MOST_CELLS:
        raise too_large(name)
    if text > MOST_UNPACKED_BYTES:
        raise _too_much_text(name)
    looks = appearance.of_xlsx(parts) if "xl/workbook.xml" in parts else appearance.of_ods(parts["content.xml"])
    with zipfile.ZipFile(mended := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for path in list(parts):
            copy.writestr(path, parts.pop(path))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(mended.getvalue()))
    hidden = {sheet.name for sheet in workbook.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}

    def rows_of(title: str) -> tuple[_Grid, Appearance]:
        look = looks.get(title, Appearance())
        look.is_hidden = title in hidden
        return workbook.get_sheet_by_name(title).to_python(skip_empty_area=False), look

    return workbook.sheet_names, rows_of


def _xlsx_size(sheets: list[bytes], shared: bytes) -> tuple[int, int]:
    """The cells out to each sheet's farthest, and the bytes of their shared text."""
    starts = [*(found.start() for found in _SHARED_TEXT.finditer(shared)), len(shared)]
    cells = text = 0
    for xml in sheets:
        height = width = 0
        for reference in _CELL_REFERENCE.finditer(xml):
            column = sum((letter - 64) * 26**place for place, letter in enumerate(reference[1].upper()[:-9:-1]))
            height, width = max(height, int(reference[2][:12]) if column else 0), max(width, column)
        cells += height * width
        text += sum(starts[int(cell[1]) + 1] - starts[int(cell[1])] for cell in _SHARING_CELL.finditer(xml))
    return cells, text


def _ods_size(xml: bytes) -> tuple[int, int]:
    """The same. Here a row, a cell or a space says how often it is repeated."""
    cells = text = row = rows = column = columns = height = width = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal cells, row, rows, column, columns, height, width
        if tag == "table:table":
            cells, row, height, width = cells + height * width, 0, 0, 0
        elif tag == "table:table-row":
            rows = abs(int(attributes.get("table:number-rows-repeated", 1)))
            row, column = row + rows, 0
        elif tag.endswith("table-cell"):
            columns = abs(int(attributes.get("table:number-columns-repeated", 1)))
            column += columns
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                height, width = row, max(width, column)
                count(attributes.get("office:string-value", "") + attributes.get("table:formula", ""))
        elif tag == "text:s":
            count(" ", abs(int(attributes.get("text:c", 1))))

    def count(characters: str, times: int = 1) -> None:
        nonlocal text
        text += len(characters) * times * rows * columns

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, lambda characters: count(characters.strip())
    parser.Parse(xml, True)
    return cells + height * width, text


def _old_excel(name: str, content: bytes) -> _Opened:
    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows_of(title: str) -> tuple[_Grid, Appearance]:
        sheet = book.sheet_by_name(title)
        # Cells that have a format and no value may reach far beyond the data.
        filled = [
            (row, column)
            for row in range(sheet.nrows)
            for column, cell in enumerate(sheet.row_values(row))
            if cell != ""
        ]
        height, width = (max((place[side] + 1 for place in filled), default=0) for side in (0, 1))
        if height * width > MOST_CELLS:
            raise too_large(name)
        rows = [[*map(value, sheet.row(row)[:width]), *[""] * (width - sheet.row_len(row))] for row in range(height)]
        if sum(len(cell) for row in rows for cell in row if isinstance(cell, str)) > MOST_UNPACKED_BYTES:
            raise _too_much_text(name)
        return rows, appearance.of_xls(book, sheet)

    return book.sheet_names(), rows_of
