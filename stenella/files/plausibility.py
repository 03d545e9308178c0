"""Whether what a yearly table gave could be kills, surveys and indices of one stock."""

import math
import re
from typing import Any

from stenella.contract.messages import listed
from stenella.files.accounting import sorts_rows
from stenella.files.columns import Measure
from stenella.files.headers import key_of, meaning_of
from stenella.files.table import Table

_Rows = list[dict[str, Any]]

_RATE = re.compile(r"\b(per|por|par|pro) (?!(calendar )?(year|yr|annum|season|ano|temporada|an|jahr|cent)\b)\w")
_SLASH = re.compile(r"/ ?([0-9]|(km|nmi?|ha|h|hr|hour|day|set|haul|trip|net|effort)s?2?\b)")
_OTHER_UNIT = re.compile(
    r"\b(1 ?000|10 ?[36]) (?P<word>[^\W\d]+)|\b(t|mt|kg|tons?|tonnes|toneladas|density|densidad)\b"
)
_UNIT_IN_TEXT = re.compile(r"\b(tonnes|tons|toneladas|kg|(per|por) (1 ?0{2,3}|km2?|hauls?|sets?|trips?|lances?))\b")
_PLACES = re.compile(r"(sub ?)?(region|area|stratum|block|zon[ae]|site|estrato|sitio)( name| label| code| id)?")
_PART = re.compile(
    r"\b(pups?|calf|calves|adults?|juveniles?|females?|males?|mature|observed|sampled|marked|uncorrected|seen|sightings?"
    r"|groups?|schools?|pods?|crias|hembras|machos|observad[ao]s?|grupos)\b"
)
_FEWEST_ANIMALS = 5


def check_measure(table: Table, measure: Measure, rows: _Rows) -> None:
    """The option `multiplier` says how many animals a unit is, and so settles any doubt about the unit."""
    if measure.kind == "value":
        _check_series(table, rows)
    if measure.kind not in ("mortality", "abundance"):
        return
    _account_for_sums(table, measure)
    _doubt_parts(table, measure)
    _doubt_codes(table, measure, [row["value"] for row in rows])
    if table.reading.options.multiplier:
        return
    for column in measure.columns:
        key, header = table.keys[column], table.headers[column]
        if _RATE.search(key) or (key == key_of(header) and _SLASH.search(header.casefold())):
            template = (
                "{header!r} is a rate, and not a number of animals: multiply it by the whole effort or area, and head "
                "the result `{table}`"
            )
            raise table.error(template, header=header, table=measure.kind)
    values = [row["value"] for row in rows]
    too_few = _FEWEST_ANIMALS if measure.kind == "abundance" else 1
    is_small = max(values, default=0) < too_few and any(value % 1 for value in values)
    is_titled = any(_UNIT_IN_TEXT.search(key_of(text)) for text in table.asides)
    if is_small or is_titled or any(_has_other_unit(table.keys[column]) for column in measure.columns):
        template = (
            "{names} is read as animals, but could be a rate, a density or a weight. If it is right, give the option "
            "`multiplier`, as 1000 for thousands or 1 for animals."
        )
        table.doubt(template, names=table.quoted(measure.columns))


def _doubt_parts(table: Table, measure: Measure) -> None:
    """Pups, or the kills that observers saw, are only some of the animals."""
    option, column = f"{measure.kind}_column", measure.columns[0]
    if not getattr(table.reading.options, option) and _PART.search(table.keys[column]):
        template = (
            "{header!r} is read as the whole stock's figure, but could be that of a part or a sample. If it is right, "
            "give `{option}={header}`."
        )
        table.doubt(template, header=table.headers[column], option=option)


def _doubt_codes(table: Table, measure: Measure, values: list[float]) -> None:
    """Old files write 999 or 9999 for a missing value."""
    largest = max(values, default=0)
    others = [value for value in values if value != largest]
    if others and re.fullmatch("9{2,}", f"{largest:.15g}") and largest > 10 * max(others) > 0:
        template = (
            "{names} has {value}, far above its other values. If that marks a missing value, give `missing={value}`."
        )
        table.doubt(template, names=table.quoted(measure.columns), value=f"{largest:.15g}")


def _has_other_unit(key: str) -> bool:
    unit = _OTHER_UNIT.search(key)
    return unit is not None and (unit["word"] is None or unit["word"] in meaning_of(key).rest)


