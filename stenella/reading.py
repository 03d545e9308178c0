"""The one way from files to a dataset, for the API, the command line and the library.

Each file becomes sheets. Each sheet is offered to the readers in turn, until one takes it. An
analysis adds a reader with a `files.py` in its folder, which has:

- `class Options(Schema)`: flat, optional fields, which join every other reader's in `ImportOptions`.
  They arrive as text, from a URL or a command line, so use plain `int`, `float`, `bool`, `Name` or
  `Literal`, and not the strict types.
- `read(sheet, reading) -> bool`: False if the sheet is not its kind. Otherwise it adds to the dataset
  with `reading.add` and `reading.set`, says what it did with `reading.note`, and raises `InputError`
  where it would have to guess. `table.find_table` does the work for anything with a header, and
  `sheet.text` has the whole of a text file. Last, it calls `accounting.account_for`, which judges what it left out.
- `nearest(columns, reading) -> (score, message)`: for a sheet that no reader takes, how like its own it is, from 0
  to 5, and what it lacks. `SERVES` names the analyses that need its layout.
- Optionally `finish(reading)`, which is called once every sheet has been offered.

Yearly kills, surveys and indices are tried last.
"""

from collections.abc import Iterable, Mapping
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import create_model

from stenella.analyses.registry import ANALYSES
from stenella.contract.data.dataset import MOST_DOUBTS, Dataset
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, joined, listed
from stenella.files import covariances, series, stocks
from stenella.files.accounting import account_for_sheet
from stenella.files.content import columns_of, holds_data
from stenella.files.decoding import decode
from stenella.files.documents import parse_json
from stenella.files.frames import Frame as Frame
from stenella.files.frames import csv_of
from stenella.files.naming import parts_of, picked
from stenella.files.options import FileOptions, SeriesOptions
from stenella.files.reading import Reading, printable
from stenella.files.sheets import Sheet, json_sheet
from stenella.files.table import renamings
from stenella.files.unknown_layouts import what_it_lacks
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


def read_files(*paths: str | PathLike[str] | Frame, **options: Any) -> tuple[Dataset, list[str]]:
    """One dataset from CSV, TSV, xlsx, xls, ods or JSON files, or DataFrames, with notes on how they were read.

    The keywords are the options of `POST /v1/datasets/import`. Raises `InputError` rather than guess.
    """
    files = []
    for source in paths:
        if isinstance(source, Frame):
            files.append(("DataFrame", csv_of(source)))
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
    by_file = _sheets_to_read(files, reading)
    reading.sheets = [sheet for sheets in by_file for sheet in sheets]
    for sheets in by_file:
        has_others = sum(bool(sheet.rows) for sheet in sheets) > 1
        unread = [sheet for sheet in sheets if not _is_read(sheet, reading, has_others)]
        if unread and (len(unread) == len(sheets) or (reading.options.sheet and any(sheet.rows for sheet in unread))):
            sheet = max(unread, key=lambda sheet: (holds_data(sheet), len(sheet.rows)))
            raise sheet.error(joined([what_it_lacks(sheet, reading, _READERS), sheet.hint_on_hidden()], ". "))
        for sheet in unread:
            account_for_sheet(sheet, reading, what_it_lacks(sheet, reading, _READERS))
    for reader in _READERS:
        if hasattr(reader, "finish"):
            reader.finish(reading)
    _refuse_unmet_names(reading)
    doubts = printable(list(dict.fromkeys(reading.content.pop("doubts", []))), 2000)
    if not any(value and isinstance(value, list) for value in reading.content.values()):
        raise InputError("files", Message("there is a header, but no rows of data under it"))
    stated = reading.options.model_dump(include={"stock", "source", "simulated"}, exclude_none=True)
    if len(reading.notes) > _MOST_NOTES:
        reading.notes[_MOST_NOTES:] = [Message("There are {count} more notes.", count=len(reading.notes) - _MOST_NOTES)]
    dataset = parse(Dataset, reading.content | stated | {"doubts": doubts[:MOST_DOUBTS]})
    return dataset, reading.notes


