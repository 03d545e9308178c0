"""Which kind of capture or effort table a sheet is, by its header."""

import re
from collections.abc import Callable
from itertools import pairwise

from stenella.contract.messages import listed
from stenella.files.headers import meaning_of
from stenella.files.reading import Reading
from stenella.files.sheets import Row, Sheet
from stenella.files.table import Table, find_table, key_of, text_of
from stenella.files.years import year_columns

HISTORY = ("ch", "history", "histories", "capture history", "encounter history", "sighting history", "historia")
COUNT = ("freq", "frequency", "count", "counts", "n", "number", "animals", "frecuencia")
SITE = ("site", "site id", "site name", "site code", "area", "location", "region", "stratum", "sitio", "zona")
DAYS = ("days", "effort", "effort days", "days of effort", "survey days", "dias", "esfuerzo")
DATE = ("date", "sighting date", "survey date", "encounter date", "fecha")
SEEN = ("seen", "sighted", "detected", "captured", "observed", "present", *COUNT)
FIRST_CALENDAR_YEAR = 1000
_ANIMAL = re.compile(r"(animal|individual|individuo|dolphin|whale|seal|tag|catalog|catalogue|photo) ?(id|no|number)?")
_YEAR = re.compile(r"(?:[xy]|yr|year)? ?([12][0-9]{3})|(?:[ty]|yr|year|occ|occasion) ?([0-9]{1,3})")


def site_name(text: str) -> str:
    """`Site 1` and `1.0` are the `1` of the histories."""
    text = re.sub(r"^([0-9]+)[.,]0+$", r"\1", text)
    return re.sub(r"(?i)^(?:site|area|effort|days)[ _.]?([0-9])$|^(?:site|area)[ _.]([a-z])$", r"\1\2", text)


def _names_animals(key: str) -> bool:
    return key == "id" or bool(_ANIMAL.fullmatch(key))


def animal_column(table: Table) -> int:
    """A bare `id` beside `animal` numbers the sightings."""
    return table.column(*(list(filter(_ANIMAL.fullmatch, table.keys)) or ["id"])) or 0


def _years(keys: list[str]) -> list[tuple[int, int]]:
    """Each column that is headed by a year or an occasion, as (year, column)."""
    return [(int(found[1] or found[2]), column) for column, key in enumerate(keys) if (found := _YEAR.fullmatch(key))]


def consecutive_years(table: Table) -> dict[int, int]:
    """Each year's column, in order of year."""
    found = sorted(_years(table.keys))
    for (year, _), (following, _) in pairwise(found):
        if following == year:
            raise table.error("{year} has two columns: keep one", year=year)
        if following > year + 1:
            template = "{year} has no column: add one of zeros, and give that year 0 days of effort"
            raise table.error(template, year=year + 1)
    return dict(found)


def recognise(sheet: Sheet, reading: Reading) -> tuple[str, Table] | None:
    """The layout, and the table. Yearly kills and surveys, and other analyses' tables, are left alone."""
    options = reading.options
    named_effort = bool({"effort", "esfuerzo"} & set(key_of(sheet.name).split()))

    def is_ours(keys: list[str]) -> bool:
        measures = {meaning_of(key).kind for key in keys if key not in COUNT and len(key) > 1}
        stated = {key_of(name or "") for name in (options.mortality_column, options.abundance_column)} - {""}
        foreign = measures & {"mortality", "abundance", "indices", "value", "series"} or stated & set(keys)
        transects = any(re.search("distance|transect|sample label", key) for key in keys)
        return bool(year_columns(keys, options.year_column)) and not foreign and not transects

    def by_site(keys: list[str]) -> bool:
        others = [key for key in keys if key and not year_columns([key], options.year_column)]
        coded = len(others) > 1 and all(re.fullmatch("[1-9]|site ?.+", key) for key in others)
        return bool(others) and not set(others) & set(SITE) and (coded or named_effort) and is_ours(keys)

    def by_year(keys: list[str]) -> bool:
        years = {year for year, _ in _years(keys)}
        return any(year + 1 in years for year in years)

    def by_date(keys: list[str]) -> bool:
        is_yearly = year_columns(keys, options.year_column) and not options.occasion
        return any(map(_names_animals, keys)) and bool(set(keys) & set(DATE)) and not is_yearly

    tests: dict[str, Callable[[list[str]], bool]] = {
        "ch": lambda keys: any(key in HISTORY for key in keys),
        "catalogue": by_date,
        "sightings": lambda keys: any(map(_names_animals, keys)) and "n" not in keys and is_ours(keys),
        "long effort": lambda keys: any(key in DAYS for key in keys) and "n" not in keys and is_ours(keys),
        "effort by site": by_site,
    }
    for layout, is_header in tests.items():
        if table := find_table(sheet, reading, is_header):
            return layout, table
    # A row of a yearly table, such as `1990, 1991`, can look like a header of years.
    is_yearly = any(year_columns([key_of(cell) for cell in row.cells[:50]], None) for row in _above(sheet, by_year))
    if (named_effort or not is_yearly) and (table := find_table(sheet, reading, by_year)):
        site = table.column(*SITE)
        sites = [] if site is None else [row.cells[site] for row in table.rows]
        one_row_a_site = 0 < len(sites) == len(set(sites)) and not any(map(_names_animals, table.keys))
        return "effort by year" if named_effort or one_row_a_site else "years", table
    return ("years", table) if (table := _headless_grid(sheet, reading)) else None


def _above(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> list[Row]:
    rows = sheet.rows[:30]
    return rows[: next((n for n, row in enumerate(rows) if is_header([key_of(c) for c in row.cells[:2000]])), 0)]


def _headless_grid(sheet: Sheet, reading: Reading) -> Table | None:
    """One code a cell, and perhaps a last column of counts."""
    rows = sheet.rows
    if reading.options.columns or len(rows) < 2 or len(rows[0].cells) < 3 or len(text_of(rows[0].cells[0])) != 1:
        return None
    width = len(rows[0].cells)
    codes, last = ({text_of(cell) for row in rows for cell in row.cells[part]} for part in (slice(-1), slice(-1, None)))
    if "0" not in codes or any(len(code) != 1 for code in codes) or any(len(row.cells) != width for row in rows):
        return None
    is_year = "0" in last and last <= codes
    names = [f"occasion {number}" for number in range(1, width)] + [f"occasion {width}" if is_year else "freq"]
    table = Table(sheet, reading, Row(0, list(names)), [], rows)
    if not is_year and all(len(text) == 1 for text in last):
        raise table.error(
            "it has no header, and its last column ({names}) could be a year or a count: name the columns with the "
            "option `columns`, such as `1990,1991,1992,freq`",
            names=listed(sorted(last)),
        )
    if is_year:
        table.note("It has no header. Each column is read as a year.")
    else:
        table.note("It has no header. Each column is read as a year, and the last as a count.")
    return table
