"""Small or ordinary bodies that would be costly to read: for each, its route, its maker, and words of its refusal."""

import io
import json
import zipfile

from tests.workbooks import ods, xls, xlsx, zipped

IMPORT, LONG = "/v1/datasets/import", "x" * 32_000


def sharing_xlsx(rows):
    book = zipfile.ZipFile(io.BytesIO(xlsx()))
    cells = "".join(f'<row r="{n}"><c r="A{n}" t="s"><v>0</v></c></row>' for n in range(1, rows + 1))
    sheet = {"xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{cells}</sheetData></worksheet>"}
    shared = {"xl/sharedStrings.xml": f"<sst><si><t>{LONG}</t></si></sst>"}
    return zipped({name: book.read(name) for name in book.namelist()} | sheet | shared)


def unknown_keys(count):
    return json.dumps({f"k{number}": 0 for number in range(count)}, separators=(",", ":")).encode()


COSTLY = {
    "xlsx, 10,000 cells of one long text": (IMPORT, lambda: sharing_xlsx(10_000), "unpacks to more than"),
    "xlsx, 100,000 such cells": (IMPORT, lambda: sharing_xlsx(100_000), "unpacks to more than"),
    "xls, 10,000 such cells": (IMPORT, lambda: xls(Data=[[LONG]] * 10_000), "unpacks to more than"),
    "ods, 10,000 such cells": (IMPORT, lambda: ods(10_000, Data=[[LONG]]), "unpacks to more than"),
    "ods, a row repeated a billion times": (IMPORT, lambda: ods(10**9, Data=[[1]]), "2,000,000 cells"),
    "500,000 unknown keys": ("/v1/limits", lambda: unknown_keys(500_000), "500,000 fields"),
    "a file of 7 million empty objects": (IMPORT, lambda: b"[" + b"{}," * 6_900_000 + b"{}]", "1,500,000 values"),
    "7 million empty texts": ("/v1/limits", lambda: b"[" + b'"",' * 6_900_000 + b"0]", "1,500,000 values"),
    "2 million blank lines": (IMPORT, lambda: b"\n" * 2_000_000, "empty"),
    "21,000 empty rows": ("/v1/datasets", lambda: b'{"sightings":[' + b"{}," * 21_000 + b"{}]}", "required"),
}
