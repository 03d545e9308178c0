"""Importing capture histories and effort."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pydantic import Field

from stenella.analyses.capture_recapture import animals, dates, designs, histories, layouts, matrices
from stenella.analyses.capture_recapture.histories import Entry
from stenella.analyses.capture_recapture.inp import heading_of, is_inp, read_inp
from stenella.contract.messages import Message, joined, listed
from stenella.contract.schema import Schema, Text
from stenella.files.accounting import account_for
from stenella.files.content import content_of, is_figure, is_row_number, most
from stenella.files.dates import is_date
from stenella.files.numbers import is_missing
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, key_of
from stenella.files.years import read_years

SERVES = ("capture-recapture", "photo-id")

_LISTS = ("catalogue", "sightings", "numbered sightings")


class Options(Schema):
    """For capture histories."""

    first_capture_year: int | None = Field(default=None, ge=1, le=9999)
    """The year of a history's first character, where the file does not give it."""
    inp_groups: int | None = Field(default=None, ge=1, le=200)
    """How many of the numbers after a history in a MARK file are groups' counts. The rest are covariates."""
    inp_group: int | None = Field(default=None, ge=1, le=200)
    """Read only this group of a MARK file, counting from 1. By default the groups are pooled."""
    repeated_sighting: Literal["first", "last"] | None = None
    """Which row gives the site when an animal was seen at several in one year."""
    occasion: Literal["day", "month", "year"] | None = None
    """For a catalogue with dates: what counts as one occasion. By default a day."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 03/04/2024."""
    intervals: Text | None = None
    """The time from each occasion to the next, separated by commas. It is 0 within a robust design's period."""
    live_recaptures: bool | None = None
    """True to read histories as live recaptures, although they look like live-dead pairs."""
    occasion_columns: Text | None = None
    """In a matrix of histories: the headers of the occasions, separated by commas."""
    id_spelling: Literal["loose", "exact"] | None = None
    """With `loose`, ids such as `D-007` and `d7` are one animal. With `exact`, only ids that are the same are."""
    not_animals: Text | None = None
    """Ids that stand for unidentified animals, such as `Unknown`, separated by commas. Their rows are left out."""
    real_animals: Text | None = None
    """Ids that look like those of unidentified animals but are not, separated by commas."""


def read(sheet: Sheet, reading: Reading) -> bool:
    """Histories wait for `finish`, as they depend on the effort, the dates and the animals of every file."""
    layout, table = ("inp", None) if is_inp(sheet) else layouts.recognise(sheet, reading) or ("", None)
    if table and "effort" in layout:
        rows = list(_effort(layout, table))
        reading.add("effort", rows)
        if layout != "long effort":
            reading.held.setdefault("wide effort", []).append((table, {row["site"] for row in rows}))
        account_for(table)
    elif layout:
        reading.held.setdefault("histories", []).append(_Source(layout, sheet, table))
        if table:
            table.choose_stock()
    return bool(layout)


class _Source(NamedTuple):
    layout: str
    sheet: Sheet
    table: Table | None


def finish(reading: Reading) -> None:
    if not (sources := reading.held.get("histories", [])):
        return
    effort = reading.content.get("effort", [])
    sites, years = {row["site"] for row in effort}, {row["year"] for row in effort}
    earlier_names = reading.content.get("capture_sites")
    by_sheet = _entries(sources, reading, sites, years)
    is_dated = "capture_dates" in reading.content
    has_years = "first_capture_year" in reading.content or bool(reading.options.first_capture_year)
    _doubt_repeats(sources, by_sheet, reading, has_times=is_dated or has_years)
    names = reading.content.get("capture_sites")
    if "captures" in reading.content and names != earlier_names:
        raise sources[0].sheet.error("its sites are not named as another file's are: put the histories in one file")
    by_sheet = animals.merged({source.sheet: by_sheet[source.sheet] for source in sources}, reading)
    for layout, sheet, table in sources:
        histories.add_histories(sheet, reading, entries := by_sheet[sheet])
        if table:
            _account(layout, table)
        if entries and (layout in ("inp", "ch") or reading.options.intervals):
            designs.settle(sheet, reading, entries, " ".join(table.asides) if table else heading_of(sheet))
        if entries and not is_dated:
            _date(sheet, reading, len(entries[0].history), years)
    _doubt_empty_sites(reading)


