"""A result as files: tidy CSV, a workbook of a report's tables, and draws as netCDF."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from stenella.contract.draws import draws_netcdf as draws_netcdf
from stenella.contract.result import Estimate, Result
from stenella.report.content import Number, Table

_NUMBER = re.compile(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?")


def _cell(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula, whichever separator it splits on."""
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    return re.sub(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@])""", r"\1'", value)


def csv_text(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return buffer.getvalue()


def csv_bytes(text: str) -> bytes:
    """Excel garbles accents in UTF-8 that has no byte-order mark. Plain ASCII needs none."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def estimates_csv(result: Result) -> str:
    """One row an estimate, with a column for each kind of label."""
    labels = list(dict.fromkeys(label for row in result.estimates for label in row.labels))
    columns = [column for name in Estimate.model_fields for column in (labels if name == "labels" else [name])]
    return csv_text(columns, [row.labels | vars(row) for row in result.estimates])


def workbook(tables: Sequence[Table], title: str) -> bytes:
    """A sheet for each table. Numbers are stored whole, and text is never a formula or a link."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})  # So that the bytes are the same.
        bold = book.add_format({"bold": True})
        for number, table in enumerate((table for table in tables if table.rows), start=1):
            sheet = book.add_worksheet(re.sub(r"[^\w ]", "", f"{number} {table.title}")[:31].strip())
            sheet.write_string(0, 0, f"{title}: {table.title}", bold)
            for line, row in enumerate([table.headings, *table.rows], start=2):
                for column, cell in enumerate(row):
                    if isinstance(cell, Number) or re.fullmatch("[1-9][0-9]{3}", cell):
                        sheet.write_number(line, column, cell.value if isinstance(cell, Number) else int(cell))
                    elif cell != "–":
                        sheet.write_string(line, column, cell, bold if line == 2 else None)
            sheet.set_column(0, len(table.headings), 22)
            sheet.freeze_panes(3, 0)
    return buffer.getvalue()


def plain_workbook(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> bytes:
    """What `csv_text` holds, as one sheet."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))  # Never a formula or a link.
        sheet.write_row(0, 0, columns, book.add_format({"bold": True}))
        for line, row in enumerate(rows, start=1):
            sheet.write_row(line, 0, [row.get(column) for column in columns])
        sheet.set_column(0, len(columns), 18)
        sheet.freeze_panes(1, 1)
    return buffer.getvalue()
