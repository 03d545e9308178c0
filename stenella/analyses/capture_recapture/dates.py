"""The days on which animals were seen: in a catalogue, with a row for each sighting, or in a matrix's headers."""

from collections.abc import Sequence
from datetime import date, timedelta
from statistics import median_low

from stenella.analyses.capture_recapture import layouts
from stenella.analyses.capture_recapture.histories import Entry, animals_seen, seen_once
from stenella.contract.data.captures import MOST_OCCASIONS
from stenella.contract.messages import Message
from stenella.files.dates import ORDERS, day_of, is_date, month_of
from stenella.files.sheets import Sheet
from stenella.files.table import Table

_LENGTH_OF_NAME = {"day": 10, "month": 7, "year": 4}
_FEWEST_TO_COMPARE = 10


def days_of_rows(table: Table) -> list[str]:
    """From a column of dates, or from those of the year, the month and the day."""
    if (column := layouts.date_column(table)) is None:
        parts = zip(*(table.texts(column) for column in layouts.date_parts(table.keys)), strict=True)
        texts = [f"{year}-{month_of(month) or month}-{day}".replace(".0", "") for year, month, day in parts]
        return read_days(table, texts, in_rows=True)
    table.refuse_totals_that_may_be(Message("a sighting"), lambda cells: is_date(str(cells[column])))
    days = read_days(table, table.texts(column), in_rows=True)
    dates = list(map(date.fromisoformat, days))
    _doubt_stray_day(table, dates)
    for other in table.unused():
        numbers = [int(text) if text.isdecimal() and len(text) < 5 else month_of(text) for text in table.peek(other)]
        if any(numbers == [getattr(day, part) for day in dates] for part in ("year", "month", "day")):
            table.harmless.add(other)
    return days


def _doubt_stray_day(table: Table, days: list[date]) -> None:
    """One sighting, years from all the others, is likely to have a mistyped year."""
    if table.reading.options.occasion or len(days) < _FEWEST_TO_COMPARE:
        return
    first, second, *_, last_but_one, last = sorted(days)
    for day, gap in ((first, second - first), (last, last - last_but_one)):
        if gap > max(timedelta(300), 2 * (last_but_one - second)):
            template = (
                "Line {line} has the only sighting near {day}, which becomes an occasion. Correct its date, or give "
                "the option `occasion` if it is right."
            )
            table.doubt(template, line=table.rows[days.index(day)].line, day=day.isoformat())


def read_days(table: Table, texts: Sequence[str], in_rows: bool) -> list[str]:
    """As 2024-06-30. Where the year comes last, the dates themselves must show the order, or an option must."""
    stated = table.reading.options.date_order
    found = [[day_of(text, order) for text in texts] for order in ORDERS if stated in (None, order)]
    whole = {tuple(filter(None, days)) for days in found if all(days)}
    if len(whole) > 1:
        raise table.error("its dates could have the day first or the month first: give the option `date_order`")
    if not whole:
        place = min(found, key=lambda days: days.count(None)).index(None)
        template = "{text!r} is not a date like the others: write it as 2024-06-30"
        raise table.error(template, place if in_rows else None, text=texts[place][:40])
    days = whole.pop()
    others = [day for text in texts if (day := day_of(text, "year_first"))]
    if not stated and len(others) == len(days) > 0 and max(others) - min(others) < max(days) - min(days):
        raise table.error("its dates could have the year first: write them as 2024-06-30, or give `date_order`")
    return [day.isoformat() for day in days]


def on_shared_occasions(dated: dict[Table, list[str]], matrices: dict[Sheet, list[Entry]]) -> dict[Sheet, list[Entry]]:
    """The entries of each table over the days of them all. A matrix has a day a column; a catalogue, a day a row."""
    if not dated:
        return {}
    occasions = _occasions(next(iter(dated)), {day for days in dated.values() for day in days})
    length, by_sheet = max(occasions.values()) + 1, {}

    def spread(entry: Entry, days: list[str]) -> Entry:
        codes = {occasions[day]: code for day, code in zip(days, entry.history, strict=True) if code != "0"}
        return entry._replace(history="".join(codes.get(occasion, "0") for occasion in range(length)))

    for table, days in dated.items():
        if table.sheet in matrices:
            by_sheet[table.sheet] = [spread(entry, days) for entry in matrices[table.sheet]]
        else:
            sightings = zip(table.rows, days, animals_seen(table), strict=True)
            by_sheet[table.sheet] = [
                Entry(row.line, seen_once(occasions[day], length), 1, animal) for row, day, animal in sightings
            ]
    return by_sheet


def _occasions(table: Table, days: set[str]) -> dict[str, int]:
    """Each day's occasion, counting from 0, for the days of all the files. It dates the dataset's occasions."""
    unit, occasions = table.reading.options.occasion or "day", dict[str, list[str]]()
    for day in sorted(days):
        occasions.setdefault(day[: _LENGTH_OF_NAME[unit]], []).append(day)
    if not 2 <= len(occasions) <= MOST_OCCASIONS:
        template = (
            "its dates make {count} occasions, and there must be 2 to {most}: give the option `occasion`, as `day`, "
            "`month` or `year`"
        )
        raise table.error(template, count=len(occasions), most=MOST_OCCASIONS)
    table.reading.set(table.sheet, "capture_dates", [median_low(own) for own in occasions.values()])
    template = "With `occasion={unit}` it has {count} occasions, from {first} to {last}."
    table.note(template, unit=unit, count=len(occasions), first=min(days), last=max(days))
    return {day: number for number, own in enumerate(occasions.values()) for day in own}
