"""Reading counts of the kill: long, with a row for each cell, or wide, with a column for each stage or age."""

import re
from collections.abc import Iterable, Iterator
from typing import Literal

from stenella.contract.data.compositions import MOST_STAGES, OLDEST_AGE
from stenella.contract.messages import Message, joined, listed, mark
from stenella.contract.schema import Schema, Text
from stenella.files.accounting import account_for
from stenella.files.headers import meaning_of, mentions_scale
from stenella.files.numbers import is_missing, readings
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, find_table, key_of, text_of
from stenella.files.years import read_years, year_columns

_HEADERS = {
    "stage": r"(colou?r ?|life )?(stage|phase)( number| no)?|estadio|etapa|fase( de color)?",
    "age": r"(age|edad)( ?class)?( in| en)?( years?| yrs?| y| anos)?",
    "count": r"counts?|n|freq(uency)?|(number|no)( of)?( animals| dolphins)?|animals|dolphins|numero|cantidad|conteo",
}
_CLASSES = mark("stage", "age")
_TOTAL = r"total.*|sum|suma|n|sample size"
_COLOUR_PHASES = {"neonate": 1, "twotone": 2, "speckled": 3, "mottled": 4, "fused": 5}
_ROMAN = {name: n for n, name in enumerate(("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"), 1)}
_PREFIXES = {"stage": r"(?:stage|phase|estadio|etapa|fase) ?", "age": r"(?:age|edad|a) ?"}

SERVES = ("integrated",)


class Options(Schema):
    """For counts of the kill by stage and age."""

    stage_names: Text | None = None
    """The stages' names, first to last, separated by commas. The spotted dolphin's colour phases are known."""
    count_columns: Literal["stages", "ages"] | None = None
    """What the columns of a wide table of counts are, if their headers are bare numbers."""


def read(sheet: Sheet, reading: Reading) -> bool:
    def is_header(keys: list[str]) -> bool:
        classes = _named(keys, "stage") + _named(keys, "age") or _wide(keys, reading)[1]
        return bool(classes) and bool(_years(keys, reading))

    table = find_table(sheet, reading, is_header)
    if table is None:
        return False
    across, columns = _wide(table.keys, reading)
    single = {kind: table.column(*(table.keys[c] for c in _named(table.keys, kind))) for kind in _HEADERS}
    if not columns and single["count"] is None:
        if any(meaning_of(key).kind in ("mortality", "abundance", "indices") for key in table.keys):
            return False  # A yearly table with a remark such as a survey's phase.
        raise table.error("no column holds the counts ({names}): head it `count`", names=table.quoted())
    counted = columns or {single["count"] or 0: 0}
    _refuse_other_units_and_stocks(table, counted)
    year_column, years = read_years(table)
    down = {kind: column for kind, column in single.items() if column is not None and kind != "count"}
    if columns:
        _refuse_unknown_columns(table, {year_column, *columns, *down.values()}, across)

    rows = []
    seen: dict[tuple[int, ...], int] = {}
    for row, cell, count in _cells(table, down, across, counted, wide=bool(columns)):
        place = (years[row], *cell.values())
        if place in seen:
            what = listed(joined([Message(kind), value]) for kind, value in cell.items())
            template = "{what} is also on line {line}: add the counts into one"
            raise table.error(template, row, years[row], what=what, line=seen[place])
        seen[place] = table.rows[row].line
        rows.append({"year": years[row], **cell, "count": count})
    name = "age_counts" if "age" in (*down, across) else "stage_counts"
    reading.add(name, rows)
    if columns:
        table.note("It is read as `{name}`, with a column for each {across}.", name=name, across=Message(across))
    else:
        table.note("It is read as `{name}`.", name=name)
    sums = [sum(filter(None, row)) for row in zip(*map(table.glance, counted), strict=True)]
    table.harmless.update(c for c in table.unused() if [total or 0 for total in table.glance(c)] == sums)
    account_for(table, Message("To read one group, use `where`."))
    return True


def nearest(columns: dict[str, list[str]], reading: Reading) -> tuple[int, Message]:
    """How like counts of the kill these columns are, and what they lack."""
    keys = list(map(key_of, columns))
    template = (
        "counts of the kill need a `year` column, with `stage` or `age` and `count`, or with a column for each stage "
        "or age. Kills and surveys need `year,kill,N,cv`. The option `rename` changes a header"
    )
    is_wide = sum(key.isdigit() and len(key) < 3 for key in keys) > 2 and bool(_years(keys, reading))
    if is_wide:
        return 4, Message("its columns could be stages or ages: say which with the option `count_columns`")
    return (4 if _named(keys, "stage") or _named(keys, "age") or _wide(keys, reading)[1] else 0), Message(template)


def _named(keys: list[str], kind: str) -> list[int]:
    return [column for column, key in enumerate(keys) if re.fullmatch(_HEADERS[kind], key)]


def _years(keys: list[str], reading: Reading) -> list[int]:
    return year_columns(keys, reading.options.year_column)


