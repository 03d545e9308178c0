"""Cells that hold an estimate with its error, as papers print them: `1000 (0.2)`, `1000 ± 200`, `1000 (680-1470)`."""

import re

from stenella.files.headers import key_of, meaning_of
from stenella.files.numbers import is_missing, text_of
from stenella.files.sheets import Row
from stenella.files.table import Table

_PAIR = re.compile(r"([^(\[±]{1,80}?) ?(?:[(\[] ?±? ?([^()\[\]]{1,80})[)\]]|(?:±|\+/-) ?(.{1,80}))")


def split_pairs(table: Table) -> None:
    """Move the errors to a column of their own, where a header such as `N (CV)` says what they are."""
    for column, header in enumerate(list(table.headers)):
        if not table.keys[column] or not (named := _PAIR.fullmatch(header)):
            continue
        estimate, error = key_of(named[1]), key_of(named[2] or named[3])
        texts = [text_of(row.cells[column]) for row in table.rows]
        pairs = [_PAIR.fullmatch(text) for text in texts]
        if not meaning_of(error).error or not any(pairs):
            continue
        table.keys[column] = estimate
        table.keys.append(f"{estimate} {error}")
        table.headers.append(header)
        for place, (row, pair) in enumerate(zip(table.rows, pairs, strict=True)):
            cells = [*row.cells, ""]
            if pair and not is_missing(pair[1]):
                cells[column], cells[-1] = pair[1], (pair[2] or pair[3]).strip()
            table.rows[place] = Row(row.line, cells)
