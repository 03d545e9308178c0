"""Dates as people and spreadsheets write them."""

import re
from collections import defaultdict
from datetime import date, timedelta
from functools import cache, lru_cache

from babel.dates import get_month_names

from stenella.files.headers import key_of

ORDERS = ("day_first", "month_first")

_NUMERIC = re.compile(r"X?([0-9]{1,4})[-/._]([0-9]{1,2})[-/._]([0-9]{1,4})([ T].*)?")
_COMPACT = re.compile(r"X?([12][0-9]{3})([01][0-9])([0-3][0-9])")
_SERIAL = re.compile(r"X?([2-6][0-9]{4})([.,][0-9]+)?")  # Excel's count of days, from 1954 to 2091.
_TIME = re.compile(r"[ T,]+[0-9]{1,2}:[0-9]{2}.*")
_LANGUAGES = ("en", "es", "fr", "pt", "de", "it", "nl", "da", "nb", "sv", "is")


@cache
def _months() -> dict[str, int]:
    numbers = defaultdict(set, sept={9})
    for language in _LANGUAGES:
        for number, name in get_month_names("wide", locale=language).items():
            for length in (3, 4, None):
                numbers[key_of(name)[:length]].add(number)
    return {name: min(months) for name, months in numbers.items() if len(months) == 1}


def month_of(text: str) -> int | None:
    """From a month's name or its first letters."""
    return _months().get(key_of(text))


@lru_cache(maxsize=4096)
def day_of(text: str, order: str = "day_first") -> date | None:
    """`order` settles 03/04/2024, and may also be `year_first`, for 24/04/03."""
    if serial := _SERIAL.fullmatch(text):
        return date(1899, 12, 30) + timedelta(int(serial[1]))
    if parts := _NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text):
        is_year_first = len(parts[1]) == 4 or (order == "year_first" and len(parts[3]) < 4)
        places = (1, 2, 3) if is_year_first else (3, 1, 2) if order == "month_first" else (3, 2, 1)
        return _date(*(parts[place] for place in places))
    words = re.findall(r"[0-9]+|[^\W\d_]+", _TIME.sub("", text[:60]))
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    if len(numbers) != 2 or len(words) > 6 or len(text) > 60:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    months = [month for word in words if (month := month_of(word))]
    return _date(year, str(months[-1]), day) if months else None  # A weekday such as `mar` comes first.


def is_date(text: str) -> bool:
    """A plain number does not count, though it may be a date."""
    is_number = bool(_SERIAL.fullmatch(text) or _COMPACT.fullmatch(text))
    return not is_number and any(day_of(text, order) for order in ORDERS)


def _date(year: str, month: str, day: str) -> date | None:
    full_year = int(year) if len(year) != 2 else 1950 + (int(year) - 50) % 100
    try:
        return date(full_year, int(month), int(day)) if 1900 <= full_year < 2200 else None
    except (ValueError, OverflowError):
        return None
