"""Finding a matrix of histories under any headers, by its cells: a row for each animal, a column for each occasion."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from stenella.contract.data.captures import MOST_OCCASIONS
from stenella.files.dates import ORDERS, day_of, month_of
from stenella.files.naming import picked
from stenella.files.numbers import is_missing
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import Table, key_of, keys_of, text_of

_ROWS_TO_JUDGE_BY = 300
_MOST_SITES = 5
_BINARY = {"0", "1"}
_YES_AND_NO = (("true", "false"), ("yes", "no"), ("y", "n"), ("t", "f"), ("si", "no"), ("verdadero", "falso"))


def as_digits(texts: Iterable[str]) -> dict[str, str]:
    """1 or 0 for each text, if they are all one pair of words such as `TRUE` and `FALSE`.

    Among empty cells, single letters could be sites.
    """
    texts = set(texts)
    keys = {text: key_of(text) for text in texts if not is_missing(text)}
    for yes, no in _YES_AND_NO:
        if set(keys.values()) <= {yes, no} and (len(yes) > 1 or (no in keys.values() and texts == set(keys))):
            return {text: "1" if key == yes else "0" for text, key in keys.items()}
    return {}


def find_matrix(sheet: Sheet, reading: Reading) -> Table | None:
    for index, header in enumerate(sheet.rows[: min(30, len(sheet.rows) - 2)]):
        if 1 < len(header.cells) <= 3 * MOST_OCCASIONS:
            body = [row.cells for row in sheet.rows[index + 1 : index + _ROWS_TO_JUDGE_BY]]
            body = [cells for cells in body if not text_of(cells[0]).startswith("#")]
            shift = int(all(len(cells) == len(header.cells) + 1 for cells in body))  # R's row names.
            keys = keys_of(header.cells, sheet, reading)
            texts = [[text_of(cells[c + shift]) for cells in body if c + shift < len(cells)] for c in range(len(keys))]
            if _occasions(list(map(text_of, header.cells)), keys, texts, reading)[0]:
                return Table(sheet, reading, header, sheet.rows[:index], sheet.rows[index + 1 :])
    return None


def occasion_columns(table: Table) -> list[int]:
    """By their numbers, or else in the file's order. If the headers do not show which they are, that is a doubt."""
    texts = [table.peek(column) for column in range(len(table.keys))]
    columns, is_sure = _occasions(table.headers, table.keys, texts, table.reading)
    if not columns:
        raise table.error("its occasions are not clear: list their headers in the option `occasion_columns`")
    if not is_sure:
        template = (
            "These columns hold only 0 and 1, and are read as the occasions, in this order: {names}. List those that "
            "are in the option `occasion_columns`."
        )
        table.doubt(template, names=table.quoted(columns))
    numbers = [int(match[2]) for column in columns if (match := _numbered(table.keys[column]))]
    stems = {re.sub("[0-9]+", "", table.keys[column]) for column in columns}
    if len(stems) == 1 and len(set(numbers)) == len(columns) and not table.reading.options.occasion_columns:
        columns, numbers = [column for _, column in sorted(zip(numbers, columns, strict=True))], sorted(numbers)
    has_gaps = len(numbers) == len(columns) and any(later != earlier + 1 for earlier, later in pairwise(numbers))
    if has_gaps and not table.reading.options.intervals and not are_dates([table.headers[c] for c in columns]):
        template = (
            "The occasions are read as evenly spaced, but their headers are not numbered evenly. Give the option "
            "`intervals`, with 0 within a robust design's period."
        )
        table.doubt(template)
    return columns


def are_dates(headers: list[str]) -> bool:
    return all(any(day_of(header, order) for order in ORDERS) for header in headers)


def _numbered(key: str) -> re.Match[str] | None:
    return re.fullmatch(r"(\D*?) ?([0-9]{1,4})", key)


def _occasions(headers: list[str], keys: list[str], texts: list[list[str]], reading: Reading) -> tuple[list[int], bool]:
    """The columns, and whether their headers make them one family."""
    if stated := reading.options.occasion_columns:
        columns = sorted(picked(stated, headers))
        return (columns if len(columns) > 1 else []), True
    digits = [as_digits(own[:-1]) for own in texts]
    if sum(map(bool, digits)) > 1:  # One such column alone is a trait, and no occasion.
        texts = [[own_digits.get(text, text) for text in own] for own, own_digits in zip(texts, digits, strict=True)]
    # The last row may be a total.
    codes = [{re.sub(r"[.,]0+$", "", text) for text in own[:-1] if not is_missing(text)} for own in texts]
    coded = [c for c, key in enumerate(keys) if key and all(len(code) == 1 for code in codes[c])]
    families = defaultdict(list)
    for column in coded:
        if are_dates([headers[column]]):
            families["dates"].append(column)
        elif any(map(month_of, keys[column].split())):
            families["months"].append(column)
        elif any(map(str.isdigit, keys[column])):
            families[re.sub("[0-9]+", "9", keys[column])].append(column)
        elif keys[column] == chr(ord("a") + len(families["letters"])):
            families["letters"].append(column)
    name, family = max(families.items(), key=lambda item: len(item[1]), default=("", []))
    if name != "dates":
        # R calls every column `V1`, `V2` and so on, be it an id or a count.
        inner = _BINARY.union(*(codes[column] for column in family[1:-1]))
        family = [column for column in family if codes[column] <= inner]
    is_data = name == "9" and [keys[column] for column in family] != [str(n + 1) for n in range(len(family))]
    marks = set().union(*(codes[column] for column in family))
    has_absence = any(is_missing(text) or text[0] == "0" for column in family for text in texts[column])
    is_coded = name == "dates" or (len(family) > 2 and marks <= _BINARY if name == "9" else len(marks) <= _MOST_SITES)
    if len(family) > 1 and marks - {"0"} and has_absence and is_coded and not is_data:
        return family, True
    binary = [column for column in coded if codes[column] and codes[column] <= _BINARY and not keys[column].isdigit()]
    is_matrix = len(binary) > 2 and 2 * len(binary) > len(keys) and set().union(*(codes[c] for c in binary)) == _BINARY
    return (binary if is_matrix else []), False
