"""Capture histories from tables: a `ch` column, a column for each year, or a row for each sighting."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stenella.analyses.capture_recapture import layouts
from stenella.contract.data.captures import MOST_OCCASIONS, SITE_CODES, CaptureHistory
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, listed
from stenella.files.numbers import is_missing
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, key_of, text_of
from stenella.files.years import read_years

_COUNTED_ONCE = {
    None: Message("An animal's sightings in one year count once."),
    "first": Message("An animal's sightings in one year count once, at the first site."),
    "last": Message("An animal's sightings in one year count once, at the last site."),
}


class Entry(NamedTuple):
    line: int
    history: str
    count_or_losses: int
    """Negative for animals that were lost on capture, as program MARK has it."""


def from_ch_column(table: Table) -> list[Entry]:
    column = table.column(*layouts.HISTORY) or 0
    table.refuse_totals_that_may_be(Message("an animal"), lambda cells: column > 0 and not is_missing(cells[column]))
    texts = table.texts(column)
    for row, text in enumerate(texts):
        if re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+", text):
            template = (
                "a spreadsheet has turned a history into the number {text}: format the column as text, and enter the "
                "histories again"
            )
            raise table.error(template, row, text=text)
        if is_missing(text):
            raise table.error("the history is missing: add it, or remove the row", row)
    return _counted(table, texts)


def from_year_columns(table: Table, effort_sites: set[str]) -> list[Entry]:
    years = layouts.consecutive_years(table)
    codes_seen = {text_of(row.cells[column]) for row in table.rows for column in years.values()} | {"0", "1"}
    table.refuse_totals_that_may_be(
        Message("an animal"),
        lambda cells: {"0", ""} | codes_seen >= {text_of(cells[c]) for c in years.values()} != {""},
    )
    if min(years) >= layouts.FIRST_CALENDAR_YEAR:
        table.reading.set(table.sheet, "first_capture_year", min(years))
    rows = [list(cells) for cells in zip(*(table.texts(column) for column in years.values()), strict=True)]
    for row, cells in enumerate(rows):
        seen = False
        for index, (year, cell) in enumerate(zip(years, cells, strict=True)):
            if is_missing(cell):
                if cell and seen:
                    template = (
                        "{cell!r} in {year} could mean not seen or not searched for: write 0, and give a year without "
                        "a survey 0 days of effort"
                    )
                    raise table.error(template, row, cell=cell, year=year)
                table.note("An empty cell, or a missing value before the first sighting, is read as not seen.")
                cell = "0"
            cells[index] = layouts.site_name(cell)
            if not re.fullmatch("[0-9A-Za-z]", cells[index]) and cells[index] not in effort_sites:
                mend = Message("write 0 for not seen, or a site's digit or letter, or its name in the effort table")
                template = "{cell!r} in {year} is not a known site: {mend}"
                raise table.error(template, row, cell=cell[:40], year=year, mend=mend)
            seen = seen or cells[index] != "0"
    if {cell.upper() for cells in rows for cell in cells} in ({"Y", "N"}, {"T", "F"}):
        raise table.error("its letters would be read as two sites: write 1 for seen, and 0 for not seen")
    codes = _codes(table, {cell for cells in rows for cell in cells} - {"0"} | effort_sites) | {"0": "0"}
    return _counted(table, ["".join(codes[cell] for cell in cells) for cells in rows])


def from_sightings(table: Table, effort_sites: set[str], effort_years: set[int]) -> list[Entry]:
    year_column, years = read_years(table)
    table.refuse_totals_that_may_be(
        Message("a sighting"), lambda cells: bool(re.fullmatch("[12][0-9]{3}", text_of(cells[year_column])))
    )
    if not years:
        return []
    column, choice = table.column(*layouts.SITE), table.reading.options.repeated_sighting
    sites = ["1"] * len(years) if column is None else [layouts.site_name(text) for text in table.texts(column)]
    animals = animals_seen(table)
    stated = table.reading.options.first_capture_year
    span = range(stated or min({*years, *effort_years}), max({*years, *effort_years}) + 1)
    if not 2 <= len(span) <= MOST_OCCASIONS or min(years) < span.start:
        template = (
            "the study would run from {start} to {stop}, with sightings from {first}: it must cover them, in 2 to "
            "{most} years. Check the years"
        )
        raise table.error(template, start=span.start, stop=span.stop - 1, first=min(years), most=MOST_OCCASIONS)
    seen: dict[str, dict[int, str]] = {}
    for row, (animal, year, site) in enumerate(zip(animals, years, sites, strict=True)):
        if is_missing(animal) or is_missing(site):
            raise table.error("the sighting lacks its animal or its site: add it, or remove the row", row, year)
        if year in (own := seen.setdefault(animal, {})):
            if own[year] != site and not choice:
                template = (
                    "{animal!r} was seen at {first!r} and at {second!r} in {year}, but the model allows one site a "
                    "year: keep one, or give the option `repeated_sighting`"
                )
                raise table.error(Message(template, animal=animal, first=own[year], second=site, year=year), row, year)
            table.note(_COUNTED_ONCE[choice])
        if year not in own or choice == "last":
            own[year] = site
    _require_one_spelling(table, Message("site"), sites)
    table.reading.set(table.sheet, "first_capture_year", span.start)
    codes = _codes(table, {*sites, *effort_sites})
    return [Entry(0, "".join(codes[own[year]] if year in own else "0" for year in span), 1) for own in seen.values()]


def animals_seen(table: Table) -> list[str]:
    """The animal of each row, in a table that has a row for each sighting."""
    if (seen_column := table.column(*layouts.SEEN)) is not None:
        raise table.error(
            "each row is read as one sighting, so {header!r} would be ignored: keep only the rows of sightings, and "
            "remove that column",
            header=table.headers[seen_column],
        )
    animals = table.texts(layouts.animal_column(table))
    _require_one_spelling(table, Message("animal"), animals)
    return animals


def _require_one_spelling(table: Table, what: str, names: Iterable[str]) -> None:
    spellings: dict[str, str] = {}
    for name in sorted(name for name in set(names) if not is_missing(name)):
        if (other := spellings.setdefault(key_of(name), name)) != name:
            template = "{other!r} and {name!r} may be one {what}: write them alike, or rename one"
            raise table.error(template, other=other, name=name, what=what)


def _codes(table: Table, sites: set[str]) -> dict[str, str]:
    """Each site's character in a history. Longer names are kept in `capture_sites`."""
    if all(re.fullmatch("[1-9A-Za-z]", site) for site in sites):
        return {site: site for site in sites}
    if len(sites) > len(SITE_CODES):
        template = "it has {count} sites ({names}), and the most is {most}: merge them into a few areas"
        raise table.error(template, count=len(sites), names=listed(sorted(sites)), most=len(SITE_CODES))
    codes = dict(zip(sorted(sites), SITE_CODES, strict=False))
    table.reading.set(table.sheet, "capture_sites", [{"code": code, "name": name} for name, code in codes.items()])
    return codes


