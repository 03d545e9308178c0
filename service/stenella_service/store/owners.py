"""Whose each table's rows are. Deleting, exporting and importing follow this, so a new table or column needs no code.

Each mapping gives, for each table, the column that names the owner. A table comes after those that it refers to.
"""

from typing import Any

from sqlalchemy import Column, Table

from stenella_service.store.tables import datasets, jobs, metadata, register

Owned = dict[Table, Column[Any]]


def references(table: Table) -> list[Column[Any]]:
    """Every column that refers to this table."""
    others = metadata.sorted_tables
    return [column for other in others for column in other.c for key in column.foreign_keys if key.references(table)]


OF_STOCK: Owned = {
    table: table.c.slug if "slug" in table.c else table.c.stock
    for table in metadata.sorted_tables
    if table is register or table.name.startswith("stock_")
}
OF_JOB: Owned = {jobs: jobs.c.id} | {
    column.table: column for column in references(jobs) if column.table not in (jobs, *OF_STOCK)
}
OF_DATASET: Owned = {datasets: datasets.c.id} | {
    column.table: column for column in references(datasets) if column.table not in (*OF_JOB, *OF_STOCK)
}
