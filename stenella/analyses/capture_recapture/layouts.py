"""Which kind of capture or effort table a sheet is, by its header."""

import re
from collections.abc import Callable
from itertools import pairwise

from stenella.analyses.capture_recapture import matrices
from stenella.contract.data.captures import MOST_OCCASIONS
from stenella.contract.messages import listed
from stenella.files.content import holds_data, most
from stenella.files.dates import is_date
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
OCCASION = ("occasion", "occ", "occasion no", "occasion number", "sampling occasion", "survey", "survey no", "ocasion")
SEEN = ("seen", "sighted", "detected", "captured", "observed", "present", *COUNT)
FIRST_CALENDAR_YEAR = 1000
_DATE_PARTS = (("year", "yr", "yyyy", "ano"), ("month", "mon", "mo", "mm", "mes"), ("day", "dd", "dia"))
_ANIMAL = re.compile(r"(animal|individual|individuo|dolphin|whale|seal|tag|catalog|catalogue|photo) ?(id|no|number)?")
_OTHER_ANIMAL = re.compile(
    r"((animal|individual|dolphin|whale|seal|id|fin|fluke) )?(name|code|id)|nombre|codigo|indiv|ind"
)
"""Such a header names the animal only where no other does."""
_NO_ANIMALS = ("stock", "species", "fishery", "gear", "country", "cause", "especie", "pesqueria")
_YEAR = re.compile(r"(?:[xy]|yr|year)? ?([12][0-9]{3})|(?:[ty]|yr|year|occ|occasion) ?([0-9]{1,3})")


def site_name(text: str) -> str:
    """`Site 1` and `1.0` are the `1` of the histories."""
    text = re.sub(r"^([0-9]+)[.,]0+$", r"\1", text)
    return re.sub(r"(?i)^(?:site|area|effort|days)[ _.]?([0-9])$|^(?:site|area)[ _.]([a-z])$", r"\1\2", text)


def names_animals(key: str) -> bool:
    return key == "id" or bool(_ANIMAL.fullmatch(key))


def animal_column(table: Table) -> int:
    """Beside `animal`, a bare `id` numbers the sightings; but beside `id`, so may `photo`."""
    named = table.column(*filter(_ANIMAL.fullmatch, table.keys))
    bare = table.column("id") if named is None or table.keys[named].startswith("photo") else None
    if named is not None and bare is not None:
        return min(named, bare, key=lambda column: len(set(table.peek(column))))
    for column in (named, bare):
        if column is not None:
            return column
    return table.column(*filter(_OTHER_ANIMAL.fullmatch, table.keys)) or 0


def date_parts(keys: list[str]) -> list[int]:
    """The columns of the year, the month and the day, if there is one of each."""
    columns = [[column for column, key in enumerate(keys) if key in names] for names in _DATE_PARTS]
    return [own[0] for own in columns] if all(len(own) == 1 for own in columns) else []


def date_column(table: Table) -> int | None:
    """By its header or, failing that, as the only column of dates."""
    if (column := table.column(*DATE)) is not None or date_parts(table.keys):
        return column
    dated = [c for c, key in enumerate(table.keys) if key and not names_animals(key) and most(is_date, table.peek(c))]
    return dated[0] if len(dated) == 1 else None


def _is_by_year(table: Table, year: int) -> bool:
    """Whether sightings that have both a year and a date are of a study whose occasions are years."""
    if table.reading.options.occasion or len(set(table.peek(year))) < 2:
        return False
    days = set(zip(*map(table.peek, date_parts(table.keys)), strict=True))
    return bool(set(table.keys) & {*DATE, *SITE}) or len(days) > MOST_OCCASIONS


def _refuse_years_across(table: Table) -> None:
    """Kills with a column for each year would pass for an animal's history."""
    meanings = [meaning_of(key_of(text)) for text in table.peek(0)[:MOST_OCCASIONS]]
    has_measures = any(
        meaning.kind in ("mortality", "abundance", "indices") and not meaning.rest for meaning in meanings
    )
    is_named = table.keys[0] in _NO_ANIMALS and len(set(table.peek(0))) == len(table.rows) > 0
    if not names_animals(table.keys[0]) and (has_measures or is_named):
        raise table.error("its years run across: turn the table, so that each year has a row under `year,kill,N,cv`")