def _account(layout: str, table: Table) -> None:
    labels = [c for c, key in enumerate(table.keys) if layouts.names_animals(key) or key in layouts.DATE]
    if layout in _LISTS:
        account_for(table, Message("To read one group, use `where`."), labels or table.read_columns())
        return
    # Whole numbers that never repeat pass for ids, but after the histories they could be counts of animals.
    last = max(table.read_columns())
    counts = [c for c in table.unused() if c > last and content_of(table.peek(c)) == "serial"]
    counts = [c for c in counts if not is_row_number(table.peek(c))]
    account_for(
        table, Message("If one counts animals, head it `freq`. To read one group, use `where`."), labels, counts
    )


def _entries(sources: list[_Source], reading: Reading, sites: set[str], years: set[int]) -> dict[Sheet, list[Entry]]:
    tables = [table for layout, _, table in sources if table and layout == "sightings"]
    matrices_by_year = [table for layout, _, table in sources if table and layout == "years"]
    all_years = {year for table in matrices_by_year for year in layouts.calendar_years(table)}
    lists = histories.from_sightings(tables, sites, years | all_years)
    if listed_years := next((len(entries[0].history) for entries in lists if entries), 0):
        first = reading.content["first_capture_year"]
        all_years.update(range(first, first + listed_years))
    numbered = [table for layout, _, table in sources if table and layout == "numbered sightings"]
    lists += histories.from_numbered_sightings(numbered)
    by_sheet = {table.sheet: entries for table, entries in zip(tables + numbered, lists, strict=True)}
    named_sites = [reading.content.get("capture_sites")] if tables else []
    dated: dict[Table, list[str]] = {}
    for layout, sheet, table in [source for source in sources if source.sheet not in by_sheet]:
        earlier_names = reading.content.pop("capture_sites", None)
        if table is None:
            by_sheet[sheet] = read_inp(sheet, reading)
        elif layout == "ch":
            by_sheet[sheet] = histories.from_ch_column(table)
        elif layout == "years":
            by_sheet[sheet] = histories.from_year_columns(table, sites, all_years)
        elif layout == "catalogue":
            dated[table] = dates.days_of_rows(table)
            table.take_simulated_label()
        else:
            columns = matrices.occasion_columns(table)
            by_sheet[sheet] = histories.from_matrix(table, columns, sites)
            if matrices.are_dates(headers := [table.headers[column] for column in columns]):
                dated[table] = dates.read_days(table, headers, in_rows=False)
        named_sites.append(reading.content.get("capture_sites"))
        if named_sites[0] != named_sites[-1]:
            raise sheet.error("its sites are not named as another file's are: put the histories in one file")
        if earlier_names:
            reading.set(sheet, "capture_sites", earlier_names)
    return by_sheet | dates.on_shared_occasions(dated, by_sheet)


def _doubt_repeats(
    sources: list[_Source], by_sheet: dict[Sheet, list[Entry]], reading: Reading, has_times: bool
) -> None:
    """An animal has one history in a sheet, and histories from two sheets must be of the same occasions."""
    known: set[str] = set()
    for sheet in (source.sheet for source in sources if source.layout not in _LISTS):
        ids = Counter(entry.animal for entry in by_sheet[sheet] if entry.animal)
        if repeated := [animal for animal, count in ids.items() if count > 1]:
            template = (
                "Some ids have several rows, which are read as one animal's: {names}. Give each animal one row, or "
                "name the column in the option `ignore` if each row is another animal."
            )
            reading.doubt(sheet, template, names=listed(repeated))
        if known.intersection(ids) and not has_times:
            template = (
                "Its occasions are taken to be those of another file or sheet with the same animals. Head them with "
                "their dates or years, or give the option `first_capture_year`."
            )
            reading.doubt(sheet, template)
        known.update(ids)
    filled = [source.sheet for source in sources if by_sheet[source.sheet]]
    nameless = [sheet for sheet in filled if not by_sheet[sheet][0].animal and not sheet.in_workbook]
    if nameless and len(filled) > 1:
        template = (
            "It has no ids, so its animals are read as different from those of {other}. If they are, put the histories "
            "in one file; if not, give each animal its id."
        )
        reading.doubt(nameless[-1], template, other=next(sheet.name for sheet in filled if sheet is not nameless[-1]))


