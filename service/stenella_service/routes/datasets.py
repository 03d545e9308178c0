"""Storing datasets, so that requests can name them by id."""

import base64
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field, create_model

from stenella import Dataset, InputError
from stenella.contract.schema import Name, Schema
from stenella.reading import MOST_FILES, ImportOptions
from stenella_service.operations import datasets
from stenella_service.records.datasets import DatasetFilter, DatasetPage, StoredDataset
from stenella_service.store import lists
from stenella_service.web.access import READ, SUBMIT
from stenella_service.web.bodies import JsonRoute
from stenella_service.web.context import Id, Service, ServiceOf
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], route_class=JsonRoute)


def _store(service: Service, response: Response, dataset: Dataset, notes: Sequence[str] = ()) -> StoredDataset:
    stored = service.write(datasets.store, dataset, notes)
    response.headers["Location"] = f"/v1/datasets/{stored.id}"
    return stored


@router.post("", status_code=201, operation_id="create_dataset", dependencies=SUBMIT, summary="Store a dataset")
def create_dataset(body: Dataset, service: ServiceOf, response: Response) -> StoredDataset:
    """Datasets never change, and the same data always get the same id."""
    return _store(service, response, body)


# A new query parameter would add an argument to a regenerated Java client's method, and break its callers. So the
# spec lists these options and no others, though the query takes them all.
_LISTED = (
    "stock source simulated encoding separator decimal sheet columns where missing not_totals year_column "
    "mortality_column abundance_column index_column cv_unit multiplier season_year repeated_year stage_names "
    "count_columns first_capture_year inp_groups inp_group repeated_sighting occasion date_order intervals "
    "live_recaptures size_column sightings_where covariates"
)
_listed: dict[str, Any] = {
    name: (field.annotation, field) for name, field in ImportOptions.model_fields.items() if name in _LISTED.split()
}
_QueryOptions: Any = create_model("ImportOptions", __config__=Schema.model_config | {"extra": "allow"}, **_listed)

_BINARY = {"type": "string", "format": "binary"}
_UPLOAD = {
    "required": True,
    "description": "One or more files in the multipart field `files`, or one file as the raw body.",
    "content": {
        "multipart/form-data": {
            "schema": {
                "type": "object",
                "properties": {"files": {"type": "array", "items": _BINARY}},
                "required": ["files"],
            }
        },
        "application/octet-stream": {"schema": _BINARY},
    },
}


@router.post(
    "/import",
    status_code=201,
    operation_id="import_dataset",
    dependencies=SUBMIT,
    summary="Store a dataset from files",
    openapi_extra={"requestBody": _UPLOAD},
    responses=documented(400),
)
async def import_dataset(
    request: Request, options: Annotated[_QueryOptions, Query()], service: ServiceOf, response: Response
) -> StoredDataset:
    """Reads CSV, TSV, xlsx, xls, ods and JSON. `notes` says how. A refusal names the option that settles it.

    The query or the form may also have the options `ignore`, `rename`, `hidden`, `analysis`, `se_scale`, `confidence`,
    `visit_column`, `occasion_columns`, `id_spelling`, `not_animals` and `real_animals`. A generated client gives those
    to `POST /v1/datasets/upload`.
    """
    files, fields = await service.readers.upload(request)
    dataset, notes = await service.readers.dataset(files, options.model_dump(exclude_unset=True) | fields)
    return await run_in_threadpool(_store, service, response, dataset, notes)


class EncodedFile(Schema):
    """A file inside a JSON body."""

    name: Name
    """Its name, such as `surveys.csv`."""
    content: str
    """Its bytes, in base64."""


class Upload(Schema):
    """Files for a client that can send only JSON, as the generated R client."""

    files: list[EncodedFile] = Field(min_length=1, max_length=MOST_FILES)
    """CSV, TSV, xlsx, xls, ods or JSON files."""
    options: dict[str, str] = Field(default_factory=dict, max_length=100)
    """The options of `POST /v1/datasets/import`."""


@router.post(
    "/upload", status_code=201, operation_id="upload_dataset", dependencies=SUBMIT, summary="Store files sent in JSON"
)
async def upload_dataset(body: Upload, service: ServiceOf, response: Response) -> StoredDataset:
    """The same as `POST /v1/datasets/import`, with no multipart form."""
    try:
        files = [(file.name, base64.b64decode("".join(file.content.split()), validate=True)) for file in body.files]
    except ValueError:
        raise InputError("files", "a file's `content` is not base64: encode its bytes") from None
    dataset, notes = await service.readers.dataset(files, body.options)
    return await run_in_threadpool(_store, service, response, dataset, notes)


@router.get("", operation_id="list_datasets", dependencies=READ, summary="List datasets")
def list_datasets(service: ServiceOf, query: Annotated[DatasetFilter, Query()]) -> DatasetPage:
    """The newest first, a page at a time."""
    return service.read(lists.dataset_page, query)


@router.get(
    "/{id}", operation_id="get_dataset", dependencies=READ, summary="Fetch a dataset", responses=documented(404)
)
def get_dataset(id: Id, service: ServiceOf) -> StoredDataset:
    """With the notes from when it was first stored."""
    return service.read(datasets.fetch, id)
