"""Capture histories from a photo catalogue: a row for each animal on each date."""

from datetime import date
from statistics import median_low

from stenella.analyses.capture_recapture import layouts
from stenella.analyses.capture_recapture.histories import Entry, animals_seen
from stenella.contract.data.captures import MOST_OCCASIONS
from stenella.contract.messages import Message
from stenella.files.numbers import is_missing
from stenella.files.sheets import DATE
from stenella.files.table import Table

_ORDERS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1)}
_LENGTH_OF_NAME = {"day": 10, "month": 7, "year": 4}


def from_catalogue(table: Table) -> list[Entry]:
    column, unit = table.column(*layouts.DATE) or 0, table.reading.options.occasion or "day"
    table.refuse_totals_that_may_be(Message("a sighting"), lambda cells: bool(DATE.fullmatch(str(cells[column]))))
    animals, days = animals_seen(table), _days(table, column)
    if (row := next((row for row, animal in enumerate(animals) if is_missing(animal)), None)) is not None:
        raise table.error("the sighting lacks its animal: add it, or remove the row", row)
    occasions: dict[str, set[str]] = {}
    for day in sorted(days):
        occasions.setdefault(day[: _LENGTH_OF_NAME[unit]], set()).add(day)
    if not 2 <= len(occasions) <= MOST_OCCASIONS:
        template = (
            "its dates make {count} occasions, and there must be 2 to {most}: give the option `occasion`, as `day`, "
            "`month` or `year`"
        )
        raise table.error(template, count=len(occasions), most=MOST_OCCASIONS)
    seen: dict[str, set[str]] = {}
    for animal, day in zip(animals, days, strict=True):
        seen.setdefault(animal, set()).add(day[: _LENGTH_OF_NAME[unit]])
    table.reading.set(table.sheet, "capture_dates", [median_low(own) for own in occasions.values()])
    table.take_simulated_label()
    template = "With `occasion={unit}` it has {count} occasions, from {first} to {last}."
    table.note(template, unit=unit, count=len(occasions), first=min(days), last=max(days))
    return [Entry(0, "".join("01"[one in own] for one in occasions), 1) for own in seen.values()]


def _days(table: Table, column: int) -> list[str]:
    """As 2024-06-30. Where the year comes last, the dates themselves must show the order, or an option must."""
    texts, stated = table.texts(column), table.reading.options.date_order
    found = [[_day(text, order) for text in texts] for name, order in _ORDERS.items() if stated in (None, name)]
    whole = {tuple(days) for days in found if all(days)}
    if len(whole) > 1:
        raise table.error("its dates could have the day first or the month first: give the option `date_order`")
    if not whole:
        row = min(found, key=lambda days: days.count("")).index("")
        raise table.error("{text!r} is not a date like the others: write it as 2024-06-30", row, text=texts[row][:40])
    return list(whole.pop())


def _day(text: str, order: tuple[int, int, int]) -> str:
    if not (parts := DATE.fullmatch(text)):
        return ""
    year, month, day = (int(parts[place + 1]) for place in ((0, 1, 2) if len(parts[1]) == 4 else order))
    try:
        return date(year, month, day).isoformat() if 1900 <= year < 2200 else ""
    except ValueError:
        return ""
