"""Numbers as people write them. Decimal arithmetic keeps `28%` equal to `0.28` to the last bit."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Self

Cell = str | float
"""Text as written, or a number that a workbook or JSON has already typed."""

UNCOMPUTED = "=formula never computed"

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n/d", "s/d", ".", "-", "--", "–", "—"}
)
_SPACES = " \xa0\u202f\u2009"


class Formatted(float):
    """A workbook's number, with the text that its format shows."""

    text: str
    is_scaled: bool
    """True if it is shown in thousands."""

    def __new__(cls, number: float, text: str, is_scaled: bool = False) -> Self:
        formatted = super().__new__(cls, number)
        formatted.text, formatted.is_scaled = text, is_scaled
        return formatted


def text_of(cell: Cell) -> str:
    if isinstance(cell, Formatted) and cell.text.endswith("%"):
        return cell.text
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?P<group>[{group}'’_{_SPACES}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+−]?)(?=[{mark}]?[0-9])(?P<whole>{whole})?(?:[{mark}](?P<part>[0-9]*))?"
        rf"(?P<power>[eE][-+]?[0-9]{{1,2}})?[{_SPACES}]?(?P<percent>%?)"
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def readings(cell: Cell) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that it allows."""
    if not isinstance(cell, str):
        return dict.fromkeys(_PATTERNS, Decimal(repr(cell)))
    if cell.isascii() and cell.isdigit() and len(cell) < 60:
        return dict.fromkeys(_PATTERNS, Decimal(cell))
    found = {}
    for mark, pattern in _PATTERNS.items():
        if len(cell) < 60 and (match := pattern.fullmatch(cell)):
            whole = re.sub("[^0-9]", "", match["whole"] or "0")
            value = Decimal(f"{match['sign'].replace('−', '-')}{whole}.{match['part'] or 0}{match['power'] or ''}")
            found[mark] = value / 100 if match["percent"] else value
    return found


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell proves. `0,53` proves the comma; `1,234` proves nothing."""
    return {mark for cell in set(cells) if len(found := readings(cell)) == 1 for mark in found}