def _counted(table: Table, histories: Sequence[str]) -> list[Entry]:
    column, lost_column = table.column(*layouts.COUNT), table.column("lost on capture")
    counts = [1.0] * len(histories) if column is None else table.numbers(column)
    losses = [""] * len(histories) if lost_column is None else [text.lower() for text in table.texts(lost_column)]
    if column is None:
        table.note("It has no `freq` column, so each row is one animal.")
    entries = []
    for row, (history, count, lost) in enumerate(zip(histories, counts, losses, strict=True)):
        if count is None or count % 1:
            raise table.error("the count of animals is missing or not whole: correct it", row)
        if lost not in ("", "0", "false", "1", "true"):
            template = "{lost!r} does not say if the animals were lost: write true or false"
            raise table.error(template, row, lost=lost[:40])
        entries.append(Entry(table.rows[row].line, history, int(-abs(count) if lost in ("1", "true") else count)))
    return entries


def add_histories(sheet: Sheet, reading: Reading, entries: Iterable[Entry]) -> None:
    """Like histories are added up and sorted, so that the same animals make the same dataset from any layout."""
    entries = list(entries)
    if not entries:
        return
    usual = Counter(len(entry.history) for entry in entries).most_common(1)[0][0]
    totals: Counter[tuple[str, bool]] = Counter()
    empty = []
    for line, history, count in entries:
        if len(history) != usual:
            template = (
                "the histories are of unequal length: {history!r} has {count} years, and others have {usual}. Give "
                "each a character for every year; a spreadsheet may have dropped leading zeros"
            )
            raise sheet.error(template, line, history=history[:40], count=len(history), usual=usual)
        if not count or not history.strip("0"):
            empty.append(line)
            continue
        if (history, count < 0) not in totals:
            try:
                parse(CaptureHistory, {"history": history})
            except InputError as error:
                raise sheet.error(error.faults[0].message, line) from None
        totals[history, count < 0] += abs(count)
    if empty:
        reading.omit(sheet, "Lines left out as they hold no animal that was seen: {lines}.", lines=listed(empty))
    if lost := sum(count for (_, is_lost), count in totals.items() if is_lost):
        reading.note(sheet, "{lost:,} animals are read as lost on capture: removed at their last sighting.", lost=lost)
    names = {site["code"]: site["name"] for site in reading.content.get("capture_sites", [])}
    sites = [names.get(code, code) for code in sorted(set("".join(history for history, _ in totals)) - {"0"})]
    template = "It has {total:,} animals over {occasions} occasions, and the sites {names}."
    reading.note(sheet, template, total=totals.total(), occasions=usual, names=listed(sites))
    rows = sorted(totals.items())
    reading.add("captures", ({"history": text, "count": n, "lost_on_capture": gone} for (text, gone), n in rows))
