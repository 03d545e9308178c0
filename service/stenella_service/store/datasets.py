"""Datasets, which are immutable and named by their content."""

import json
import re
from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import Connection, insert, select, update

from stenella import Dataset
from stenella.contract.schema import Output
from stenella_service.store.database import insert_if_new, now
from stenella_service.store.tables import datasets, observations


class StoredDataset(Output):
    """A dataset with its id."""

    id: str
    """The content address: the same data always have the same id."""
    dataset: Dataset
    """The data."""
    notes: list[str] = Field(default_factory=list)
    """How the files were read, and what was left out."""


CONTENT = (datasets.c.content, datasets.c.exact)
"""The columns that `content_of` needs."""


def content_of(row: Any) -> Any:
    return json.loads(row.exact) if row.exact else row.content


def save(connection: Connection, dataset: Dataset, notes: Sequence[str] = ()) -> str:
    dataset_id, content = dataset.id, dataset.without_doubts().content()
    row = {"stock": dataset.stock, "content": content, "notes": list(notes), "created_at": now(connection)}
    if insert_if_new(connection, datasets, id=dataset_id, **row):
        rows = [
            {"dataset_id": dataset_id, "kind": kind, "series": None, **row.model_dump()}
            for kind in ("mortality", "abundance", "indices")
            for row in getattr(dataset, kind)
        ]
        if rows:
            connection.execute(insert(observations), rows)
    if re.search(r": -0\.0[,}]", text := json.dumps(content)):
        connection.execute(update(datasets).where(datasets.c.id == dataset_id).values(exact=text))
    return dataset_id


def set_doubts(connection: Connection, dataset_id: str, doubts: list[str]) -> None:
    """The same data may be read again with the option that settles a doubt, so the latest reading counts."""
    connection.execute(update(datasets).where(datasets.c.id == dataset_id).values(doubts=doubts or None))


def load(connection: Connection, dataset_id: str) -> StoredDataset | None:
    row = connection.execute(select(datasets).where(datasets.c.id == dataset_id)).first()
    if row is None:
        return None
    return StoredDataset(id=row.id, dataset=content_of(row) | {"doubts": row.doubts or []}, notes=row.notes)
