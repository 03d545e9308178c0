"""Reading a table with a row for each stock: its abundance or N_min, its rule's values, and its kill."""

from typing import Any

from stenella.files.headers import mentions_scale
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import find_table

_NUMBERS = {
    "n": ("n", "n best", "nbest", "abundance", "abundancia"),
    "cv": ("cv",),
    "n_min": ("n min", "nmin"),
    "r_max": ("r max", "rmax"),
    "recovery_factor": ("recovery factor", "fr", "f r", "factor de recuperacion"),
    "mortality": ("mortality", "kill", "bycatch", "total msi", "total m si", "mortalidad"),
}
_CHOICES = {"rule": ("rule", "regla"), "taxon": ("taxon",)}
_NAMES = (("region",), ("species", "especie"), ("stock", "name", "poblacion"))


def read_stocks(sheet: Sheet, reading: Reading) -> list[dict[str, Any]] | None:
    """Each row's `stock`, and the other fields that the table has columns for. An empty cell is None."""
    table = find_table(
        sheet, reading, lambda keys: len(keys) > 1 and bool({*keys} & {*_NUMBERS["n"], *_NUMBERS["n_min"]})
    )
    if table is None:
        return None
    if any(map(mentions_scale, [*table.asides, *table.headers])):
        raise table.error("it speaks of thousands or millions: give every figure in animals")
    if not (parts := [table.texts(c) for keys in _NAMES if (c := table.column(*keys)) is not None]):
        raise table.error("nothing names the stocks: add a `stock` column")
    columns: dict[str, list[Any]] = {"stock": [", ".join(filter(None, words)) for words in zip(*parts, strict=True)]}
    if "" in columns["stock"]:
        raise table.error("this stock has no name: add one", columns["stock"].index(""))
    for field, keys in _NUMBERS.items():
        if (column := table.column(*keys)) is not None:
            columns[field] = table.numbers(column)
    for field, keys in _CHOICES.items():
        if (column := table.column(*keys)) is not None:
            columns[field] = [text.casefold() or None for text in table.texts(column)]
    if not table.rows:
        raise sheet.error("there is a header, but no rows of data under it")
    table.note_unused()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
