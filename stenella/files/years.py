"""The year of each row of a table."""

import re
from decimal import Decimal

from stenella.contract.messages import Message
from stenella.files.dates import day_of, is_date
from stenella.files.headers import meaning_of
from stenella.files.numbers import is_missing, readings
from stenella.files.sheets import Row
from stenella.files.table import Table, key_of, text_of

_SEASON = re.compile(r"([0-9]{4}) ?[-/_–] ?([0-9]{4}|[0-9]{2})")


def year_columns(keys: list[str], stated: str | None) -> list[int]:
    """The columns that may be the year: the stated one, or else years, or else seasons."""
    if stated and key_of(stated) in keys:
        return [keys.index(key_of(stated))]
    meanings = [meaning_of(key) for key in keys]
    for kind in ("year", "season"):
        if found := [index for index, one in enumerate(meanings) if one.kind == kind and not one.rest]:
            return found
    return []


def read_years(table: Table) -> tuple[int, list[int]]:
    """The year's column and its values. Footnotes and an unlabelled total are left out first."""
    columns = year_columns(table.keys, table.reading.options.year_column)
    if len(columns) > 1:
        template = "several columns might be the year ({headers}): name one with the option `year_column`"
        raise table.error(template, headers=table.quoted(columns))
    if not columns:  # Its header has been joined to a second one.
        raise table.error("with its header in two rows, no column is plainly the year: head that column `year` alone")
    column = columns[0]

    def is_footnote(row: Row) -> bool:
        has_figure = any(readings(cell) or _SEASON.fullmatch(text_of(cell)) for cell in row.cells)
        return not has_figure and not is_date(text_of(row.cells[column]))

    table.text_rows += table.leave_out_text(is_footnote, Message("as they hold only text"))
    if table.rows and is_missing(table.rows[-1].cells[column]) and _adds_up(table):
        last = table.rows[-1]
        table.leave_out_text(lambda row: row is last, Message("as totals"))
    years = [_year(table, row, column, text) for row, text in enumerate(table.texts(column))]
    table.harmless.update(other for other in table.unused() if _repeats_years(table.peek(other), years))
    return column, years


def _repeats_years(texts: list[str], years: list[int]) -> bool:
    """Whether a column has each row's year again, or the one before or after, alone or in a season."""
    own = [re.fullmatch(r"([12][0-9]{3})( ?[-/_–] ?[0-9]{2,4})?", text) for text in texts]
    shifts = {int(match[1]) - year for match, year in zip(own, years, strict=True) if match}
    return all(own) and len(shifts) == 1 and abs(min(shifts)) <= 1


def _adds_up(table: Table) -> bool:
    """Whether the last row holds the sum of a column, under either decimal mark."""
    for cells in zip(*(row.cells for row in table.rows), strict=True):
        for mark in ("point", "comma"):
            *values, total = (readings(cell).get(mark, Decimal(0)) for cell in cells)
            if total and sum(map(bool, values)) > 1 and abs(sum(values) - total) <= abs(total) / 10**6:
                return True
    return False


def _year(table: Table, row: int, column: int, text: str) -> int:
    if season := _SEASON.fullmatch(text):
        first = int(season[1])
        if not str(first + 1).endswith(season[2]):
            raise table.error("{text!r} spans more than one season: give one row for each year", row, text=text)
        is_first = table.reading.options.season_year == "first"
        which = Message("its first year") if is_first else Message("its second year")
        table.note("A season stands for {which}. The option `season_year` changes that.", which=which)
        return first if is_first else first + 1
    if is_date(text) and re.search("[0-9]{4}", text) and (day := day_of(text) or day_of(text, "month_first")):
        return day.year
    years = {value for value in readings(text).values() if 1000 <= value < 3000 and value % 1 == 0}
    if len(years) != 1:
        raise table.error("{cell} is not a year: write it as 1986", row, cell=table.place(row, column))
    return int(years.pop())
