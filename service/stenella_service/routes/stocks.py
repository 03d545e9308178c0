"""Stocks and their data."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from sqlalchemy import Connection

from stenella import InputError, Result
from stenella.contract.messages import Message
from stenella.contract.result import Notice
from stenella.contract.schema import Flag, Name, Output, Schema, Year
from stenella.recalculation import review
from stenella.recalculation.edits import StockPatch, held_by, merged, patched
from stenella.recalculation.estimates import as_survey
from stenella.recalculation.observations import Observations, next_limit_year
from stenella.recalculation.stock import StockRequest
from stenella_service.access import COMMAND_LINE, MANAGE_STOCKS, READ
from stenella_service.context import ServiceOf
from stenella_service.editing import TAGGED, Editor, EditorOf, Slug, etag
from stenella_service.problems import documented
from stenella_service.store import jobs, results, stocks
from stenella_service.store.overview import Overview, overview
from stenella_service.store.stocks import Stock, StockVersion

router = APIRouter(prefix="/v1", tags=["stocks"])

_EDITS: dict[str, Any] = {"dependencies": MANAGE_STOCKS, "responses": {200: TAGGED} | documented(404, 409, 412)}


class StockVersions(Output):
    """Versions of stocks."""

    items: list[StockVersion]
    """In order of slug, then of version."""


class Doubts(Output):
    """What is in doubt about a stock's data."""

    items: list[Notice]
    """Each names the value and the cause."""


class SurveyFromJob(Schema):
    """A job's estimate to add to a stock's abundance series."""

    job_id: Name
    """A line-transect or photo-id job that has succeeded."""
    model: Name | None = None
    """The model whose estimate to take. It is required if the job has several, and no average."""
    year: Year | None = None
    """The survey's year. By default, the job's `limit.year`."""
    revise: Flag = False
    """Let the estimate replace a different one for the same year. Otherwise that is refused."""


@router.get("/stocks", operation_id="list_stocks", dependencies=READ, summary="List stocks")
def list_stocks(
    service: ServiceOf, retired: Annotated[bool, Query(description="True to list retired stocks too.")] = False
) -> StockVersions:
    """The latest version of each."""
    with service.engine.connect() as connection:
        return StockVersions(items=stocks.latest_versions(connection, retired))


@router.get("/overview", operation_id="get_overview", dependencies=READ, summary="See where each stock stands")
def get_overview(
    service: ServiceOf,
    limit: Annotated[int, Query(ge=1, le=500, description="The most stocks on a page.")] = 50,
    offset: Annotated[int, Query(ge=0, le=2**31 - 1, description="How many to pass over.")] = 0,
) -> Overview:
    """Its limit in force and its latest, its recent kill, its surveys, and whether it needs review."""
    with service.engine.connect() as connection:
        return overview(connection, limit, offset)


@router.put("/stocks/{slug}", operation_id="put_stock", summary="Register or replace a stock", **_EDITS)
def put_stock(
    body: StockRequest,
    service: ServiceOf,
    editor: EditorOf,
    files: Annotated[
        Literal["merge", "replace"] | None,
        Query(
            description="For a stock kept in files. `merge` takes only what has changed in them since the last time."
        ),
    ] = None,
    dry_run: Annotated[bool, Query(description="Answer as usual, but store nothing.")] = False,
) -> Stock:
    """Makes a new version, unless nothing differs from the latest. Earlier versions stay. A retired stock returns.

    With the header `If-None-Match: *`, the call is refused if the stock exists already.
    """
    with service.engine.begin() as connection:
        request = jobs.with_dataset(connection, body)
        known = {None, request.data.id, *(one.dataset_id for one in stocks.versions(connection, editor.slug))}
        if body.fetched_dataset_id not in known:
            raise InputError("dataset_id", Message("this is not the id of `dataset`: give only one of the two"))
        held = stocks.files_held(connection, editor.slug, COMMAND_LINE) if files == "merge" else {}
        how_lost = None if editor.has_seen_it else Message("by a PUT with no If-Match")
        stock = editor.change(
            connection,
            lambda old: merged(old, request, held) if files == "merge" else request,
            first=request,
            retired=False,
            how_lost=Message("which the stock's files no longer hold") if files == "merge" else how_lost,
        )
        if files:
            stocks.set_files_held(connection, editor.slug, held_by(request, held))
        if dry_run:
            connection.rollback()
            del editor.response.headers["ETag"]
        return stock


