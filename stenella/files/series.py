"""Reading yearly kills, surveys and indices: side by side, stacked by series, or as JABBA's wide tables."""

import re
from decimal import Decimal
from itertools import chain, product
from typing import Any

from stenella.contract.messages import Message, joined, listed, plural
from stenella.files import plausibility
from stenella.files.accounting import account_for, account_for_pooling
from stenella.files.columns import Measure, find_measures, wide_indices
from stenella.files.content import is_figure, most
from stenella.files.dates import is_date
from stenella.files.headers import meaning_of, mentions_scale
from stenella.files.numbers import text_of
from stenella.files.options import SeriesOptions
from stenella.files.paired_cells import split_pairs
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, find_table, key_of
from stenella.files.tiered_headers import join_tiers
from stenella.files.uncertainty import combined, cv_of_log, cvs_of
from stenella.files.years import read_years, year_columns

SERVES = ("logistic", "back-calculation", "surveys", "strategy")
Options = SeriesOptions

_TABLES = ("mortality", "abundance", "indices")


def read(sheet: Sheet, reading: Reading) -> bool:
    table = _yearly_table(sheet, reading)
    if table is None:
        return False
    if _role(sheet) in ("se", "cv") and _partner(table, "indices"):
        return True  # It is read with its index table.
    join_tiers(table)
    split_pairs(table)
    if _role(sheet) != "indices" and not _may_have_measures(table):
        return False
    if (stock := table.choose_stock()) and not reading.options.stock:
        reading.content.setdefault("stock", stock)
    column, years = read_years(table)
    table.refuse_totals_that_may_be(Message("a year's data"), lambda cells: _is_new_year(text_of(cells[column]), years))
    errors = _partner(table, "se") or _partner(table, "cv") if _role(sheet) == "indices" else None
    measures = [] if errors else find_measures(table, column)
    if not measures and _role(sheet) == "indices":
        measures = wide_indices(table, column, with_errors=not errors)
        plausibility.check_wide_indices(table, [] if errors else measures)
    if not measures:
        return False
    rows = []
    for measure in measures:
        own = _rows(table, years, measure)
        if errors:
            _add_wide_errors(own, errors, measure.columns[0])
        plausibility.check_measure(table, measure, own)
        rows += _store(table, measure, own)
    plausibility.check_together(table, rows)
    for kind in sorted({row["kind"] for row in rows} - {"indices"}):
        account_for_pooling(sheet, reading, kind)
    advice = Message("If some are kills, list them all in `mortality_column`. To read one group, use `where`.")
    account_for(table, advice)
    return True


def nearest(columns: dict[str, list[str]], reading: Reading) -> tuple[int, Message]:
    """How like a yearly table these columns are, and what it lacks."""
    headers = list(columns)
    known = [headers[c] for c in year_columns([key_of(header) for header in headers], reading.options.year_column)]
    years = known or [header for header, texts in columns.items() if most(_is_year, texts) or most(is_date, texts)]
    numbers = [header for header, texts in columns.items() if header not in years and most(is_figure, texts)]
    template = (
        "no column is known as a kill, an abundance or an index, and several might be ({names}): name them with "
        "the options `mortality_column`, `abundance_column` or `index_column`"
    )
    unknown = Message(template, names=listed(map(repr, numbers), 40))
    if years and numbers and not known:
        sentences = [
            Message("no column is known as the year"),
            Message("If {header!r} is the year, give `year_column={header}`", header=years[0]),
        ]
        if not any(meaning_of(key_of(header)).kind for header in numbers):
            sentences.append(Message("Also, {more}", more=unknown))
        return 2, joined(sentences, ". ")
    if years and numbers:
        return 3, unknown
    template = "a yearly table needs a `year` column, and one of kills, abundance or an index, as in `year,kill,N,cv`"
    return int(bool(known) or any(meaning_of(key_of(header)).kind in _TABLES for header in headers)), Message(template)


def _is_year(text: str) -> bool:
    return bool(re.fullmatch("(1[5-9]|20)[0-9]{2}([-/_–][0-9]{2,4})?", text))


def _is_new_year(text: str, years: list[int]) -> bool:
    if not (text.isdigit() and _is_year(text)) or int(text) in years:
        return False
    return min(years, default=0) - 2 < int(text) < max(years, default=9999) + 2


