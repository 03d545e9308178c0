"""Capture histories from tables: a `ch` column, a column for each occasion, or a row for each sighting."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stenella.analyses.capture_recapture import layouts, matrices
from stenella.contract.data.captures import MOST_OCCASIONS, SITE_CODES, CaptureHistory
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, listed
from stenella.files.content import is_row_number, most
from stenella.files.dates import is_date
from stenella.files.numbers import is_missing, readings
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, key_of, text_of
from stenella.files.years import read_years

_FEWEST_TO_TELL = 4
_FREQUENCY = ("freq", "frequency", "frecuencia")


class Entry(NamedTuple):
    line: int
    history: str
    count_or_losses: int
    """Negative for animals that were lost on capture, as program MARK has it."""
    animal: str = ""
    """Its id, if it has one. The entries of one animal are merged."""


def from_ch_column(table: Table) -> list[Entry]:
    column = table.column(*layouts.HISTORY) or 0
    table.refuse_totals_that_may_be(Message("an animal"), lambda cells: column > 0 and not is_missing(cells[column]))
    texts = table.texts(column)
    texts = [getattr(row.cells[column], "text", text) for row, text in zip(table.rows, texts, strict=True)]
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


def from_year_columns(table: Table, effort_sites: set[str], all_years: set[int]) -> list[Entry]:
    """Over `all_years`, which are those of every file."""
    years = layouts.consecutive_years(table)
    entries = from_matrix(table, list(years.values()), effort_sites)
    if min(years) < layouts.FIRST_CALENDAR_YEAR:
        return entries
    first, last = min(all_years), max(all_years)
    if gaps := set(range(first, last)) - all_years:
        template = "no file has a column for {year}: add one of zeros, and give that year 0 days of effort"
        raise table.error(template, year=min(gaps))
    table.reading.set(table.sheet, "first_capture_year", first)
    before, after = "0" * (min(years) - first), "0" * (last - max(years))
    return [entry._replace(history=before + entry.history + after) for entry in entries]


def from_numbered_sightings(tables: list[Table]) -> list[list[Entry]]:
    """A row for each sighting, with the number of its occasion."""
    occasions = [_occasion_numbers(table) for table in tables]
    length = max((number for numbers in occasions for number in numbers), default=0)
    if tables and (gaps := set(range(1, length)).difference(*occasions)):
        template = (
            "No sighting is of the occasions {numbers}, which are read as searches that saw nothing. If there were "
            "none, number the others from 1, or give dates."
        )
        tables[0].doubt(template, numbers=listed(sorted(gaps)))
    return [
        [
            Entry(row.line, seen_once(number - 1, length), 1, animal)
            for row, number, animal in zip(table.rows, numbers, animals_seen(table), strict=True)
        ]
        for table, numbers in zip(tables, occasions, strict=True)
    ]


def _occasion_numbers(table: Table) -> list[int]:
    column = table.column(*layouts.OCCASION) or 0
    numbers = table.numbers(column)
    for row, number in enumerate(numbers):
        if number not in range(1, MOST_OCCASIONS + 1):
            template = "{cell} is no occasion: number them from 1 to at most {most}, or give dates"
            raise table.error(template, row, cell=table.place(row, column), most=MOST_OCCASIONS)
    return [int(number or 0) for number in numbers]


def from_matrix(table: Table, columns: list[int], effort_sites: set[str]) -> list[Entry]:
    codes_seen = {text_of(row.cells[column]) for row in table.rows for column in columns} | {"0", "1"}
    table.refuse_totals_that_may_be(
        Message("an animal"), lambda cells: {"0", ""} | codes_seen >= {text_of(cells[c]) for c in columns} != {""}
    )
    _leave_out_sums(table, columns)
    _doubt_turned(table, columns)
    rows = [list(cells) for cells in zip(*map(table.texts, columns), strict=True)]
    if digits := matrices.as_digits(cell for cells in rows for cell in cells):
        table.note("Its words for yes and no are read as seen and not seen.")
        rows = [[digits.get(cell, cell) for cell in cells] for cells in rows]
    for row, cells in enumerate(rows):
        seen = False
        for index, (column, cell) in enumerate(zip(columns, cells, strict=True)):
            if is_missing(cell):
                if cell and seen:
                    template = (
                        "{cell} could mean not seen or not searched for: write 0, and give a year without a survey 0 "
                        "days of effort"
                    )
                    raise table.error(template, row, cell=table.place(row, column))
                table.note("An empty cell, or a missing value before the first sighting, is read as not seen.")
                cell = "0"
            cells[index] = layouts.site_name(cell)
            if not re.fullmatch("[0-9A-Za-z]", cells[index]) and cells[index] not in effort_sites:
                mend = Message("write 0 for not seen, or a site's digit or letter, or its name in the effort table")
                raise table.error("{cell} is not a known site: {mend}", row, cell=table.place(row, column), mend=mend)
            seen = seen or cells[index] != "0"
    if {text.upper() for column in columns for text in table.peek(column) if text} == {"Y", "N"} and not digits:
        raise table.error("its letters would be read as two sites: write 1 for seen, and 0 for not seen")
    odd = [row for row, cells in enumerate(rows) if set(cells) - {"0", "1"} - effort_sites]
    if len(odd) == 1 and len(rows) > _FEWEST_TO_TELL:
        template = (
            "Only line {line} has codes other than 0 and 1, which are read as further sites. Correct it, or start it "
            "with `#` if it is no animal."
        )
        table.doubt(template, line=table.rows[odd[0]].line)
    codes = site_codes(table, {cell for cells in rows for cell in cells} - {"0"} | effort_sites) | {"0": "0"}
    return _counted(table, ["".join(codes[cell] for cell in cells) for cells in rows])


def _doubt_turned(table: Table, columns: list[int]) -> None:
    """With a row for each occasion and a column for each animal, a matrix looks just the same."""
    texts = table.peek(0)
    if 0 in (*columns, *table.ignored) or len(set(texts)) < len(texts):
        return
    if most(is_date, texts) or table.keys[0] in (*layouts.OCCASION, *layouts.DATE):
        template = (
            "Each row is read as an animal, but {names} suggests that it is an occasion. If so, turn the table; if "
            "not, name that column in the option `ignore`."
        )
        table.doubt(template, names=table.quoted([0]))
        table.harmless.add(0)


def _leave_out_sums(table: Table, columns: list[int]) -> None:
    """A row of totals under any label, in a matrix of zeros and ones."""
    texts = zip(*map(table.peek, columns), strict=True)
    rows = [[int(text) if text.isdecimal() and len(text) < 9 else 0 for text in cells] for cells in texts]
    above_one = [place for place, cells in enumerate(rows) if max(cells) > 1]
    if len(above_one) == 1 and [2 * n for n in rows[above_one[0]]] == [sum(own) for own in zip(*rows, strict=True)]:
        total = table.rows[above_one[0]]
        table.leave_out_text(lambda row: row is total, Message("as totals"))


def from_sightings(tables: list[Table], effort_sites: set[str], effort_years: set[int]) -> list[list[Entry]]:
    """An entry for each row of each table, over the years and the sites of them all."""
    sightings = [_sightings(table) for table in tables]
    years = {year for own in sightings for _, year, _ in own}
    if not years:
        return [[] for _ in tables]
    first, every = tables[0], years | effort_years
    span = range(first.reading.options.first_capture_year or min(every), max(every) + 1)
    if not 2 <= len(span) <= MOST_OCCASIONS or min(years) < span.start:
        template = (
            "the study would run from {start} to {stop}, with sightings from {first}: it must cover them, in 2 to "
            "{most} years. Check the years"
        )
        raise first.error(template, start=span.start, stop=span.stop - 1, first=min(years), most=MOST_OCCASIONS)
    sites, spellings = {site for own in sightings for _, _, site in own}, dict[str, str]()
    for site in sorted(sites):
        if (other := spellings.setdefault(key_of(site), site)) != site:
            raise first.error(
                "{other!r} and {name!r} may be one site: write them alike, or rename one", other=other, name=site
            )
    first.reading.set(first.sheet, "first_capture_year", span.start)
    codes = site_codes(first, sites | effort_sites)
    return [
        [
            Entry(row.line, seen_once(year - span.start, len(span), codes[site]), 1, animal)
            for row, (animal, year, site) in zip(table.rows, own, strict=True)
        ]
        for table, own in zip(tables, sightings, strict=True)
    ]


def seen_once(occasion: int, length: int, code: str = "1") -> str:
    return ("0" * occasion + code).ljust(length, "0")


def _sightings(table: Table) -> list[tuple[str, int, str]]:
    year_column, years = read_years(table)
    table.refuse_totals_that_may_be(
        Message("a sighting"), lambda cells: bool(re.fullmatch("[12][0-9]{3}", text_of(cells[year_column])))
    )
    column = table.column(*layouts.SITE)
    sites = ["1"] * len(years) if column is None else [layouts.site_name(text) for text in table.texts(column)]
    for row, site in enumerate(sites):
        if is_missing(site):
            raise table.error("the sighting lacks its animal or its site: add it, or remove the row", row, years[row])
    if within_years := [c for c in (layouts.date_column(table), *layouts.date_parts(table.keys)) if c is not None]:
        table.note("Each year is one occasion. To use the dates, give the option `occasion`.")
        table.harmless.update(within_years)
    return list(zip(animals_seen(table), years, sites, strict=True))


def animals_seen(table: Table) -> list[str]:
    """The animal of each row, in a table that has a row for each sighting."""
    seen = table.column(*layouts.SEEN)
    if seen is not None and not {key_of(text) for text in table.texts(seen)} <= {"1", "true", "yes", "y", "si"}:
        template = (
            "each row is read as one sighting, so {header!r} would be ignored: keep only the rows of sightings, as "
            "with `where={header}=1`, or give `ignore={header}` if they all are"
        )
        raise table.error(template, header=table.headers[seen])
    animals = table.texts(layouts.animal_column(table))
    for row, animal in enumerate(animals):
        if is_missing(animal):
            raise table.error("the sighting lacks its animal: add it, or remove the row", row)
    return animals


def site_codes(table: Table, sites: set[str]) -> dict[str, str]:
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
    times_seen = [str(len(history.replace("0", ""))) for history in histories]
    table.harmless.update(other for other in table.unused() if table.peek(other) == times_seen)
    if column is not None and _is_no_count(table, column, times_seen):
        column = None
    counts = [1.0] * len(histories) if column is None else table.numbers(column)
    ids = _ids(table)
    if column is not None and set(counts) - {1, -1}:
        if any(ids) and table.keys[column] not in _FREQUENCY:
            template = (
                "{header!r} is read as how many animals had each history, though each row has an id. If that is right, "
                "give `rename={header}=freq`; if not, `ignore={header}`."
            )
            table.doubt(template, header=table.headers[column])
        ids = [""] * len(ids)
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
        entries.append(
            Entry(table.rows[row].line, history, int(-abs(count) if lost in ("1", "true") else count), ids[row])
        )
    return entries


def _is_no_count(table: Table, column: int, times_seen: list[str]) -> bool:
    """Whether a column that is headed as a count is each row's total of sightings, or its number."""
    texts, header = table.peek(column), table.headers[column]
    if set(texts) <= {"1"} or not (texts == times_seen or is_row_number(texts)):
        return False
    what = Message("each row's total of sightings") if texts == times_seen else Message("each row's number")
    if len(texts) > _FEWEST_TO_TELL:
        table.note("{header!r} is {what}, and no count of animals.", header=header, what=what)
        table.harmless.add(column)
    elif table.keys[column] not in _FREQUENCY:
        template = (
            "{header!r} is read as how many animals had each history, but could be {what}. If it is right, give "
            "`rename={header}=freq`; if not, `ignore={header}`."
        )
        table.doubt(template, header=header, what=what)
    return len(texts) > _FEWEST_TO_TELL


def _ids(table: Table) -> list[str]:
    """The id of each row's animal: under a header that says so, or in a first column of labels that seldom repeat."""
    named = [column for column, key in enumerate(table.keys) if layouts.names_animals(key)]
    texts = table.peek(0)
    is_free = 0 in table.unused() and (table.keys[0] or not table.headers[0]) and 0 not in table.ignored
    is_label = is_free and not most(readings, texts) and not most(is_date, texts)
    if named or (is_label and all(texts) and len(set(texts)) > 0.8 * len(texts)):
        column = min(named or [0], key=lambda column: table.keys[column] == "id")
        table.harmless.add(column)
        return table.peek(column)
    return [""] * len(table.rows)


def add_histories(sheet: Sheet, reading: Reading, entries: Iterable[Entry]) -> None:
    """Like histories are added up and sorted, so that the same animals make the same dataset from any layout."""
    entries = list(entries)
    if not entries:
        return
    usual = Counter(len(entry.history) for entry in entries).most_common(1)[0][0]
    totals: Counter[tuple[str, bool]] = Counter()
    empty = []
    for line, history, count, _ in entries:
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
