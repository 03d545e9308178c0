"""Storing datasets, so that requests can name them by id."""

from collections.abc import Sequence

from fastapi import APIRouter, Response

from stenella import Dataset
from stenella_service.context import Id, Service, ServiceOf
from stenella_service.problems import documented, not_found
from stenella_service.store import datasets
from stenella_service.store.datasets import StoredDataset

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


def _store(service: Service, response: Response, dataset: Dataset, notes: Sequence[str] = ()) -> StoredDataset:
    with service.engine.begin() as connection:
        dataset_id = datasets.save(connection, dataset, notes)
    response.headers["Location"] = f"/v1/datasets/{dataset_id}"
    return StoredDataset(id=dataset_id, dataset=dataset, notes=list(notes))


@router.post("", status_code=201, operation_id="create_dataset", summary="Store a dataset")
def create_dataset(body: Dataset, service: ServiceOf, response: Response) -> StoredDataset:
    """Datasets never change, and the same data always get the same id."""
    return _store(service, response, body)


@router.get("/{id}", operation_id="get_dataset", summary="Fetch a dataset", responses=documented(404))
def get_dataset(id: Id, service: ServiceOf) -> StoredDataset:
    """With the notes from when it was first stored."""
    with service.engine.connect() as connection:
        if stored := datasets.load(connection, id):
            return stored
    raise not_found("dataset")
