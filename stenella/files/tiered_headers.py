"""Headers that take two rows, as when `Kill` stands above `Estimate` and `CV`."""

from stenella.files.headers import key_of, meaning_of
from stenella.files.numbers import readings, text_of
from stenella.files.table import Table


def join_tiers(table: Table) -> None:
    """Give each column the key of both its headers."""
    _join_merged_cells_above(table)
    _join_row_below(table)


def _join_merged_cells_above(table: Table) -> None:
    above = next((row for row in table.titles if row.line == table.header_line - 1), None)
    for lines, columns in table.sheet.look.merged if above else ():
        if above and above.line - 1 == lines[-1] and 0 < columns.start < len(above.cells):
            upper = key_of(above.cells[columns.start])
            for column in range(columns.start, min(columns.stop, len(table.keys))):
                table.keys[column] = table.keys[column] and f"{upper} {table.keys[column]}".strip()


def _join_row_below(table: Table) -> None:
    """Saved as text, a merged cell is followed by empty ones."""
    below = table.rows[0] if table.rows and table.rows[0].line == table.header_line + 1 else None
    if below is None or any(map(readings, below.cells)):
        return
    if not any(meaning_of(key_of(cell)).error for cell in below.cells):
        return
    upper_key = upper_header = ""
    for column, cell in enumerate(below.cells):
        if table.headers[column] or cell == "":
            upper_key, upper_header = table.keys[column], table.headers[column]
        if cell != "" and upper_key and column not in table.sheet.look.hidden_columns:
            table.keys[column] = f"{upper_key} {key_of(cell)}"
            table.headers[column] = f"{upper_header} {text_of(cell)}"
    del table.rows[0]
    table.note("Its header is read from two rows.")
    table.apply_names()
