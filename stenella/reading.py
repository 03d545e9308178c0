"""The one way from files to a dataset, for the API, the command line and the library.

Each file becomes sheets. Each sheet is offered to the readers in turn, until one takes it. An
analysis adds a reader with a `files.py` in its folder, which has:

- `class Options(Schema)`: flat, optional fields, which join every other reader's in `ImportOptions`.
  They arrive as text, from a URL or a command line, so use plain `int`, `float`, `bool`, `Name` or
  `Literal`, and not the strict types.
- `read(sheet, reading) -> bool`: False if the sheet is not its kind. Otherwise it adds to the dataset
  with `reading.add` and `reading.set`, says what it did with `reading.note`, and raises `InputError`
  where it would have to guess. `table.find_table` does the work for anything with a header, and
  `sheet.text` has the whole of a text file.

Yearly kills, surveys and indices are tried last.
"""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from pydantic import create_model

from stenella.analyses.registry import ANALYSES
from stenella.contract.data.dataset import MOST_DOUBTS, Dataset
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, listed
from stenella.files import covariances, series
from stenella.files.decoding import decode
from stenella.files.documents import parse_json
from stenella.files.numbers import readings
from stenella.files.options import FileOptions, SeriesOptions
from stenella.files.reading import Reading, printable
from stenella.files.sheets import Sheet, json_sheet
from stenella.files.stocks import read_stocks
from stenella.files.table import text_of
from stenella.files.workbooks import is_workbook, workbook_sheets

MOST_BYTES = 20 * 2**20
MOST_FILES = 20
_MOST_NOTES = 200

_READERS = [analysis.load("files") for analysis in ANALYSES.values() if analysis.has("files")]

ImportOptions: Any = create_model(
    "ImportOptions",
    __base__=(*(reader.Options for reader in reversed(_READERS)), SeriesOptions, FileOptions),
    __doc__="What settles an ambiguous file.",
)


@runtime_checkable
class Frame(Protocol):
    """A pandas DataFrame."""

    index: Any

    def to_csv(self, *, index: bool) -> str: ...


def read_files(*paths: str | PathLike[str] | Frame, **options: Any) -> tuple[Dataset, list[str]]:
    """One dataset from CSV, TSV, xlsx, xls, ods or JSON files, or DataFrames, with notes on how they were read.

    The keywords are the options of `POST /v1/datasets/import`. Raises `InputError` rather than guess.
    """
    files = []
    for source in paths:
        if isinstance(source, Frame):
            # An index with a name, such as the year, is data too.
            files.append(("DataFrame", source.to_csv(index=any(source.index.names)).encode()))
            continue
        with Path(source).open("rb") as file:
            files.append((Path(source).name, file.read(MOST_BYTES + 1)))
    return read_contents(files, options)


def read_contents(files: Iterable[tuple[str, bytes]], options: Mapping[str, Any]) -> tuple[Dataset, list[str]]:
    """The same, from each file's name and bytes."""
    files, reading = list(files), Reading(parse(ImportOptions, options))
    if not 0 < len(files) <= MOST_FILES or sum(len(content) for _, content in files) > MOST_BYTES:
        template = "send from 1 to {most} files, of at most {size} MB in all"
        raise InputError("files", Message(template, most=MOST_FILES, size=MOST_BYTES >> 20))
    by_file = [_sheets(printable(name), content, reading) for name, content in files]
    reading.sheets = [sheet for sheets in by_file for sheet in sheets]
    readers = (*_READERS, covariances, series)
    for sheets in by_file:
        unread = [sheet for sheet in sheets if not any(one.read(sheet, reading) for one in readers)]
        if sheets and len(unread) == len(sheets):
            raise _unrecognised(max(unread, key=lambda sheet: len(sheet.rows)))
        for sheet in unread:
            if sheet.rows:
                reading.omit(sheet, "This sheet is left out: it has no header that Stenella knows.")
    doubts = printable(list(dict.fromkeys(reading.content.pop("doubts", []))), 2000)
    if not any(value and isinstance(value, list) for value in reading.content.values()):
        raise InputError("files", Message("there is a header, but no rows of data under it"))
    stated = reading.options.model_dump(include={"stock", "source", "simulated"}, exclude_none=True)
    if len(reading.notes) > _MOST_NOTES:
        reading.notes[_MOST_NOTES:] = [Message("There are {count} more notes.", count=len(reading.notes) - _MOST_NOTES)]
    dataset = parse(Dataset, reading.content | stated | {"doubts": doubts[:MOST_DOUBTS]})
    return dataset, reading.notes


def read_stock_table(path: Path, options: Mapping[str, Any]) -> tuple[list[dict[str, Any]], list[str]]:
    """The rows of a table that has one for each stock, with notes on how it was read."""
    with path.open("rb") as file:
        name, content, reading = printable(path.name), file.read(MOST_BYTES + 1), Reading(parse(ImportOptions, options))
    if len(content) > MOST_BYTES:
        raise InputError(name, Message("the file is over {size} MB: split it", size=MOST_BYTES >> 20))
    rows = []
    for sheet in _sheets(name, content, reading):
        if (found := read_stocks(sheet, reading)) is None and sheet.rows:
            reading.omit(sheet, "This sheet is left out: it has no column `n` or `n_min`.")
        rows += found or []
    if not rows:
        message = Message("a table of stocks needs a header with `stock`, and with `n` and `cv` or `n_min`")
        raise InputError(name, message)
    return rows, reading.notes


def _sheets(name: str, content: bytes, reading: Reading) -> list[Sheet]:
    """The file's sheets. A JSON dataset has none, and goes straight into the reading."""
    if is_workbook(content):
        return workbook_sheets(name, content, reading.options.sheet)
    text, inferred = decode(name, content, reading.options.encoding)
    sheet = Sheet(name, text, reading.options.separator)
    if inferred:
        template = "The text is read as {encoding}. If names look wrong, give the option `encoding`."
        reading.note(sheet, template, encoding=inferred)
    if not text.lstrip().startswith(("{", "[")):
        return [sheet]
    document = parse_json(name, text)
    if table := json_sheet(name, document):
        return [table]
    if isinstance(document, dict) and "dataset" in document:
        reading.note(sheet, "Only its `dataset` is read.")
        document = document["dataset"]
    for field, value in parse(Dataset, document).content().items():
        reading.add(field, value) if isinstance(value, list) else reading.set(sheet, field, value)
    return []


def _unrecognised(sheet: Sheet) -> InputError:
    if not sheet.rows:
        return sheet.error("the file is empty")
    first = sheet.rows[0].cells
    shown = listed(repr(text_of(cell)) for cell in first)
    if sum(bool(readings(cell)) for cell in first) > len(first) / 2:
        template = (
            "it has no header, as its first line is {shown}: add one, or name its {count} columns with the option "
            "`columns`, such as `year,mortality`"
        )
        return sheet.error(template, shown=shown, count=len(first))
    return sheet.error(
        "no header is known in it; its first line is {shown}. A yearly table needs a `year` column, or the option "
        "`year_column`",
        shown=shown,
    )
