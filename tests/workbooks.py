"""Workbooks in each format, from rows by sheet. A cell that starts with `#` is the error of a formula."""

import io
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt


def xlsx(**tables):
    book = openpyxl.Workbook()
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(**tables):
    book = xlwt.Workbook()
    for title, rows in tables.items():
        sheet = book.add_sheet(title)
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                (sheet.row(line).set_cell_error if str(cell).startswith("#") else sheet.row(line).write)(column, cell)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods(repeats=1, **tables):
    """As LibreOffice writes it, down to the million empty rows at the end. Each row is there `repeats` times."""

    def cell(value):
        kind = 'office:value-type="string"'
        if isinstance(value, int | float):
            kind = f'office:value-type="float" office:value="{value}"'
        elif value.startswith("#"):
            kind = f'table:formula="of:=1/0" {kind} office:string-value="" calcext:value-type="error"'
        text = f"<table:table-cell {kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"
        return "<table:table-cell/>" if value == "" else text

    def row(cells, times):
        return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'

    rest = row('<table:table-cell table:number-columns-repeated="1024"/>', 1_000_000)
    body = "".join(
        f'<table:table table:name="{title}">{"".join(row("".join(map(cell, one)), repeats) for one in rows)}{rest}'
        "</table:table>"
        for title, rows in tables.items()
    )
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    content = f"<office:document-content {spaces}><office:body><office:spreadsheet>{body}</office:spreadsheet>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"{content}</office:body></office:document-content>",
        }
    )
