"""Reading a table of covariances: a row for each pair of years."""

from stenella.files.accounting import account_for
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import find_table

_COLUMNS = {
    "year": ("year", "ano"),
    "other_year": ("other year", "otro ano"),
    "value": ("covariance", "covarianza", "value", "valor"),
}


def read(sheet: Sheet, reading: Reading) -> bool:
    table = find_table(sheet, reading, lambda keys: bool(set(keys) & set(_COLUMNS["other_year"])))
    if table is None:
        return False
    columns = {}
    for field, keys in _COLUMNS.items():
        if (column := table.column(*keys)) is None:
            raise table.error("a table of covariances needs the column `{header}`: add it", header=keys[0])
        columns[field] = table.numbers(column)
        if None in columns[field]:
            template = "{header!r} is empty: fill it in"
            raise table.error(template, columns[field].index(None), header=table.headers[column])
    series = table.column("series", "serie")
    names = [""] * len(table.rows) if series is None else table.texts(series)
    rows = zip(names, *columns.values(), strict=True)
    reading.add("covariances", ({"series": name or None} | dict(zip(columns, row, strict=True)) for name, *row in rows))
    table.note("`covariances` is read from {count} rows, as covariances of logarithms.", count=len(names))
    account_for(table)
    return True