def read_stock_table(
    path: Path, options: Mapping[str, Any], with_factors: bool = True
) -> tuple[list[dict[str, Any]], list[str]]:
    """The rows of a table that has one for each stock, with notes on how it was read. Some may be a `Doubt`."""
    with path.open("rb") as file:
        name, content, reading = printable(path.name), file.read(MOST_BYTES + 1), Reading(parse(ImportOptions, options))
    if len(content) > MOST_BYTES:
        raise InputError(name, Message("the file is over {size} MB: split it", size=MOST_BYTES >> 20))
    rows, (sheets,) = [], _sheets_to_read([(name, content)], reading)
    reading.sheets = sheets
    for sheet in sheets:
        if (found := stocks.read_stocks(sheet, reading, with_factors)) is None:
            account_for_sheet(sheet, reading, Message("it has no column `n` or `n_min`"))
        rows += found or []
    if not rows:
        largest = max(sheets, key=lambda sheet: len(sheet.rows), default=Sheet(name))
        raise InputError(name, stocks.lacking(list(columns_of(largest))))
    _refuse_unmet_names(reading)
    return rows, reading.notes


def _sheets_to_read(files: list[tuple[str, bytes]], reading: Reading) -> list[list[Sheet]]:
    """Each file's, but for those that are ignored or hidden."""
    by_file, options = [], reading.options
    for name, content in files:
        sheets = _sheets(printable(name), content, reading)
        titles = [sheet.title for sheet in sheets]
        ignored = picked(options.ignore, titles)
        reading.met.update(chain(*ignored.values(), *picked(options.sheet, titles).values()))
        kept = [sheet for place, sheet in enumerate(sheets) if place not in ignored and _is_shown(sheet, reading)]
        by_file.append(kept)
    if any(map(is_workbook, (content for _, content in files))):
        for name in set(parts_of(options.sheet)) - reading.met:
            raise InputError("sheet", Message("no workbook has a sheet {name!r}: check its spelling", name=name))
    return by_file


def _is_shown(sheet: Sheet, reading: Reading) -> bool:
    is_settled = reading.options.hidden == "ignore"
    if sheet.look.is_hidden and not is_settled:
        account_for_sheet(sheet, reading, Message("it is hidden, and `hidden=read` would read it"))
    elif sheet.look.hidden_rows and not sheet.look.is_hidden:
        template = "Hidden rows are left out: {lines}. Give the option `hidden`, as `read` or `ignore`."
        lines = listed(row + 1 for row in sorted(sheet.look.hidden_rows))
        (reading.omit if is_settled else reading.doubt)(sheet, template, lines=lines)
    return not sheet.look.is_hidden


def _is_read(sheet: Sheet, reading: Reading, has_others: bool) -> bool:
    try:
        return any(reader.read(sheet, reading) for reader in (*_READERS, covariances, series))
    except InputError as error:
        fault = error.faults[0]
        without = Message("To leave this sheet out, give `ignore={title}`.", title=sheet.title) if has_others else ""
        message = joined([fault.message, joined([sheet.hint_on_hidden(), without])], ". ")
        raise InputError(fault.field, message, fault.year, error.faults[1:], fault.code) from None


def _refuse_unmet_names(reading: Reading) -> None:
    """A misspelt name would leave in what was meant to be left out."""
    renamed = ",".join(old for old, _ in renamings(reading.options.rename))
    if reading.options.rename and not renamed:
        raise InputError("rename", Message("write it as OLD=NEW, with commas between the pairs"))
    for option, text in (("ignore", reading.options.ignore), ("rename", renamed)):
        if unmet := [name for name in parts_of(text) if name not in reading.met]:
            message = Message(
                "no column or sheet is called {names}: check the spelling", names=listed(map(repr, unmet))
            )
            raise InputError(option, message)


def _sheets(name: str, content: bytes, reading: Reading) -> list[Sheet]:
    """The file's sheets. A JSON dataset has none, and goes straight into the reading."""
    if is_workbook(content):
        return workbook_sheets(name, content, reading.options.sheet, reading.options.hidden == "read")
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