def _years(keys: list[str]) -> list[tuple[int, int]]:
    """Each column that is headed by a year or an occasion, as (year, column)."""
    return [(int(found[1] or found[2]), column) for column, key in enumerate(keys) if (found := _YEAR.fullmatch(key))]


def calendar_years(table: Table) -> set[int]:
    """The years that head its columns."""
    return {year for year, _ in _years(table.keys) if year >= FIRST_CALENDAR_YEAR}


def consecutive_years(table: Table) -> dict[int, int]:
    """Each year's column, in order of year."""
    found = sorted(_years(table.keys))
    for (year, _), (following, _) in pairwise(found):
        if following == year:
            raise table.error("{year} has two columns: keep one", year=year)
        if following > year + 1:
            template = (
                "{year} has no column: add one of zeros, and give that year 0 days of effort. For "
                "photo-identification, give the options `occasion_columns` and `intervals`"
            )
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
        return any(map(names_animals, keys)) and bool(set(keys) & set(DATE) or date_parts(keys))

    tests: dict[str, Callable[[list[str]], bool]] = {
        "ch": lambda keys: any(key in HISTORY for key in keys),
        "catalogue": by_date,
        "sightings": lambda keys: any(map(names_animals, keys)) and "n" not in keys and is_ours(keys),
        "long effort": lambda keys: any(key in DAYS for key in keys) and "n" not in keys and is_ours(keys),
        "effort by site": by_site,
    }
    for layout, is_header in tests.items():
        if table := find_table(sheet, reading, is_header):
            years = year_columns(table.keys, options.year_column) if layout == "catalogue" else []
            if not years or not _is_by_year(table, years[0]):
                return layout, table
    if options.occasion_columns and (table := matrices.find_matrix(sheet, reading)):
        return "matrix", table
    # A row of a yearly table, such as `1990, 1991`, can look like a header of years.
    is_yearly = any(year_columns([key_of(cell) for cell in row.cells[:50]], None) for row in _above(sheet, by_year))
    if (named_effort or not is_yearly) and (table := find_table(sheet, reading, by_year)):
        site = table.column(*SITE)
        sites = [] if site is None else [row.cells[site] for row in table.rows]
        if not named_effort:
            _refuse_years_across(table)
        one_row_a_site = 0 < len(sites) == len(set(sites)) and not any(map(names_animals, table.keys))
        return "effort by year" if named_effort or one_row_a_site else "years", table
    headers = [[key_of(cell) for cell in row.cells[:50]] for row in sheet.rows[:30]]
    is_foreign = any(_is_foreign(keys, options.year_column) for keys in headers)
    if not is_foreign and (table := matrices.find_matrix(sheet, reading)):
        return "matrix", table
    if table := _headless_grid(sheet, reading):
        return "years", table
    return None if is_foreign or _is_beside_other_data(sheet, reading) else _by_likeness(sheet, reading)


def _is_beside_other_data(sheet: Sheet, reading: Reading) -> bool:
    """In a larger workbook, names and dates may well be a list of the crew, or of changes."""
    others = [other for other in reading.sheets if other.in_workbook and other is not sheet]
    return sheet.in_workbook and not reading.options.sheet and any(map(holds_data, others))


def _by_likeness(sheet: Sheet, reading: Reading) -> tuple[str, Table] | None:
    """A table whose headers only suggest animals."""
    table = find_table(sheet, reading, _may_name_animals)
    if table and date_column(table) is not None:
        return "catalogue", table
    if table and table.column(*OCCASION) is not None:
        return "numbered sightings", table
    return ("years", table) if table and len(calendar_years(table)) > 1 else None


def _may_name_animals(keys: list[str]) -> bool:
    return any(names_animals(key) or _OTHER_ANIMAL.fullmatch(key) for key in keys)


def _is_foreign(keys: list[str], year_header: str | None) -> bool:
    """Whether this is the header of a yearly table or of a line-transect file."""
    is_yearly = len(set(keys) - {""}) > 1 and bool(year_columns(keys, year_header))
    has_measures = any(
        meaning_of(key).kind in ("mortality", "abundance") and key not in COUNT and not meaning_of(key).rest
        for key in keys[1:]
    )
    return is_yearly or has_measures or any(re.search("distance|transect|sample label", key) for key in keys)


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
