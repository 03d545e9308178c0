"""Importing capture histories and effort."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from stenella.analyses.capture_recapture import dates, designs, histories, layouts
from stenella.analyses.capture_recapture.inp import heading_of, is_inp, read_inp
from stenella.contract.schema import Schema, Text
from stenella.files.numbers import is_missing
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table
from stenella.files.years import read_years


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


def read(sheet: Sheet, reading: Reading) -> bool:
    table = None
    if is_inp(sheet):
        layout = "inp"
    elif found := layouts.recognise(sheet, reading):
        layout, table = found
    else:
        return False
    if table and "effort" in layout:
        reading.add("effort", _effort(layout, table))
        table.note_unused()
        return True

    effort = _all_effort(reading)
    sites, years = {row["site"] for row in effort}, {row["year"] for row in effort}
    earlier_names = reading.content.pop("capture_sites", None)
    if table is None:
        entries = read_inp(sheet, reading)
    elif layout == "ch":
        entries = histories.from_ch_column(table)
    elif layout == "catalogue":
        entries = dates.from_catalogue(table)
    elif layout == "years":
        entries = histories.from_year_columns(table, sites)
    else:
        entries = histories.from_sightings(table, sites, years)
    if "captures" in reading.content and reading.content.get("capture_sites") != earlier_names:
        raise sheet.error("its sites are not named as another file's are: put the histories in one file")
    if earlier_names:
        reading.set(sheet, "capture_sites", earlier_names)
    histories.add_histories(sheet, reading, entries)
    if table:
        table.note_unused()
    if entries and (layout in ("inp", "ch") or reading.options.intervals):
        designs.settle(sheet, reading, entries, " ".join(table.asides) if table else heading_of(sheet))
    if entries and layout != "catalogue":
        _date(sheet, reading, len(entries[0].history), years)
    return True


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


def _all_effort(reading: Reading) -> list[dict[str, Any]]:
    """A year or a site that was searched in vain is in the effort alone, and the files may come in any order."""
    rows, silent = list(reading.content.get("effort", [])), Reading(reading.options)
    for sheet in reading.sheets:
        if not is_inp(sheet) and (found := layouts.recognise(sheet, silent)) and "effort" in found[0]:
            rows += _effort(*found)
    return rows


def _effort(layout: str, table: Table) -> Iterator[dict[str, Any]]:
    if layout == "effort by year":
        columns = layouts.consecutive_years(table)
        names = _sites(table, 0 if 0 not in columns.values() else None)
        cells = [(year, site, row, column) for year, column in columns.items() for row, site in enumerate(names)]
    elif layout == "effort by site":
        year_column, years = read_years(table)
        sites = {n: layouts.site_name(header) for n, header in enumerate(table.headers) if header and n != year_column}
        sites = {column: site for column, site in sites.items() if site.lower() != "total"}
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
