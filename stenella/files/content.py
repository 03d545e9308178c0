"""What some cells hold, judged by the cells themselves, so that it works under any header and in any language."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import islice, pairwise, zip_longest
from typing import Literal

from stenella.files.dates import is_date, month_of
from stenella.files.numbers import UNCOMPUTED, is_missing, readings, text_of
from stenella.files.sheets import Sheet

Content = Literal["nothing", "constant", "notes", "names", "dates", "serial", "measurements", "numbers", "groups"]

_SAMPLE = 500
_MOST_GROUPS = 8
"""With more labels than this, and few repeats, each names its row."""
_FIGURE = re.compile(r"(?:\W{1,2}|ca?\.? ?|approx\.? ?)?[0-9][0-9.,' ]*(?:[^\w:].{0,20}|[a-z])?|#.*[!?]|#{3,}")
_CITATION = re.compile(r"[^\W\d_]{2}.*\b(1[89]|20)[0-9]{2}[a-z]?\b|\bet al\b|https?:|\bdoi\b")


def is_figure(text: str) -> bool:
    """A number, also as in `~400`, `400*` or `400 (est.)`, or a formula that failed to give one."""
    return bool(readings(text)) or text == UNCOMPUTED or (bool(_FIGURE.fullmatch(text)) and not is_date(text))


def most(test: Callable[[str], object], texts: Collection[str]) -> bool:
    """Whether more than half of them pass."""
    sample = list(islice(texts, _SAMPLE))
    return 2 * sum(bool(test(text)) for text in sample) > len(sample)


def content_of(texts: Sequence[str], is_full: bool = False) -> Content:
    """A column's cells, with an empty string for a missing one. `is_full` says that those gaps mean nothing."""
    filled = [text for text in texts if text]
    counts = Counter(filled)
    if all(set(readings(text).values()) == {0} for text in counts):
        return "nothing"
    if most(is_figure, counts):
        is_constant = len(counts) == 1 < len(filled) == len(texts) and readings(filled[0])
        return "constant" if is_constant else _kind_of_numbers(filled)
    if len({text.casefold() for text in counts}) == 1 and (is_full or len(filled) == len(texts)):
        return "constant"
    if most(is_date, counts):
        return "dates"
    if len(counts) == len(filled) and most(_is_period, counts):
        return "names"
    if is_prose(counts, repeats=2 * len(counts) <= len(filled)):
        return "notes"
    if not is_full and 2 * len(filled) <= len(texts):
        heads_blocks = texts[0] and len(counts) > 1 and all(not text[0].islower() for text in counts)
        flags_many = max(counts.values()) >= (3 if len(counts) == 1 else max(5, len(texts) / 5))
        return "groups" if heads_blocks or flags_many else "notes"
    if len(filled) == 1:
        return "notes"
    return "names" if len(counts) > max(_MOST_GROUPS, 0.8 * len(filled)) else "groups"


def _is_period(text: str) -> bool:
    """Such as `3-9 June`."""
    words = re.findall(r"[^\W\d]+", text[:80])
    return bool(re.search("[0-9]", text)) and bool(words) and all(map(month_of, words))


def is_prose(texts: Collection[str], repeats: bool = False) -> bool:
    """Whether they are remarks or citations. Labels are short, or have capitals, or share their first or last word."""
    phrases = [text.split() for text in islice(texts, _SAMPLE)]
    lower = [sum(word[0].islower() for word in words) for words in phrases]
    if most(lambda text: _CITATION.search(text[:200]) and not month_of(text.split()[0]), texts):
        return True
    if any(len(words) >= 5 and count >= 3 for words, count in zip(phrases, lower, strict=True)):
        return True
    alike = len(phrases) > 1 and any(len({words[end] for words in phrases}) == 1 for end in (0, -1))
    short_remarks = sum(len(words) >= 3 and count >= 2 for words, count in zip(phrases, lower, strict=True))
    return 2 * short_remarks >= len(phrases) and not repeats and not alike


def _kind_of_numbers(filled: list[str]) -> Content:
    distinct = set(filled)
    if all(text.isascii() and text.isdigit() and len(text) < 20 for text in distinct):
        steps = {later - earlier for earlier, later in pairwise(map(int, filled))}
        is_rising = (len(filled) > 2 and steps == {1}) or (len(filled) > 5 and min(steps) > 0)
        return "serial" if is_rising or len(distinct) == len(filled) >= 20 else "numbers"
    is_varied = len(distinct) > _MOST_GROUPS or len(distinct) == len(filled) > 2
    has_fraction = most(lambda text: any(value % 1 for value in readings(text).values() if abs(value) < 1e15), filled)
    return "measurements" if is_varied and has_fraction else "numbers"


def is_row_number(texts: Sequence[str]) -> bool:
    """1, 2, 3 and so on, or from 0 as pandas has it."""
    return any(all(text == str(n) for n, text in enumerate(texts, start)) for start in (0, 1))


def columns_of(sheet: Sheet) -> dict[str, list[str]]:
    """A glance at a sheet that no reader knows: the first cells under each of its likeliest headers."""
    rows = [[text_of(cell) for cell in row.cells[:200]] for row in sheet.rows[:_SAMPLE]]
    widths = [sum(map(bool, row)) for row in rows[:30]]
    start = next((place for place, width in enumerate(widths) if 2 * width > max(widths)), 0)
    columns = zip_longest(*rows[start:], fillvalue="")
    return {header: [text for text in texts if not is_missing(text)] for header, *texts in columns}


def holds_data(sheet: Sheet) -> bool:
    """Whether it has a table of numbers or dates, unlike a cover or a page of notes."""

    def is_datum(text: str) -> bool:
        return is_figure(text) or is_date(text)

    if any(sum(is_datum(text_of(cell)) for cell in row.cells[:200]) > 1 for row in sheet.rows[:_SAMPLE]):
        return True
    columns = columns_of(sheet).values()
    return any(len(texts) > 1 and (most(is_figure, texts) or most(is_date, texts)) for texts in columns)