def _account_for_sums(table: Table, measure: Measure) -> None:
    """The total of the columns that were read adds nothing, and nor do the parts of one that was."""
    parts = {column: table.glance(column) for column in measure.columns}
    others = {c: table.glance(c) for c in table.unused() if c not in table.harmless and table.has_numbers(c)}
    total = _sum(list(parts.values()))
    for column, values in parts.items() if len(parts) > 2 else ():
        if _agree([2 * (value or 0) for value in values], total):
            template = "{header!r} is the total of the other kills, which so count twice: leave it out of the option."
            table.doubt(template, header=table.headers[column])
    table.harmless.update(column for column, values in others.items() if _agree(_sum([values]), total))
    addends = [column for column in others if not meaning_of(table.keys[column]).error and column not in table.harmless]
    if len(addends) > 1 and _agree(_sum([others[column] for column in addends]), total):
        table.harmless.update(addends)


def _sum(columns: list[list[float | None]]) -> list[float]:
    return [sum(filter(None, row)) for row in zip(*columns, strict=True)]


def _agree(values: list[float], others: list[float]) -> bool:
    return any(values) and all(map(math.isclose, values, others))


def _check_series(table: Table, rows: _Rows) -> None:
    """In a stacked table, any series whose name is not known is an index."""
    has_kills = any(row["kind"] == "mortality" for row in rows)
    kinds = {row["series"]: meaning_of(key_of(row["series"])).kind for row in rows if row["kind"] == "indices"}
    with_cvs = {row.get("series") for row in rows if row["cv"]}
    unsure = [
        name
        for name, kind in kinds.items()
        if kind in ("mortality", "abundance") or (kind != "indices" and has_kills and name not in with_cvs)
    ]
    if unsure:
        template = (
            "Some series are read as indices, but could be kills or surveys: {names}. Call each `kill` or `abundance`, "
            "or put `index` in its name."
        )
        table.doubt(template, names=listed(map(repr, unsure)))


def check_wide_indices(table: Table, measures: list[Measure]) -> None:
    """Only the file's name says that these are indices."""
    columns = [measure.columns[0] for measure in measures]
    if any(value is not None and value <= 0 for column in columns for value in table.glance(column)):
        template = "not all of {names} can be indices, which are above zero: name those that are in `index_column`"
        raise table.error(template, names=table.quoted(columns))
    if len(columns) > 1 and not all(measure.errors for measure in measures):
        template = "By the file's name, each of {names} is read as an index. List those that are in `index_column`."
        table.doubt(template, names=table.quoted(columns))


def _refuse_unknown_errors(table: Table, surveys: _Rows) -> None:
    """A survey needs a CV, which a column that is not known may hold."""
    lines = {row["line"] for row in surveys}
    places = [place for place, row in enumerate(table.rows) if row.line in lines]
    unknown = [column for column in table.unused() if column not in table.harmless | table.ignored]
    rivals = [column for column in unknown if None not in map(table.glance(column).__getitem__, places)]
    if rivals and not any(row["cv"] is not None for row in surveys):
        template = (
            "the surveys have no CV: add one or, if it is among {names}, give an option such as `rename={header}=cv` "
            "or `rename={header}=se`"
        )
        raise table.error(template, names=table.quoted(rivals), header=table.headers[rivals[0]])


def check_together(table: Table, rows: _Rows) -> None:
    kills = {row["year"]: row["value"] for row in rows if row["kind"] == "mortality"}
    surveys = [row for row in rows if row["kind"] == "abundance"]
    if surveys:
        _refuse_unknown_errors(table, surveys)
    if years := [row["year"] for row in surveys if row["value"] < kills.get(row["year"], 0)]:
        template = "The kill is above the abundance in {years}. Check which column is which, and their units."
        table.doubt(template, years=listed(years))
    for column in table.unused() if surveys else ():
        if _PLACES.fullmatch(table.keys[column]) and sorts_rows(table, column):
            lines = {row["line"] for row in surveys}
            places = {text for text, row in zip(table.peek(column), table.rows, strict=True) if row.line in lines}
            if len(places - {""}) > 1:
                template = (
                    "its surveys are of several places ({names}), and a survey must cover the whole stock: choose one "
                    "with the option `where={header}=NAME`, or give `ignore={header}` if each does"
                )
                raise table.error(template, names=listed(sorted(places - {""})), header=table.headers[column])
