"""Storing datasets, and fetching them."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from stenella import Dataset, InputError
from stenella.contract.messages import Message
from stenella_service.records.datasets import StoredDataset
from stenella_service.store import datasets, deletions


def store(connection: Connection, dataset: Dataset, notes: Sequence[str] = ()) -> StoredDataset:
    dataset_id = datasets.save(connection, dataset, notes)
    datasets.set_doubts(connection, dataset_id, dataset.doubts)
    return StoredDataset(id=dataset_id, dataset=dataset, notes=list(notes))


def fetch(connection: Connection, dataset_id: str) -> StoredDataset:
    if stored := datasets.load(connection, dataset_id):
        return stored
    raise deletions.not_found(connection, "dataset", dataset_id)


def with_dataset(connection: Connection, request: Any) -> Any:
    """The request with its `dataset_id` replaced by the data."""
    if request.dataset is not None:
        return request
    if not (stored := datasets.load(connection, request.dataset_id)):
        raise InputError("dataset_id", Message("no dataset has this id: store it with POST /v1/datasets first"))
    return request.model_copy(update={"dataset": stored.dataset, "dataset_id": None})
