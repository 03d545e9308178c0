"""Which columns of a yearly table hold kills, surveys and indices, and which hold their errors."""

import re
from dataclasses import dataclass, field

from stenella.contract.messages import Message
from stenella.files.headers import key_of, meaning_of
from stenella.files.table import Table

_OPTIONS = {"mortality": "mortality_column", "abundance": "abundance_column", "indices": "index_column"}


@dataclass
class Measure:
    kind: str
    """One of the dataset's tables, or `value` where a `series` column says which, row by row."""
    columns: list[int]
    """Several are added up."""
    errors: dict[int, int] = field(default_factory=dict)
    """The column of CVs or SEs, for each of those that has one."""
    limits: dict[int, list[int]] = field(default_factory=dict)
    """Likewise, the one or two columns of confidence limits."""


def find_measures(table: Table, year: int) -> list[Measure]:
    meanings = {column: meaning_of(key) for column, key in enumerate(table.keys) if column != year}
    stated = {kind: stated_columns(table, option) for kind, option in _OPTIONS.items()}
    taken = {column for columns in stated.values() for column in columns}
    has_series = any(meaning.kind == "series" for meaning in meanings.values())
    has_errors = any(meaning.error for meaning in meanings.values())

    def candidates(kind: str) -> list[int]:
        named = [c for c, meaning in meanings.items() if meaning.kind == kind and not meaning.error and c not in taken]
        return [c for c in named if not _holds_names(table, c)]

    measures: list[Measure] = []
    estimates = [] if has_series else [c for c in candidates("value") if table.keys[c] not in ("value", "valor")]
    for kind, option in _OPTIONS.items():
        columns = stated[kind] or candidates(kind)
        if kind == "abundance" and not stated[kind] and (columns or has_errors):
            columns += [column for column in estimates if not columns or table.has_numbers(column)]
            if measures and columns and columns == estimates[:1]:
                template = (
                    "{header!r} is read as the abundance, but could be an estimate of the kill. Say which with the "
                    "option `abundance_column` or `mortality_column`."
                )
                table.doubt(template, header=table.headers[columns[0]])
        if kind == "indices":
            measures += [Measure(kind, [column]) for column in columns]
        elif len(columns) > 1 and not stated[kind]:
            what = Message("kill") if kind == "mortality" else Message("abundance")
            template = "several columns might be the {what} ({headers}): choose with the option `{option}`"
            raise table.error(template, what=what, headers=table.quoted(sorted(columns)), option=option)
        elif columns:
            measures.append(Measure(kind, columns))
    if has_series and not measures:
        if len(values := candidates("value")) > 1:
            raise table.error_of_twins(values)
        measures = [Measure("value", [column]) for column in values]
    attach_errors(table, measures, [c for c, meaning in meanings.items() if meaning.error and c not in taken])
    return measures


def _holds_names(table: Table, column: int) -> bool:
    """Whether it has only words, as `Population` has when it names the stock."""
    texts = list(filter(None, table.peek(column)))
    is_word = [not re.search("[0-9]|^[#=]", text) for text in texts]
    return bool(texts) and all(is_word) and meaning_of(table.keys[column]).kind != "mortality"


def wide_indices(table: Table, year: int, with_errors: bool) -> list[Measure]:
    """Every named column as an index, but for those that are another's error."""
    columns = [column for column, key in enumerate(table.keys) if key and column != year]
    errors = [column for column in columns if with_errors and meaning_of(table.keys[column]).error]
    measures = [Measure("indices", [column]) for column in columns if column not in errors]
    attach_errors(table, measures, errors)
    return measures


def stated_columns(table: Table, option: str) -> list[int]:
    """The columns that an option names. With several files, it applies to those that have them."""
    text = getattr(table.reading.options, option) or ""
    names = [text] if key_of(text) in table.keys else text.split(",")
    columns = [table.column(key_of(name)) for name in names if text]
    if None in columns and (len(set(columns)) > 1 or len(table.reading.sheets) == 1):
        table.named(option, names[columns.index(None)].strip())
    return [column for column in dict.fromkeys(columns) if column is not None]


