"""Datasets, which are immutable and named by their content."""

import json
import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, case, select, update

from stenella import Dataset
from stenella.contract.messages import templates_in, with_templates
from stenella_service import effort
from stenella_service.records.datasets import StoredDataset
from stenella_service.store.database import insert_if_new, insert_many, now
from stenella_service.store.tables import datasets, observations


def content() -> list[ColumnElement[Any]]:
    """The columns that `content_of` needs. A large dataset stays in the database until the call has a turn."""
    columns = datasets.c.content, datasets.c.exact
    if effort.current().may_cost:
        return list(columns)
    return [case((datasets.c.size <= effort.SMALL_BYTES, column)).label(column.name) for column in columns]


def content_of(row: Any) -> Any:
    effort.costly(row.content is None)
    return json.loads(row.exact) if row.exact else row.content


def save(connection: Connection, dataset: Dataset, notes: Sequence[str] = ()) -> str:
    dataset_id, content = dataset.id, dataset.without_doubts().content()
    text = json.dumps(content)
    row = {"stock": dataset.stock, "content": content, "notes": list(notes), "created_at": now(connection)}
    if insert_if_new(connection, datasets, id=dataset_id, size=len(text), templates=templates_in(notes), **row):
        rows = [
            {"dataset_id": dataset_id, "kind": kind, "series": None, **row.model_dump()}
            for kind in ("mortality", "abundance", "indices")
            for row in getattr(dataset, kind)
        ]
        insert_many(connection, observations, rows)
    elif not _hold(connection, dataset_id):
        return save(connection, dataset, notes)
    elif dataset.transects:  # As with doubts, the latest reading says what the units are.
        connection.execute(update(datasets).where(datasets.c.id == dataset_id).values(content=content))
    if re.search(r": -0\.0[,}]", text):
        connection.execute(update(datasets).where(datasets.c.id == dataset_id).values(exact=text))
    return dataset_id


def _hold(connection: Connection, dataset_id: str) -> bool:
    """Keep it from being deleted before the caller's job or stock refers to it. False if it has just been."""
    query = select(datasets.c.id).where(datasets.c.id == dataset_id).with_for_update(read=True, key_share=True)
    return bool(connection.scalar(query))


def set_doubts(connection: Connection, dataset_id: str, doubts: list[str]) -> None:
    """The same data may be read again with the option that settles a doubt, so the latest reading counts."""
    own = datasets.c.id == dataset_id
    row = connection.execute(select(datasets.c.notes, datasets.c.templates).where(own)).one()
    templates = templates_in([with_templates(row.notes, row.templates), doubts])
    connection.execute(update(datasets).where(own).values(doubts=doubts or None, templates=templates))


def load(connection: Connection, dataset_id: str) -> StoredDataset | None:
    query = select(*datasets.c["id", "doubts", "notes", "templates"], *content())
    row = connection.execute(query.where(datasets.c.id == dataset_id)).first()
    if row is None:
        return None
    doubts, notes = with_templates([row.doubts or [], row.notes], row.templates)
    return StoredDataset(id=row.id, dataset=content_of(row) | {"doubts": doubts}, notes=notes)
