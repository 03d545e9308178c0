"""The rule under every reader: what is left out must be shown to be harmless, or else it is a doubt.

A reader takes the columns that it knows, adds to `table.harmless` those that it can derive from them, and calls
`account_for` last. A column is judged by its content. Its header counts only where content cannot decide: a source
looks like a region, and a stock's code like a steady hunt.
"""

import math
import re
from collections.abc import Collection, Sequence
from typing import Literal

from stenella.contract.messages import Message, joined, listed
from stenella.files.content import content_of, holds_data, is_figure, is_prose, is_row_number, most
from stenella.files.dates import day_of
from stenella.files.headers import key_of, mentions_scale, names_remarks
from stenella.files.naming import parts_of
from stenella.files.numbers import readings, text_of
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table

_Finding = Literal["numbers", "groups"] | None

_CODE = re.compile(r"\b(id|code|codigo|version|area|km2|lat|latitude|lon|long|longitude)\b")
_SOURCE = re.compile(r"(data )?(source|ref|reference|footnote|fuente|referencia)")
_OTHER_UNIT = re.compile(r"(t|mt|kg|(metric )?(tons?|tonnes)|toneladas|%|percent|pups|calves|groups|schools|per .*)")
_FEWEST_NAMES = 5
"""Fewer labels than this could pair off with another column's by chance."""


def account_for(
    table: Table, advice: str = "", labels: Sequence[int] | None = None, suspects: Collection[int] = ()
) -> None:
    """One doubt for all the columns that are left out and could matter, with the reader's `advice`.

    `labels` makes it a list of sightings or animals, and gives the columns that name their transect, animal or day.
    A measurement or a serial number is then a note on its row. `suspects` are doubted whatever they hold.
    """
    _doubt_rows(table)
    _doubt_total(table)
    findings = []
    for column in table.unused():
        if column not in table.harmless | table.ignored:
            finding = _finding(table, column, labels)
            if finding or column in suspects:
                findings.append((column, finding or "numbers"))
    if findings:
        numbers = [column for column, finding in findings if finding == "numbers"]
        groups = [column for column, finding in findings if finding == "groups"]
        sentences = [
            Message("Some columns are left out that could change the answer."),
            Message("Numbers: {names}.", names=table.quoted(numbers)) if numbers else "",
            Message("Labels that sort the rows into groups: {names}.", names=table.quoted(groups)) if groups else "",
            advice,
            table.sheet.hint_on_hidden() if table.sheet.look.hidden_columns.intersection(numbers + groups) else "",
            Message("Name those that do not matter in the option `ignore`."),
        ]
        table.doubt(joined(sentences))
    table.note_unused()


def sorts_rows(table: Table, column: int) -> bool:
    """Whether a column of a yearly table has labels that put its rows in groups."""
    return _finding(table, column, None) == "groups"


def _finding(table: Table, column: int, labels: Sequence[int] | None) -> _Finding:
    """Why a column could matter, or None if it is harmless."""
    texts = table.peek(column)
    filled = [text for text in texts if text]
    if _holds_remarks(key_of(table.headers[column]), filled):
        return None
    content = content_of(texts, is_full=len(filled) < len(texts) and _follows_a_read_column(table, texts))
    if content == "constant" and not is_prose(filled[:1]):
        table.compare_with_others(column, filled[0], table.read_keys())
        return "numbers" if labels is None and _constant_matters(table, column, filled[0]) else None
    if content in ("serial", "measurements", "numbers"):
        has_no_header = column == 0 and not table.headers[0] and _are_row_names(texts)
        numbers_rows = is_row_number(texts) and (len(texts) > 5 or (column == 0 and len(texts) > 1))
        is_copy = any(texts == table.peek(other) for other in table.read_columns())
        is_own = labels is not None and content != "numbers"
        return None if has_no_header or numbers_rows or is_copy or is_own else "numbers"
    if labels is None:
        # With a row a year, ten places look like ten names.
        is_named = content == "names" and not most(re.compile("[0-9]").search, filled)
        return "groups" if content == "groups" or is_named else None
    others = [table.peek(label) for label in labels]
    if content == "dates":
        days = [text and str(day_of(text) or day_of(text, "month_first")) for text in texts]
        return None if _determines(others, days) else "groups"
    is_serial = len(set(filled)) == len(filled) and all(re.search("[0-9]", text) for text in filled)  # A photograph.
    if content != "groups" or is_serial:
        return None
    renames = any(_determines([other], texts) and _determines([texts], other) for other in others)
    return None if renames and len(set(filled)) >= _FEWEST_NAMES else "groups"


