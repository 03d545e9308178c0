"""Deleting jobs and datasets, and the record of that."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from stenella_service.operations import deleting
from stenella_service.records.deletions import Deletion, DeletionFilter, DeletionPage
from stenella_service.store import deletions
from stenella_service.web.access import READ, SUBMIT
from stenella_service.web.context import Id, ServiceOf
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1")

_DELETES: dict[str, Any] = {"dependencies": SUBMIT, "responses": documented(404, 409)}


@router.delete("/jobs/{id}", tags=["jobs"], operation_id="delete_job", summary="Delete a job", **_DELETES)
def delete_job(id: Id, service: ServiceOf, request: Request) -> Deletion:
    """With its result and its parts, if it has ended and no stock's record rests on it. A retry is safe.

    A job that another key submitted also needs the scope `manage-stocks`.
    """
    return service.write(deleting.delete_job, id, request.state.caller)


@router.delete(
    "/datasets/{id}", tags=["datasets"], operation_id="delete_dataset", summary="Delete a dataset", **_DELETES
)
def delete_dataset(id: Id, service: ServiceOf, request: Request) -> Deletion:
    """If no job and no version of a stock has it. A retry is safe."""
    return service.write(deleting.delete_dataset, id, request.state.caller)


@router.get("/deletions", tags=["jobs"], operation_id="list_deletions", dependencies=READ, summary="List deletions")
def list_deletions(service: ServiceOf, query: Annotated[DeletionFilter, Query()]) -> DeletionPage:
    """Who deleted each job and dataset, and when. The newest first, a page at a time."""
    return service.read(deletions.page, query)