def _may_have_measures(table: Table) -> bool:
    options = table.reading.options
    is_stated = options.mortality_column or options.abundance_column or options.index_column
    return bool(is_stated) or any(meaning_of(key).kind in (*_TABLES, "value") for key in table.keys)


def _yearly_table(sheet: Sheet, reading: Reading) -> Table | None:
    def is_header(keys: list[str]) -> bool:
        named = [key for key in keys if key]
        return len(named) > 1 and bool(year_columns(keys, reading.options.year_column))

    return find_table(sheet, reading, is_header)


def _role(sheet: Sheet) -> str | None:
    """What a wide table holds, which only its name says: `cpueSWO.csv`, `seSWO.csv`."""
    words = key_of(re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", sheet.name)).split()
    meanings = [meaning_of(word) for word in words]
    error = next((meaning.error for meaning in meanings if meaning.error), None)
    return error or next((meaning.kind for meaning in meanings if meaning.kind == "indices"), None)


def _partner(table: Table, role: str) -> Table | None:
    """Another sheet with this role and the same columns."""
    for sheet in table.reading.sheets:
        other = _yearly_table(sheet, table.reading) if _role(sheet) == role else None
        if other and other.keys == table.keys:
            return other
    return None


def _rows(table: Table, years: list[int], measure: Measure) -> list[dict[str, Any]]:
    """Each row that has a value, with its `kind` of table and its `line`."""
    values = _values(table, measure.columns)
    header = table.headers[measure.columns[0]]
    cvs = _cvs(table, measure)
    series = next((c for c, key in enumerate(table.keys) if meaning_of(key).kind == "series"), None)
    stacked = series is not None and measure.kind in ("value", "indices")
    names = table.texts(series) if series is not None and stacked else [header] * len(values)
    rows, scale = [], None
    for index, (year, value, cv, name) in enumerate(zip(years, values, cvs, names, strict=True)):
        kind = measure.kind
        if kind == "value":
            meaning = meaning_of(key_of(name))
            kind = meaning.kind if meaning.kind in ("mortality", "abundance") and not meaning.rest else "indices"
        if value is not None:
            if kind != "indices":
                scale = scale or _multiplier(table, measure.columns)
                value *= scale
            row = {"kind": kind, "line": table.rows[index].line, "year": year, "value": float(value), "cv": cv}
            rows.append(row | ({"series": name} if kind == "indices" else {}))
        elif cv:
            template = "{header!r} is empty, but has an error: fill it in, or empty both"
            raise table.error(template, index, year, header=header)
    return rows


def _cvs(table: Table, measure: Measure) -> list[float | None]:
    parts = [zip(table.numbers(column), cvs_of(table, measure, column), strict=True) for column in measure.columns]
    return [combined([(value or 0, cv) for value, cv in row]) for row in zip(*parts, strict=True)]


def _values(table: Table, columns: list[int]) -> list[Decimal | None]:
    values: list[Decimal | None] = []
    for index, parts in enumerate(zip(*map(table.decimals, columns), strict=True)):
        present = [part for part in parts if part is not None]
        if 0 < len(present) < len(parts):
            raise table.error(
                "some of the columns to add up are empty: give each its kill, or an estimate if it is unknown", index
            )
        values.append(sum(present, Decimal(0)) if present else None)
    for column, index in product(columns, range(len(table.rows))):
        if text_of(table.rows[index].cells[column]).endswith("%"):
            raise table.error("{cell} is a percentage: give animals", index, cell=table.place(index, column))
    return values


def _multiplier(table: Table, columns: list[int]) -> Decimal:
    if stated := table.reading.options.multiplier:
        return Decimal(repr(stated))
    scales = {meaning_of(table.keys[column]).scale for column in columns}
    aside = next(filter(mentions_scale, table.asides), None)
    if len(scales) > 1 or (scales == {1} and aside):
        cause = Message("the columns to add up differ in unit")
        if aside:
            cause = Message("the text {aside!r} speaks of a unit", aside=aside[:80])
        raise table.error("{cause}: give the option `multiplier`, as 1000 for thousands or 1 for animals", cause=cause)
    if scales != {1} and any(getattr(row.cells[c], "is_scaled", False) for row in table.rows for c in columns):
        cause = Message("its header and its format both speak of thousands")
        raise table.error("{cause}: give the option `multiplier`, as 1000 for thousands or 1 for animals", cause=cause)
    if scales != {1}:
        template = "{header!r} is multiplied by {scale:,}, to give animals."
        table.note(template, header=table.headers[columns[0]], scale=max(scales))
    return Decimal(max(scales))


def _add_wide_errors(rows: list[dict[str, Any]], errors: Table, column: int) -> None:
    """JABBA's standard errors are of the logarithm. This CV gives that very σ back."""
    years = read_years(errors)[1]
    if len(set(years)) < len(years):
        raise errors.error("a year is repeated: keep one row for each")
    by_year = dict(zip(years, errors.numbers(column), strict=True))
    logarithmic = _role(errors.sheet) == "se"
    if logarithmic:
        errors.note("These are log-scale errors, as in JABBA: CV = √(exp(SE²) − 1).")
    else:
        errors.note("These are CVs.")
    for row in rows:
        if (error := by_year.get(row["year"])) is not None:
            if not 0 <= error < 1.8:
                template = "{se:g} is no log-scale error of {series!r}"
                raise errors.error(template, None, row["year"], se=error, series=row["series"])
            row["cv"] = cv_of_log(error) if logarithmic else error


def _store(table: Table, measure: Measure, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Add the rows to the dataset, one for each year, and return those."""
    repeats: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row in rows:
        repeats.setdefault((row["kind"], row.get("series"), row["year"]), []).append(row)
    kept = [_one_row(table, own) for own in repeats.values()]
    headers = " + ".join(repr(table.headers[column]) for column in measure.columns)
    if errors := [*measure.errors.values(), *chain(*measure.limits.values())]:
        headers = Message("{headers}, with errors from {errors}", headers=headers, errors=table.quoted(errors))
        if len(measure.columns) > 1 or table.reading.options.repeated_year == "sum":
            table.note("The errors of the kills that are added up are combined as independent.")
    for kind in dict.fromkeys(row["kind"] for row in rows):
        chosen = [row for row in kept if row["kind"] == kind]
        years = [row["year"] for row in chosen]
        count, span = plural("{count} row", "{count} rows", len(chosen)), f"{min(years)}-{max(years)}"
        template = "`{table}` is read from {headers}: {rows}, {years}."
        table.note(template, table=kind, headers=headers, rows=count, years=span)
        if kind == "mortality" and (known := [row["year"] for row in chosen if row["cv"] is None]):
            count = plural("{count} year", "{count} years", len(known))
            table.note("The kills of {years} have no CV, and are taken as known.", years=count)
        table.reading.add(kind, ({k: v for k, v in row.items() if k not in ("kind", "line")} for row in chosen))
    return kept


def _one_row(table: Table, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """From the rows that one series has for one year."""
    choice, year, is_kill = table.reading.options.repeated_year, rows[0]["year"], rows[0]["kind"] == "mortality"
    if len(rows) == 1:
        return rows[0]
    if choice == "sum" and is_kill and min(row["value"] for row in rows) >= 0:
        table.note("The kills of a year's rows are added up.")
        total = sum(Decimal(repr(row["value"])) for row in rows)
        return rows[0] | {"value": float(total), "cv": combined([(row["value"], row["cv"]) for row in rows])}
    if choice in ("first", "last"):
        kept, *others = rows if choice == "first" else rows[::-1]
        which = Message("the first row") if choice == "first" else Message("the last row")
        for row in others:
            template = "Line {line} is left out: {year} is repeated, and {which} is kept."
            table.omit(template, line=row["line"], year=year, which=which)
        return kept
    one, other = (Message("{value:.10g} on line {line}", value=row["value"], line=row["line"]) for row in rows[:2])
    mend = Message("remove one, or choose with the option `repeated_year=first` or `last`, or with `where`")
    if is_kill:
        mend = Message("add them up with the option `repeated_year=sum`, or choose with `first`, `last` or `where`")
    template = "{year} is repeated, with {one} and {other}: {mend}"
    raise table.error(template, None, year, year=year, one=one, other=other, mend=mend)
