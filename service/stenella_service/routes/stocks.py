"""Stocks and their data."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from stenella.contract.result import Notice
from stenella.contract.schema import Name
from stenella.recalculation.edits import StockPatch
from stenella.recalculation.observations import Observations, RowToRemove
from stenella.recalculation.stock import StockRequest
from stenella_service.operations import editing
from stenella_service.operations.histories import history, open_doubts
from stenella_service.operations.overview import overview
from stenella_service.records.lists import Page, Paging
from stenella_service.records.stocks import Overview, OverviewFilter, Stock, StockVersion, SurveyFromJob
from stenella_service.store import stocks
from stenella_service.web.access import MANAGE_STOCKS, READ
from stenella_service.web.bodies import JsonRoute
from stenella_service.web.context import ServiceOf
from stenella_service.web.paging import unlisted
from stenella_service.web.preconditions import TAGGED, EditorOf, Slug, tagged
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1", tags=["stocks"], route_class=JsonRoute)

_EDITS: dict[str, Any] = {"dependencies": MANAGE_STOCKS, "responses": {200: TAGGED} | documented(404, 409, 412)}


class StockVersions(Page):
    """Versions of stocks."""

    items: list[StockVersion]
    """In order of slug, then of version."""


class Doubts(Page):
    """What is in doubt about a stock's data."""

    items: list[Notice]
    """Each names the value and the cause."""


class VersionFilter(Paging):
    changed_by: Name | None = None


class StockFilter(VersionFilter):
    """A kind of its own, so that the two lists refuse each other's cursors."""


class DoubtFilter(Paging):
    code: Name | None = None


@router.get("/stocks", operation_id="list_stocks", dependencies=READ, summary="List stocks")
def list_stocks(
    service: ServiceOf,
    query: Annotated[StockFilter, unlisted(StockFilter)],
    retired: Annotated[bool, Query(description="True to list retired stocks too.")] = False,
) -> StockVersions:
    """The latest version of each. It also takes `limit`, `cursor` and the filter `changed_by`."""
    return StockVersions(**query.page_of(service.read(stocks.latest_versions, retired), lambda stock: stock.slug))


@router.get("/overview", operation_id="get_overview", dependencies=READ, summary="See where each stock stands")
def get_overview(
    service: ServiceOf,
    query: Annotated[OverviewFilter, unlisted(OverviewFilter)],
    limit: Annotated[int, Query(ge=1, le=1000, description="The most stocks on a page.")] = 50,
    offset: Annotated[int, Query(ge=0, le=2**31 - 1, description="How many to pass over.")] = 0,
) -> Overview:
    """Its state, its limit in force and those that wait to be adopted, its recent kill and its surveys.

    It also takes `cursor`, and the filters `state` and `needs_review`.
    """
    return service.read(overview, limit, offset, service.glances, query)


@router.put("/stocks/{slug}", operation_id="put_stock", summary="Register or replace a stock", **_EDITS)
def put_stock(
    body: StockRequest,
    service: ServiceOf,
    editor: EditorOf,
    response: Response,
    files: Annotated[
        Literal["merge", "replace"] | None,
        Query(
            description="For a stock kept in files. `merge` takes only what has changed in them since the last time."
        ),
    ] = None,
    dry_run: Annotated[bool, Query(description="Answer as usual, but store nothing.")] = False,
) -> Stock:
    """Makes a new version, unless nothing differs from the latest. Earlier versions stay. A retired stock returns.

    The limit in force stays, unless `current_limit` is one that the stock has never had.
    With the header `If-None-Match: *`, the call is refused if the stock exists already.
    """
    with service.engine.begin() as connection:
        stock = editing.put(connection, editor, body, files)
        if dry_run:
            connection.rollback()
    return stock if dry_run else tagged(stock, response)


@router.patch("/stocks/{slug}", operation_id="patch_stock", summary="Change part of a stock", **_EDITS)
def patch_stock(body: StockPatch, service: ServiceOf, editor: EditorOf, response: Response) -> Stock:
    """Changes the fields that are given, at any depth, and no others, as RFC 7396 says."""
    return tagged(service.write(editing.patch, editor, body), response)


@router.delete("/stocks/{slug}", operation_id="retire_stock", summary="Retire a stock", **_EDITS)
def retire_stock(service: ServiceOf, editor: EditorOf, response: Response) -> Stock:
    """It leaves the yearly run, and keeps its history. To bring it back, PATCH `retired` to false."""
    return tagged(service.write(editing.retire, editor), response)


@router.post(
    "/stocks/{slug}/observations", operation_id="add_observations", summary="Add kills or surveys to a stock", **_EDITS
)
def add_observations(body: Observations, service: ServiceOf, editor: EditorOf, response: Response) -> Stock:
    """Makes a new version. Rows that the stock already has change nothing, so a retry is safe."""
    return tagged(service.write(editing.add_observations, editor, body), response)


@router.delete(
    "/stocks/{slug}/observations", operation_id="remove_observation", summary="Remove a row from a stock", **_EDITS
)
def remove_observation(
    row: Annotated[RowToRemove, Query()], service: ServiceOf, editor: EditorOf, response: Response
) -> Stock:
    """Makes a new version. The earlier ones keep the row."""
    return tagged(service.write(editing.remove_observation, editor, row), response)


@router.post(
    "/stocks/{slug}/surveys",
    operation_id="add_survey_from_job",
    summary="Add a job's estimate of abundance to a stock",
    **_EDITS,
)
def add_survey_from_job(body: SurveyFromJob, service: ServiceOf, editor: EditorOf, response: Response) -> Stock:
    """Makes a new version with the job's abundance and CV. A simulated survey marks the stock as simulated."""
    return tagged(service.write(editing.add_survey, editor, body), response)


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
    return tagged(service.read(stocks.get, slug, version), response)


@router.get(
    "/stocks/{slug}/versions",
    operation_id="list_stock_versions",
    dependencies=READ,
    summary="List a stock's versions",
    responses=documented(404),
)
def list_stock_versions(
    slug: Slug, service: ServiceOf, query: Annotated[VersionFilter, unlisted(VersionFilter)]
) -> StockVersions:
    """Who changed it, when, and how. It also takes `limit`, `cursor` and the filter `changed_by`."""
    with service.engine.connect() as connection:
        return StockVersions(**query.page_of(stocks.versions(connection, stocks.get(connection, slug).slug)))


@router.get(
    "/stocks/{slug}/doubts",
    operation_id="list_stock_doubts",
    dependencies=READ,
    summary="List the open doubts about a stock's data",
    responses=documented(404),
)
def list_stock_doubts(slug: Slug, service: ServiceOf, query: Annotated[DoubtFilter, unlisted(DoubtFilter)]) -> Doubts:
    """Those that its next recalculation would raise. A value that has been corrected is no longer among them.

    It also takes `limit`, `cursor` and the filter `code`.
    """
    with service.engine.connect() as connection:
        return Doubts(**query.page_of(open_doubts(history(connection, slug), stocks.get(connection, slug))))
