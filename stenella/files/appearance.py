"""How a workbook's sheets look: what is hidden or merged, and how numbers are shown. Rows and columns count from 0."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from stenella.files.numbers import Formatted

_MOST_COLUMNS = 16_384
_ATTRIBUTE = re.compile(r"""([\w:]{1,40})\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\[\]]*\]')
_YES = ("1", "true")


@dataclass
class Appearance:
    is_hidden: bool = False
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[range, range]] = field(default_factory=list)
    """The rows and the columns of each block."""
    formats: dict[tuple[int, int], str] = field(default_factory=dict)
    """Excel's code, for the cells whose format changes what they seem to hold."""
    copies: set[tuple[int, int]] = field(default_factory=set)
    """The cells that only repeat a merged cell above them."""


def shown(number: float, code: str) -> float:
    """A number under a format that makes it a percentage, pads it with zeros, or shows it in thousands."""
    code = code[:200].partition(";")[0]
    bare = _LITERAL.sub("", code).strip()
    if "%" in bare:
        return Formatted(number, f"{number * 100:.15g}%")
    if re.search(r'"[^"]*%|\\%', code):  # The sign is only printed after it.
        return Formatted(float(Decimal(repr(number)) / 100), f"{number:.15g}%")
    if re.fullmatch("00+", bare) and number % 1 == 0:
        return Formatted(number, f"{number:0{len(bare)}.0f}")
    return Formatted(number, f"{number / 1000:.15g}", is_scaled=True) if re.search("[0#],+$", bare) else number


def is_telling(code: str) -> bool:
    return isinstance(shown(1.0, code), Formatted)


def _tags(xml: bytes, names: str) -> Iterator[tuple[str, dict[str, str]]]:
    for tag in re.finditer(rb"<(?:\w+:)?(%b)(\s[^<>]*)?/?>" % names.encode(), xml):
        attributes = _ATTRIBUTE.findall((tag[2] or b"")[:2000].decode(errors="replace"))
        yield tag[1].decode(), {name.rpartition(":")[2]: double or single for name, double, single in attributes}


def _place(reference: str) -> tuple[int, int]:
    letters = reference.upper().rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[:-9:-1]))
    return int(reference[len(letters) :] or 1) - 1, column - 1


def of_xlsx(parts: dict[str, bytes]) -> dict[str, Appearance]:
    """By the sheet's title."""
    styles = parts.get("xl/styles.xml", b"")
    codes = {"9": "0%", "10": "0.00%"}
    codes |= {tag["numFmtId"]: html.unescape(tag["formatCode"]) for _, tag in _tags(styles, "numFmt")}
    used = [codes.get(tag.get("numFmtId", ""), "") for _, tag in _tags(styles.partition(b"cellXfs")[2], "xf")]
    telling = {str(style): code for style, code in enumerate(used) if is_telling(code)}
    links = _tags(parts.get("xl/_rels/workbook.xml.rels", b""), "Relationship")
    paths = {tag["Id"]: "xl/" + tag["Target"].removeprefix("/").removeprefix("xl/") for _, tag in links}
    sheets = [tag for _, tag in _tags(parts["xl/workbook.xml"], "sheet")]
    looks = {path: _of_xlsx_sheet(parts.get(path, b""), telling) for path in {paths[tag["id"]] for tag in sheets}}
    return {html.unescape(tag["name"]): looks[paths[tag["id"]]] for tag in sheets}


def _of_xlsx_sheet(xml: bytes, formats: dict[str, str]) -> Appearance:
    look, row, column = Appearance(), -1, -1
    for name, tag in _tags(xml, "row|col|mergeCell|c" if formats else "row|col|mergeCell"):
        if name == "row":
            row, column = int(tag.get("r", row + 2)) - 1, -1
            if tag.get("hidden") in _YES:
                look.hidden_rows.add(row)
        elif name == "c":
            row, column = _place(tag["r"]) if "r" in tag else (row, column + 1)
            if tag.get("s", "0") in formats:
                look.formats[row, column] = formats[tag.get("s", "0")]
        elif name == "mergeCell":
            (top, left), (bottom, right) = _place(tag["ref"].split(":")[0]), _place(tag["ref"].split(":")[-1])
            look.merged.append((range(top, bottom + 1), range(left, right + 1)))
        elif tag.get("hidden") in _YES and len(look.hidden_columns) < _MOST_COLUMNS:
            look.hidden_columns.update(range(max(int(tag["min"]) - 1, 0), min(int(tag["max"]), _MOST_COLUMNS)))
    return look


def of_ods(xml: bytes) -> dict[str, Appearance]:
    """The same, once the sheets' size is known to be within bounds."""
    looks, look = {}, Appearance()
    rows = columns = range(0)
    is_hidden = False
    for name, tag in _tags(xml, "table|table-row|table-column|table-cell|covered-table-cell"):
        if name == "table":
            look = looks[html.unescape(tag.get("name", ""))] = Appearance()
            rows = columns = range(0)
        elif name == "table-row":
            rows, columns = range(rows.stop, rows.stop + abs(int(tag.get("number-rows-repeated", 1)))), range(0)
            is_hidden = tag.get("visibility", "visible") != "visible"
        else:
            columns = range(columns.stop, columns.stop + abs(int(tag.get("number-columns-repeated", 1))))
            if tag.get("visibility", "visible") != "visible":
                look.hidden_columns.update(range(columns.start, min(columns.stop, _MOST_COLUMNS)))
            if is_hidden and "value-type" in tag:
                look.hidden_rows.update(rows)
            if tag.get("value-type") == "percentage":
                look.formats |= {(row, column): "0%" for row in rows for column in columns}
            height, width = (int(tag.get(f"number-{side}-spanned", 1)) for side in ("rows", "columns"))
            if height * width > 1:
                look.merged.append(
                    (range(rows.start, rows.start + height), range(columns.start, columns.start + width))
                )
    return looks


def of_xls(book: Any, sheet: Any) -> Appearance:
    """From xlrd's workbook and one of its sheets."""
    codes = [getattr(book.format_map.get(style.format_key), "format_str", None) or "" for style in book.xf_list]
    telling = {style: code for style, code in enumerate(codes) if is_telling(code)}
    places = ((row, column) for row in range(sheet.nrows if telling else 0) for column in range(sheet.row_len(row)))
    return Appearance(
        is_hidden=bool(sheet.visibility),
        hidden_rows={row for row, info in sheet.rowinfo_map.items() if info.hidden},
        hidden_columns={column for column, info in sheet.colinfo_map.items() if info.hidden},
        merged=[(range(top, bottom), range(left, right)) for top, bottom, left, right in sheet.merged_cells],
        formats={place: telling[style] for place in places if (style := sheet.cell_xf_index(*place)) in telling},
    )