@router.patch("/stocks/{slug}", operation_id="patch_stock", summary="Change part of a stock", **_EDITS)
def patch_stock(body: StockPatch, service: ServiceOf, editor: EditorOf) -> Stock:
    """Changes the fields that are given, and no others."""
    with service.engine.begin() as connection:
        patch = body.model_dump(exclude_unset=True, exclude={"dataset_id"})
        if body.dataset_id and body.dataset:
            raise InputError("dataset_id", Message("give only one of `dataset` and `dataset_id`"))
        if body.dataset_id:
            patch["dataset"] = jobs.with_dataset(connection, body).dataset.model_dump()
        how_lost = Message("by a PATCH with no If-Match") if "dataset" in patch and not editor.has_seen_it else None
        return editor.change(connection, lambda old: patched(old, patch), retired=body.retired, how_lost=how_lost)


@router.delete("/stocks/{slug}", operation_id="retire_stock", summary="Retire a stock", **_EDITS)
def retire_stock(service: ServiceOf, editor: EditorOf) -> Stock:
    """It leaves the yearly run, and keeps its history. To bring it back, PATCH `retired` to false."""
    with service.engine.begin() as connection:
        return editor.change(connection, lambda old: old, retired=True)


def _add(connection: Connection, editor: Editor, rows: Observations, simulated: bool = False) -> Stock:
    def with_rows(old: StockRequest) -> StockRequest:
        data = old.data.model_copy(update={"simulated": old.data.simulated or simulated})
        return old.model_copy(update={"dataset": rows.added_to(data)})

    return editor.change(connection, with_rows)


@router.post(
    "/stocks/{slug}/observations", operation_id="add_observations", summary="Add kills or surveys to a stock", **_EDITS
)
def add_observations(body: Observations, service: ServiceOf, editor: EditorOf) -> Stock:
    """Makes a new version. Rows that the stock already has change nothing, so a retry is safe."""
    with service.engine.begin() as connection:
        return _add(connection, editor, body)


@router.post(
    "/stocks/{slug}/surveys",
    operation_id="add_survey_from_job",
    summary="Add a job's estimate of abundance to a stock",
    **_EDITS,
)
def add_survey_from_job(body: SurveyFromJob, service: ServiceOf, editor: EditorOf) -> Stock:
    """Makes a new version with the job's abundance and CV. A simulated survey marks the stock as simulated."""
    with service.engine.connect() as connection:
        result = Result.model_validate_json(results.document(connection, body.job_id))
    rows = Observations(abundance=[as_survey(result, body.model, body.year)], revise=body.revise)
    with service.engine.begin() as connection:
        return _add(connection, editor, rows, result.provenance.simulated)


@router.get(
    "/stocks/{slug}",
    operation_id="get_stock",
    dependencies=READ,
    summary="Fetch a stock",
    responses={200: TAGGED} | documented(404),
)
def get_stock(
    slug: Slug,
    service: ServiceOf,
    response: Response,
    version: Annotated[int | None, Query(ge=1, le=2**31 - 1, description="By default, the latest.")] = None,
) -> Stock:
    """Its data, its adopted model and its current limit. The answer can be edited and PUT back."""
    with service.engine.connect() as connection:
        stock = stocks.get(connection, slug, version)
    response.headers["ETag"] = etag(stock)
    return stock


@router.get(
    "/stocks/{slug}/versions",
    operation_id="list_stock_versions",
    dependencies=READ,
    summary="List a stock's versions",
    responses=documented(404),
)
def list_stock_versions(slug: Slug, service: ServiceOf) -> StockVersions:
    """Who changed it, when, and how."""
    with service.engine.connect() as connection:
        return StockVersions(items=stocks.versions(connection, stocks.get(connection, slug).slug))


def open_doubts(connection: Connection, stock: Stock) -> list[Notice]:
    messages, _ = stocks.history(connection, stock.slug).doubts(stock.as_request(), next_limit_year(stock.data))
    return [Notice(code=review.CODE, message=message) for message in messages]


@router.get(
    "/stocks/{slug}/doubts",
    operation_id="list_stock_doubts",
    dependencies=READ,
    summary="List the open doubts about a stock's data",
    responses=documented(404),
)
def list_stock_doubts(slug: Slug, service: ServiceOf) -> Doubts:
    """Those that its next recalculation would raise. A value that has been corrected is no longer among them."""
    with service.engine.connect() as connection:
        return Doubts(items=open_doubts(connection, stocks.get(connection, slug)))
