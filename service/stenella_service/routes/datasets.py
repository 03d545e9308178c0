"""Storing datasets, so that requests can name them by id."""

import base64
from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from stenella import Dataset, InputError
from stenella.contract.schema import Name, Schema
from stenella.reading import MOST_FILES, ImportOptions, read_contents
from stenella_service.access import READ, SUBMIT
from stenella_service.context import Id, Service, ServiceOf
from stenella_service.problems import documented, not_found
from stenella_service.store import datasets
from stenella_service.store.datasets import StoredDataset

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


def store(service: Service, response: Response, dataset: Dataset, notes: Sequence[str] = ()) -> StoredDataset:
    with service.engine.begin() as connection:
        dataset_id = datasets.save(connection, dataset, notes)
        datasets.set_doubts(connection, dataset_id, dataset.doubts)
    response.headers["Location"] = f"/v1/datasets/{dataset_id}"
    return StoredDataset(id=dataset_id, dataset=dataset, notes=list(notes))


@router.post("", status_code=201, operation_id="create_dataset", dependencies=SUBMIT, summary="Store a dataset")
def create_dataset(body: Dataset, service: ServiceOf, response: Response) -> StoredDataset:
    """Datasets never change, and the same data always get the same id."""
    return store(service, response, body)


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


async def read_upload(request: Request, options: dict[str, Any], names: list[str]) -> tuple[Dataset, list[str]]:
    """Options may also come as fields of the form, and are added to `options`. `names` takes the files' names."""
    if request.headers.get("Content-Type", "").lower().startswith("multipart/form-data"):
        files = []
        async with request.form(max_files=MOST_FILES + 1, max_fields=100) as form:
            for field, part in form.multi_items():
                if isinstance(part, str):
                    options.update({field: part} if part else {})
                elif field != "files":
                    raise InputError(field, "send files in the field `files`")
                elif (content := await part.read()) or part.filename:
                    files.append((part.filename or "file", content))
                    names.append(files[-1][0])
    else:
        files = [("body", await request.body())]
    return await run_in_threadpool(read_contents, files, options)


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
    request: Request, options: Annotated[ImportOptions, Query()], service: ServiceOf, response: Response
) -> StoredDataset:
    """Reads CSV, TSV, xlsx, xls, ods and JSON. `notes` says how. A refusal names the option that settles it."""
    dataset, notes = await read_upload(request, options.model_dump(exclude_unset=True), [])
    return await run_in_threadpool(store, service, response, dataset, notes)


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
def upload_dataset(body: Upload, service: ServiceOf, response: Response) -> StoredDataset:
    """The same as `POST /v1/datasets/import`, with no multipart form."""
    try:
        files = [(file.name, base64.b64decode("".join(file.content.split()), validate=True)) for file in body.files]
    except ValueError:
        raise InputError("files", "a file's `content` is not base64: encode its bytes") from None
    return store(service, response, *read_contents(files, body.options))


@router.get(
    "/{id}", operation_id="get_dataset", dependencies=READ, summary="Fetch a dataset", responses=documented(404)
)
def get_dataset(id: Id, service: ServiceOf) -> StoredDataset:
    """With the notes from when it was first stored."""
    with service.engine.connect() as connection:
        if stored := datasets.load(connection, id):
            return stored
    raise not_found("dataset")
