"""Reading yearly kills, surveys and indices: side by side, stacked by series, or as JABBA's wide tables."""

import math
import re
from decimal import Decimal
from itertools import product
from statistics import median
from typing import Any

from stenella.contract.data.series import LARGEST_CV
from stenella.contract.messages import Message, listed, plural
from stenella.files.columns import Measure, find_measures, wide_indices
from stenella.files.headers import meaning_of, mentions_scale
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, find_table, key_of
from stenella.files.years import read_years, year_columns


def read(sheet: Sheet, reading: Reading) -> bool:
    table = _yearly_table(sheet, reading)
    if table is None:
        return False
    if _role(sheet) in ("se", "cv") and _partner(table, "indices"):
        return True  # It is read with its index table.
    _choose_stock(table)
    year_column, years = read_years(table)
    errors = _partner(table, "se") or _partner(table, "cv") if _role(sheet) == "indices" else None
    measures = [] if errors else find_measures(table, year_column)
    if not measures and _role(sheet) == "indices":
        measures = wide_indices(table, year_column, with_errors=not errors)
    if not measures:
        raise table.error(
            "no column is known as a kill, an abundance or an index, and several might be ({names}): name them with "
            "the options `mortality_column`, `abundance_column` or `index_column`",
            names=table.quoted(c for c, header in enumerate(table.headers) if header and c != year_column),
        )
    for measure in measures:
        rows = _rows(table, years, measure)
        if errors:
            _add_wide_errors(rows, errors, measure.columns[0])
        _store(table, measure, rows)
    table.note_unused()
    return True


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


def _choose_stock(table: Table) -> None:
    chosen = table.reading.options.stock
    for column, key in enumerate(table.keys):
        if (meaning := meaning_of(key)).kind == "stock" and not meaning.rest:
            names = list(dict.fromkeys(filter(None, table.texts(column))))
            if len(names) > 1 and not chosen:
                template = "it holds several stocks ({names}): choose one with the option `stock`"
                raise table.error(template, names=listed(names))
            if len(names) > 1:
                table.keep_where(column, chosen)
            elif names and not chosen:
                table.reading.content.setdefault("stock", names[0])


def _rows(table: Table, years: list[int], measure: Measure) -> list[dict[str, Any]]:
    """Each row that has a value, with its `kind` of table and its `line`."""
    values = _values(table, measure.columns)
    header = table.headers[measure.columns[0]]
    cvs = [None] * len(values) if measure.error is None else _cvs(table, measure.error, values, measure.columns[0])
    series = next((c for c, key in enumerate(table.keys) if meaning_of(key).kind == "series"), None)
    stacked = series is not None and measure.kind in ("value", "indices")
    names = table.texts(series) if series is not None and stacked else [header] * len(values)
    rows = []
    for index, (year, value, cv, name) in enumerate(zip(years, values, cvs, names, strict=True)):
        kind = measure.kind
        if kind == "value":
            meaning = meaning_of(key_of(name))
            kind = meaning.kind if meaning.kind in ("mortality", "abundance") and not meaning.rest else "indices"
        if value is not None:
            scale = 1 if kind == "indices" else _multiplier(table, measure.columns)
            row = {"kind": kind, "line": table.rows[index].line, "year": year, "value": float(value * scale), "cv": cv}
            rows.append(row | ({"series": name} if kind == "indices" else {}))
        elif cv:
            template = "{header!r} is empty, but has an error: fill it in, or empty both"
            raise table.error(template, index, year, header=header)
    return rows


def _values(table: Table, columns: list[int]) -> list[Decimal | None]:
    values: list[Decimal | None] = []
    for index, parts in enumerate(zip(*map(table.decimals, columns), strict=True)):
        present = [part for part in parts if part is not None]
        if 0 < len(present) < len(parts):
            raise table.error("some of the columns to add up are empty: write 0 where none were killed", index)
        values.append(sum(present, Decimal(0)) if present else None)
    for column, index in product(columns, range(len(table.rows))):
        if str(table.rows[index].cells[column]).endswith("%"):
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
    if scales != {1}:
        template = "{header!r} is multiplied by {scale:,}, to give animals."
        table.note(template, header=table.headers[columns[0]], scale=max(scales))
    return Decimal(max(scales))


def _cvs(table: Table, column: int, values: list[Decimal | None], owner: int) -> list[float | None]:
    meaning, errors, header = meaning_of(table.keys[column]), table.decimals(column), table.headers[column]
    if meaning.error == "se":
        table.note("Each CV is {error!r} divided by {header!r}.", error=header, header=table.headers[owner])
        ratio = Decimal(1) if meaning.scale == 1 else Decimal(meaning.scale) / meaning_of(table.keys[owner]).scale
        return [
            None if se is None else float(se * ratio / (value or 1)) for se, value in zip(errors, values, strict=True)
        ]
    signed = [text.endswith("%") for text in table.texts(column)]
    bare = [cv for cv, sign in zip(errors, signed, strict=True) if cv and not sign]
    unit = table.reading.options.cv_unit or ("percent" if meaning.percent else None)
    if unit is None and bare and min(bare) >= 1 and median(bare) > LARGEST_CV and max(bare) <= 150 and not any(signed):
        unit = "percent"
    if unit is None and bare and (max(bare) > LARGEST_CV or median(bare) > 1.5):
        template = "{header!r} might hold fractions or percentages: correct it, or give the option `cv_unit`"
        raise table.error(template, header=header)
    if unit == "percent":
        table.note("{header!r} is read as percentages.", header=header)
    return [
        None if cv is None else float(cv / 100 if unit == "percent" and not sign else cv)
        for cv, sign in zip(errors, signed, strict=True)
    ]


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
            row["cv"] = math.sqrt(math.expm1(error**2)) if logarithmic else error


def _store(table: Table, measure: Measure, rows: list[dict[str, Any]]) -> None:
    keep = table.reading.options.repeated_year
    kept: dict[tuple[Any, ...], dict[str, Any]] = {}
    for row in rows[::-1] if keep == "last" else rows:
        first = kept.setdefault((row["kind"], row.get("series"), row["year"]), row)
        if first is not row and keep:
            which = Message("the first row") if keep == "first" else Message("the last row")
            template = "Line {line} is left out: {year} is repeated, and {which} is kept."
            table.omit(template, line=row["line"], year=row["year"], which=which)
        elif first is not row:
            one, other = (
                Message("{value:.10g} on line {line}", value=r["value"], line=r["line"]) for r in (first, row)
            )
            template = (
                "{year} is repeated, with {one} and {other}: remove one, or give the option `repeated_year` or `where`"
            )
            raise table.error(Message(template, year=row["year"], one=one, other=other), None, row["year"])
    headers = " + ".join(repr(table.headers[column]) for column in measure.columns)
    if measure.error is not None:
        headers = Message("{headers}, with errors from {error!r}", headers=headers, error=table.headers[measure.error])
    for kind in dict.fromkeys(row["kind"] for row in rows):
        chosen = [row for row in kept.values() if row["kind"] == kind]
        years = [row["year"] for row in chosen]
        count = plural("{count} row", "{count} rows", len(chosen))
        span = f"{min(years)}-{max(years)}"
        template = "`{table}` is read from {headers}: {rows}, {years}."
        table.note(template, table=kind, headers=headers, rows=count, years=span)
        if kind == "mortality" and (known := [row["year"] for row in chosen if row["cv"] is None]):
            count = plural("{count} year", "{count} years", len(known))
            table.note("The kills of {years} have no CV, and are taken as known.", years=count)
        table.reading.add(kind, ({k: v for k, v in row.items() if k not in ("kind", "line")} for row in chosen))
