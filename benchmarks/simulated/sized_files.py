"""Files of simulated data, each of an exact size."""

import io
import json
import zipfile
from collections.abc import Iterable, Sequence

from benchmarks.simulated.sized import LABELS, series, survey
from tests.workbooks import xlsx, zipped

Rows = Iterable[Sequence[object]]
_SHEET = "xl/worksheets/sheet2.xml"


def csv(rows: Rows, size: int = 0) -> bytes:
    """Comments fill it to `size` bytes."""
    text = "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    comment = b"# " + b"Simulated " * 100 + b"\n"
    return (text + comment * (size // len(comment) + 1))[: max(size, len(text))]


def index_rows(numbers: Sequence[int]) -> Rows:
    """A column for each of these series."""
    values = [row["value"] for row in series()["abundance"]]
    header = ["year", *(f"index {number}" for number in numbers)]
    return [header, *([2016 + row, *(value + number for number in numbers)] for row, value in enumerate(values))]


def sighting_rows(rows: int, columns: int) -> Rows:
    """A catalogue in which each animal is seen in four years. The header counts as a row."""
    yield ["id", "year", "site", *(f"measure {number}" for number in range(3, columns))]
    for number in range(rows - 1):
        animal = number // 4
        yield [f"D{animal}", 2000 + animal % 7 + 2 * (number % 4), "AB"[animal % 2], *range(3, columns)]


def workbook(rows: Rows, unpacked: int) -> bytes:
    """One sheet, written directly for speed. White space fills the parts to `unpacked` bytes."""

    def cell(value: object) -> str:
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    book = zipfile.ZipFile(io.BytesIO(xlsx(Data=[])))
    parts = {name: book.read(name) for name in book.namelist()}
    cells = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    parts[_SHEET] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>".encode()
    parts[_SHEET] += b" " * (unpacked - sum(map(len, parts.values())))
    return bytes(zipped(parts))


def json_dataset(values: int, size: int) -> bytes:
    """A survey of so many JSON values, which white space fills to `size` bytes."""

    def count(data: object) -> int:
        members = data.values() if isinstance(data, dict) else data if isinstance(data, list) else ()
        return sum(1 + count(member) for member in members)

    data = survey(sightings=values // 16 - 6, covariates=10) | LABELS | {"doubts": []}
    data["doubts"] = [f"Doubt {number}" for number in range(values - count(data))]
    return json.dumps(data, separators=(",", ":")).encode().ljust(size)