def _are_row_names(texts: list[str]) -> bool:
    """As R and pandas write them, though the rows may since have been filtered or sorted."""
    return all(map(str.isdigit, texts)) and len(set(texts)) == len(texts)


def _holds_remarks(key: str, filled: list[str]) -> bool:
    """Bare numbers are no remarks, though they may be those of references."""
    return names_remarks(key) and (not most(readings, filled) or bool(_SOURCE.fullmatch(key)))


def _constant_matters(table: Table, column: int, text: str) -> bool:
    """Beside yearly figures, one value throughout may be their unit, a correction, or a hunt with a fixed quota."""
    if not readings(text):
        return mentions_scale(text) or bool(_OTHER_UNIT.fullmatch(key_of(text)))
    is_flag = text == "1" and len(table.rows) > 3
    return not (is_flag or re.fullmatch("(19|20)[0-9]{2}", text) or _CODE.search(table.keys[column]))


def _follows_a_read_column(table: Table, texts: list[str]) -> bool:
    """Whether it is filled wherever a sparse column is, as the surveys' own labels are beside yearly kills."""
    for column in table.read_columns():
        beside = [text for text, other in zip(texts, table.peek(column), strict=True) if other]
        if len(beside) > 1 and all(beside):
            return True
    return False


def _determines(columns: list[list[str]], texts: list[str]) -> bool:
    """Whether rows that agree in these columns agree in `texts`."""
    pairs = {row for row in zip(*columns, texts, strict=True) if row[-1]}
    return bool(columns) and len(pairs) == len({row[:-1] for row in pairs})


def _doubt_rows(table: Table) -> None:
    """Titles and footnotes are harmless. Numbers above the header, or a heading among the rows, are not."""
    lines = [row.line for row in table.titles if sum(bool(readings(cell)) for cell in row.cells) > 1]
    lines = [] if table.sheet.separator == "space" else lines  # There a title's words are cells.
    first, last = (table.rows[0].line, table.rows[-1].line) if table.rows else (0, 0)
    for row in table.text_rows:
        texts = [text_of(cell) for cell in row.cells if cell != ""]
        is_heading = first < row.line < last and (len(texts) > 1 or not is_prose(texts))
        if is_heading or sum(map(is_figure, texts)) > 1:
            lines.append(row.line)
    if lines:
        template = (
            "Some lines are left out that could be data, or the heading of other data: {lines}. Keep one table on a "
            "sheet, and start any line that does not matter with `#`."
        )
        table.doubt(template, lines=listed(lines))


def _doubt_total(table: Table) -> None:
    """A last row that has a label of its own, and the sum of a column, is a total by another name."""
    columns = {column: table.peek(column) for column in table.read_columns()}
    own = [texts[-1] for texts in columns.values() if texts and texts[-1] and texts.count(texts[-1]) == 1]
    label = next((text for text in own if not is_figure(text)), None)
    if label is None or key_of(label) in map(key_of, parts_of(table.reading.options.not_totals)):
        return
    for column in columns:
        *values, last = table.glance(column)
        addends = list(filter(None, values))
        if last and len(addends) > 1 and math.isclose(sum(addends), last) and (len(addends) > 2 or last > 100):
            template = "Line {line} is read as data, but could be a total: remove it, or give `not_totals={label}`."
            table.doubt(template, line=table.rows[-1].line, label=label[:60])
            return


def account_for_sheet(sheet: Sheet, reading: Reading, why: str) -> None:
    """A workbook's sheet that no reader took, and why not."""
    if holds_data(sheet):
        template = "This sheet holds data, but is left out: {why}. If it does not matter, give `ignore={title}`."
        reading.doubt(sheet, template, why=why, title=sheet.title)
    elif sheet.rows:
        reading.omit(sheet, "This sheet is left out: it has no header that Stenella knows.")


def account_for_pooling(sheet: Sheet, reading: Reading, table: str) -> None:
    """Files were chosen by the user, but a workbook's sheets of one kind may well be of different stocks."""
    earlier = reading.held.setdefault(f"sheets of {table}", [])
    if sheet.in_workbook and not reading.options.sheet:
        if earlier and sheet not in earlier:
            template = (
                "Its `{table}` is joined to that of {other}, as one stock's. List the sheets that belong together in "
                "the option `sheet`."
            )
            reading.doubt(sheet, template, table=table, other=earlier[0].name)
        earlier.append(sheet)