def attach_errors(table: Table, measures: list[Measure], columns: list[int]) -> None:
    """An error belongs to the column that it names; a bare `CV`, to the nearest on its left."""
    owners = {column: measure for measure in measures for column in measure.columns}
    pair = [c for c in columns if meaning_of(table.keys[c]).error == "limit" and _is_bare(table.keys[c])]
    enclosed = [owner for owner in owners if len(pair) == 2 and _lies_between(table, owner, pair)]
    for column in sorted(columns, key=lambda column: _is_bare(table.keys[column])):
        kind = meaning_of(table.keys[column]).error
        find = _neighbour if _is_bare(table.keys[column]) else _namesake
        owner = enclosed[0] if column in pair and len(enclosed) == 1 else find(table, owners, column)
        if owner is None:
            continue
        measure = owners[owner]
        if kind == "limit":
            measure.limits.setdefault(owner, []).append(column)
            continue
        earlier = measure.errors.get(owner)
        if earlier is not None and meaning_of(table.keys[earlier]).error == kind:
            template = (
                "{headers} might both be the error of {header!r}: name each for its column, as `mortality_cv` and "
                "`abundance_cv`, or name one in the option `ignore`"
            )
            raise table.error(template, headers=table.quoted([earlier, column]), header=table.headers[owner])
        if earlier is None or kind == "cv":
            measure.errors[owner] = column
    for owner, measure in owners.items():
        limits = measure.limits.get(owner, [])
        if owner in measure.errors:
            table.harmless.update(column for column in limits if _bounds(table, owner, column))
        if owner in measure.errors or len(limits) > 2 or (len(limits) == 1 and table.has_numbers(limits[0])):
            measure.limits.pop(owner, None)


def _lies_between(table: Table, owner: int, pair: list[int]) -> bool:
    rows = zip(table.glance(owner), *map(table.glance, pair), strict=True)
    given = [(value, one, other) for value, one, other in rows if one is not None and other is not None]
    return bool(given) and all(value is not None and min(limits) <= value <= max(limits) for value, *limits in given)


def _is_bare(key: str) -> bool:
    """R adds a number to a header that is repeated, as in `cv.1`."""
    error = meaning_of(key)
    return (error.kind in (None, "value") and not error.rest) or (error.rest in (("1",), ("2",)) and not error.kind)


def _namesake(table: Table, owners: dict[int, Measure], column: int) -> int | None:
    error = meaning_of(table.keys[column])
    named = {owner: meaning_of(table.keys[owner]) for owner in owners}
    matches = [owner for owner, own in named.items() if (own.kind, own.rest) == (error.kind, error.rest)]
    matches = matches or [owner for owner, own in named.items() if not error.kind and own.rest == error.rest]
    matches = matches or [owner for owner, measure in owners.items() if measure.kind == error.kind and not error.rest]
    return matches[0] if len(matches) == 1 else None


def _neighbour(table: Table, owners: dict[int, Measure], column: int) -> int | None:
    before = [owner for owner in owners if owner < column]
    if not before:
        return next(iter(owners)) if len(owners) == 1 else None
    owner = max(before)
    measure, meanings = owners[owner], {c: meaning_of(key_of(table.headers[c])) for c in range(owner + 1, column)}
    between = [c for c, meaning in meanings.items() if not meaning.error and c not in table.harmless]
    if any(meanings[c].kind in _OPTIONS and c not in table.ignored for c in between):
        return None  # It follows a column that was not chosen.
    rivals = [c for c in between if table.has_numbers(c)]
    if rivals and owner in measure.errors:
        return None
    if not measure.errors and not any(other > owner for other in measure.columns):
        rivals += [other for other in measure.columns if other != owner]
    if rivals and meaning_of(table.keys[column]).error != "limit":
        template = (
            "{error!r} is read as the error of {header!r}, but could be that of {names}. If it is right, give "
            "`rename={error}={header} {error}`; if not, name it in the option `ignore`."
        )
        table.doubt(template, error=table.headers[column], header=table.headers[owner], names=table.quoted(rivals))
    return owner


def _bounds(table: Table, owner: int, column: int) -> bool:
    """Whether a column stays on one side of another, as a limit does, or holds both limits."""
    pairs = [(limit, value) for limit, value in zip(table.glance(column), table.glance(owner), strict=True) if limit]
    if not pairs:
        return all(re.search("[0-9].*[-–—;, ].*[0-9]", text[:80]) for text in table.peek(column) if text)
    return all(value for _, value in pairs) and len({a > b for a, b in pairs if b and a != b}) < 2