def _class_of(kind: str, key: str, reading: Reading) -> int | None:
    """The stage or age that a header or a cell names."""
    bare = re.sub(f"^{_PREFIXES[kind]}", "", key)
    if kind == "stage":
        stated = [key_of(name) for name in (reading.options.stage_names or "").split(",") if name.strip()]
        names = {name.replace(" ", ""): n for n, name in enumerate(stated, 1)} or _COLOUR_PHASES
        if number := names.get(key.replace(" ", "")) or names.get(bare.replace(" ", "")) or _ROMAN.get(bare):
            return number
    found = re.fullmatch(r"x?([0-9]{1,3})( 0| ?plus)?", bare)  # R puts an X before a header that is a number.
    return int(found[1]) if found else None


def _wide(keys: list[str], reading: Reading) -> tuple[str, dict[int, int]]:
    """What runs across the table, and each such column's stage or age."""
    for kind, other in (_CLASSES, _CLASSES[::-1]):
        found = {c: n for c, key in enumerate(keys) if (n := _class_of(kind, key, reading)) is not None}
        if len(found) < 2 or _named(keys, kind):
            continue
        labelled = any(not re.fullmatch(r"x?[0-9]+( 0| ?plus)?|[ivx]+", keys[column]) for column in found)
        stated = reading.options.count_columns
        implied = stated == f"{kind}s" if stated else kind == "age" and 0 in found.values()
        if labelled or _named(keys, other) or implied:
            return kind, found
    return "", {}


def _refuse_other_units_and_stocks(table: Table, counted: Iterable[int]) -> None:
    for text in (*(table.headers[column] for column in counted), *table.asides):
        if mentions_scale(text) or re.search(r"%|\b(percent|proportion|porcent|proporci)", text.casefold()):
            template = "{text!r} suggests that these are not counts: give numbers of animals sampled"
            raise table.error(template, text=text[:60])
    table.choose_stock()


def _refuse_unknown_columns(table: Table, known: set[int], across: str) -> None:
    """A misspelt stage that was merely left out would count as zero animals."""
    for column, key in enumerate(table.keys):
        is_count = any(readings(row.cells[column]) for row in table.rows)
        if (
            is_count
            and column not in known | table.ignored | table.harmless
            and (key or column)
            and not re.fullmatch(_TOTAL, key)
        ):
            if across == "age":
                template = "the column {name} names no age: correct it, or name it in the option `ignore`"
                raise table.error(template, name=table.quoted([column]))
            raise table.error(
                "the column {name} names no stage: correct it, list the stages in the option `stage_names`, or "
                "remove it",
                name=table.quoted([column]),
            )


def _cells(
    table: Table, down: dict[str, int], across: str, columns: dict[int, int], wide: bool
) -> Iterator[tuple[int, dict[str, int], float]]:
    """Each count, with its row and its stage and age."""
    for column, number in columns.items() if wide else ():
        _check_class(table, across, number, table.headers[column], None)
    texts = {kind: table.texts(column) for kind, column in down.items()}
    for row, line in enumerate(table.rows):
        cell = {kind: _class_in_row(table, kind, texts[kind][row], row) for kind in down}
        counts = {column: table.decimal(row, column) for column in columns}
        if wide and all(count is None for count in counts.values()):
            table.omit("Line {line} has no counts, and is left out.", line=line.line)
            continue
        for column, count in counts.items():
            text = line.cells[column]
            if count is None and text == "" and wide and "age" in (*down, across):
                table.note("An empty cell is read as no animals.")  # Tables of ages are mostly zeros.
            elif count is None or count < 0 or "%" in text_of(text):
                template = "{cell} is no count: give the animals, with 0 for none"
                raise table.error(template, row, cell=table.place(row, column))
            else:
                yield row, cell | ({across: columns[column]} if wide else {}), float(count)


def _class_in_row(table: Table, kind: str, text: str, row: int) -> int:
    values = set(readings(text.removesuffix("+")).values())
    if values:
        number = int(value) if (value := values.pop()) % 1 == 0 and not values else None
    else:
        number = None if is_missing(text) else _class_of(kind, key_of(text), table.reading)
    return _check_class(table, kind, number, text, row)


def _check_class(table: Table, kind: str, number: int | None, text: str, row: int | None) -> int:
    least, most = (1, MOST_STAGES) if kind == "stage" else (0, OLDEST_AGE)
    if number is None or not least <= number <= most or re.search(r"[<>≤≥]|^[-−]", text):
        if kind == "age":
            template = "{text!r} is no age: give a whole number from 0 to {most}, in completed years"
            raise table.error(template, row, text=text[:40], most=most)
        template = (
            "{text!r} is no stage: give a whole number from 1 to {most}, or list the names in the option `stage_names`"
        )
        raise table.error(template, row, text=text[:40], most=most)
    if kind == "age" and re.search(r"\+|plus", text):
        template = "{text!r} is read as age {number}: fit it with a plus group, and a `max_age` of {number} or less."
        table.note(template, text=text, number=number)
    return number