def _doubt_empty_sites(reading: Reading) -> None:
    """In a wide table of effort, any column or row would pass for a site."""
    names = {site["code"]: site["name"] for site in reading.content.get("capture_sites", [])}
    seen = {names.get(code, code) for row in reading.content.get("captures", []) for code in set(row["history"])}
    for table, sites in reading.held.get("wide effort", []):
        if empty := sorted(site for site in sites - seen if len(site) > 1):
            template = (
                "These are read as sites, but no animal was seen at them: {names}. Remove any that is no site. If "
                "they are, give the effort as `year,site,days`."
            )
            table.doubt(template, names=listed(map(repr, empty)))


def nearest(columns: dict[str, list[str]], reading: Reading) -> tuple[int, Message]:
    """How like captures these columns are, and what they lack."""
    times = [name for name, texts in columns.items() if most(is_date, texts)]
    years = [name for name, texts in columns.items() if most(re.compile("(19|20)[0-9]{2}").fullmatch, texts)]
    has_numbers = any(most(is_figure, texts) for name, texts in columns.items() if name not in times + years)
    labels = [name for name, texts in columns.items() if name not in times + years and not most(is_figure, texts)]
    named = [name for name in columns if layouts.names_animals(key_of(name)) and name not in times]
    codes = [name for name, texts in columns.items() if most(re.compile("[01]{4,}").fullmatch, texts)]
    codes = [] if times or years else codes  # There they are counts, such as 1000.
    template = (
        "capture histories need a row for each sighting, under `animal,date` or `animal,year`; or a row for each "
        "animal, with a column `ch` or a column of 0 and 1 for each occasion, which `occasion_columns` may list"
    )
    layout, roles = Message(template), {}
    if codes:
        roles = {codes[0]: "ch"}
    elif (times or years) and (named or labels):
        animal = (named or [max(labels, key=lambda name: len(set(columns[name])))])[0]
        roles = {animal: "animal", (times or years)[0]: "date" if times else "year"}
    if renames := ",".join(f"{old}={new}" for old, new in roles.items() if key_of(old) != new):
        advice = Message("If that is what it holds, give `rename={renames}`", renames=renames)
        return (1 if has_numbers and not codes and not named else 4), joined([layout, advice], ". ")
    is_binary = [bool(texts) and set(texts) <= {"0", "1"} for texts in columns.values()]
    return (2 if named or sum(is_binary) > 1 else 0), layout


def _date(sheet: Sheet, reading: Reading, length: int, effort_years: set[int]) -> None:
    if stated := reading.options.first_capture_year:
        reading.set(sheet, "first_capture_year", stated)
    elif "first_capture_year" in reading.content:
        return
    elif len(effort_years) == length:
        reading.set(sheet, "first_capture_year", min(effort_years))
        reading.note(sheet, "The histories are taken to start in {year}, as the effort does.", year=min(effort_years))
    else:
        template = "The occasions are numbered from 1. If they are years, the option `first_capture_year` dates them."
        reading.note(sheet, template)


def _effort(layout: str, table: Table) -> Iterator[dict[str, Any]]:
    if layout == "effort by year":
        columns = layouts.consecutive_years(table)
        table.harmless.update(column for column, key in enumerate(table.keys) if key == "total")
        names = _sites(table, 0 if 0 not in columns.values() else None)
        cells = [(year, site, row, column) for year, column in columns.items() for row, site in enumerate(names)]
    elif layout == "effort by site":
        year_column, years = read_years(table)
        sites = {
            n: layouts.site_name(header) for n, header in enumerate(table.headers) if table.keys[n] and n != year_column
        }
        table.harmless.update(column for column, site in sites.items() if site.lower() == "total")
        sites = {column: site for column, site in sites.items() if column not in table.harmless}
        cells = [(year, site, row, column) for column, site in sites.items() for row, year in enumerate(years)]
    else:
        years, column = read_years(table)[1], table.column(*layouts.DAYS) or 0
        cells = [(year, site, row, column) for row, (year, site) in enumerate(zip(years, _sites(table), strict=True))]
    for year, site, row, column in cells:
        days = table.decimal(row, column)
        if days is None or days < 0 or is_missing(site):
            template = "the effort of site {site!r} in {year} is missing or negative: write 0 if there was no search"
            raise table.error(template, row, year, site=site, year=year)
        yield {"year": year, "site": site, "days": float(days)}


def _sites(table: Table, otherwise: int | None = None) -> list[str]:
    column = table.column(*layouts.SITE)
    column = otherwise if column is None else column
    if column is None:
        table.note("It has no `site` column, so the effort is that of site 1.")
        return ["1"] * len(table.rows)
    return [layouts.site_name(text) for text in table.texts(column)]
