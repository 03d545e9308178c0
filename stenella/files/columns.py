"""Which columns of a yearly table hold kills, surveys and indices, and which hold their errors."""

from dataclasses import dataclass

from stenella.contract.messages import Message
from stenella.files.headers import meaning_of
from stenella.files.table import Table, key_of

_OPTIONS = {"mortality": "mortality_column", "abundance": "abundance_column", "indices": "index_column"}


@dataclass
class Measure:
    kind: str
    """One of the dataset's tables, or `value` where a `series` column says which, row by row."""
    columns: list[int]
    """Several are added up."""
    error: int | None = None


def find_measures(table: Table, year: int) -> list[Measure]:
    meanings = {column: meaning_of(key) for column, key in enumerate(table.keys) if column != year}
    stated = {kind: _stated(table, option) for kind, option in _OPTIONS.items()}
    taken = {column for columns in stated.values() for column in columns}
    has_series = any(meaning.kind == "series" for meaning in meanings.values())
    has_errors = any(meaning.error for meaning in meanings.values())

    def candidates(kind: str) -> list[int]:
        return [c for c, one in meanings.items() if one.kind == kind and not one.error and c not in taken]

    measures = []
    for kind, option in _OPTIONS.items():
        columns = stated[kind] or candidates(kind)
        if kind == "abundance" and not columns and not has_series and has_errors:
            columns = [column for column in candidates("value") if table.keys[column] not in ("value", "valor")]
        if kind == "indices":
            measures += [Measure(kind, [column]) for column in columns]
        elif len(columns) > 1 and not stated[kind]:
            what = Message("kill") if kind == "mortality" else Message("abundance")
            template = "several columns might be the {what} ({headers}): choose with the option `{option}`"
            raise table.error(template, what=what, headers=table.quoted(columns), option=option)
        elif columns:
            measures.append(Measure(kind, columns))
    if has_series and not measures:
        measures = [Measure("value", [column]) for column in candidates("value")[:1]]
    for column, meaning in meanings.items():
        if meaning.error and column not in taken:
            _attach_error(table, measures, column)
    return measures


def wide_indices(table: Table, year: int, with_errors: bool) -> list[Measure]:
    """Every named column as an index, but for those that are another's error."""
    columns = [column for column, key in enumerate(table.keys) if key and column != year]
    errors = [column for column in columns if with_errors and meaning_of(table.keys[column]).error]
    measures = [Measure("indices", [column]) for column in columns if column not in errors]
    for column in errors:
        _attach_error(table, measures, column)
    return measures


def _stated(table: Table, option: str) -> list[int]:
    """The columns that an option names. With several files, it applies to those that have them."""
    text = getattr(table.reading.options, option) or ""
    names = [text] if key_of(text) in table.keys else text.split(",")
    columns = [table.column(key_of(name)) for name in names if text]
    if None in columns and (len(set(columns)) > 1 or len(table.reading.sheets) == 1):
        table.named(option, names[columns.index(None)].strip())
    return [column for column in dict.fromkeys(columns) if column is not None]


def _attach_error(table: Table, measures: list[Measure], column: int) -> None:
    """An error belongs to the measure that it names; a bare `CV`, to the nearest on its left."""
    error = meaning_of(table.keys[column])
    single = [measure for measure in measures if len(measure.columns) == 1]
    if (error.kind in (None, "value") and not error.rest) or (error.rest in (("1",), ("2",)) and error.kind is None):
        before = [measure for measure in single if measure.columns[0] < column]
        owners = [max(before, key=lambda measure: measure.columns[0])] if before else single * (len(single) == 1)
        between = range(owners[0].columns[0] + 1, column) if owners else ()
        if any(meaning_of(table.keys[c]).kind in _OPTIONS and not meaning_of(table.keys[c]).error for c in between):
            return  # It follows a column that was not chosen.
    else:
        named = [(measure, meaning_of(table.keys[measure.columns[0]])) for measure in single]
        owners = [m for m, own in named if (own.kind, own.rest) == (error.kind, error.rest)]
        owners = owners or [m for m in single if m.kind == error.kind and not error.rest]
    if len(owners) != 1:
        return
    owner = owners[0]
    if owner.error is not None and meaning_of(table.keys[owner.error]).error == error.error:
        template = (
            "{headers} might both be the error of {header!r}: name each for its column, as `mortality_cv` and "
            "`abundance_cv`"
        )
        raise table.error(template, headers=table.quoted([owner.error, column]), header=table.headers[owner.columns[0]])
    if owner.error is None or error.error == "cv":
        owner.error = column
