"""A stock's limits: their recalculation, their history and their adoption."""

from fastapi import APIRouter, Response

from stenella.contract.schema import Output
from stenella.recalculation.adoption import AdoptionRequest
from stenella.recalculation.run import RecalculationRequest
from stenella_service.operations import histories, register, submitting
from stenella_service.records.jobs import Job
from stenella_service.records.stocks import Adoption, StockLimit
from stenella_service.store import stocks
from stenella_service.web.access import MANAGE_STOCKS, READ
from stenella_service.web.bodies import JsonRoute
from stenella_service.web.context import ServiceOf, SubmissionOf, located
from stenella_service.web.preconditions import TAGGED, EditorOf, Slug
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1", tags=["stocks"], route_class=JsonRoute)


class StockLimits(Output):
    """A stock's limits over the years."""

    items: list[StockLimit]
    """In the order in which their runs were submitted."""


class Adoptions(Output):
    """The limits that a stock has had in force."""

    items: list[Adoption]
    """In the order in which they were adopted."""


@router.post(
    "/recalculations",
    status_code=202,
    operation_id="submit_recalculation",
    dependencies=MANAGE_STOCKS,
    summary="Recalculate stocks' limits",
    responses=documented(409),
)
def submit_recalculation(
    body: RecalculationRequest, service: ServiceOf, submission: SubmissionOf, response: Response
) -> Job:
    """The stocks are fitted side by side. If any gets no limit the job is `failed`, but its result has the others."""
    return located(submitting.recalculate(service.intake, body, submission), response)


@router.get(
    "/stocks/{slug}/limits",
    operation_id="list_stock_limits",
    dependencies=READ,
    summary="List a stock's limits",
    responses=documented(404),
)
def list_stock_limits(slug: Slug, service: ServiceOf) -> StockLimits:
    """One from each recalculation, with its data, model, seed and software version."""
    with service.engine.connect() as connection:
        return StockLimits(items=histories.limits(connection, stocks.get(connection, slug).slug))


@router.post(
    "/stocks/{slug}/adoptions",
    status_code=201,
    operation_id="adopt_limit",
    dependencies=MANAGE_STOCKS,
    summary="Put a limit in force",
    responses={201: TAGGED} | documented(404, 409, 412),
)
def adopt_limit(body: AdoptionRequest, service: ServiceOf, editor: EditorOf, response: Response) -> Adoption:
    """It becomes the stock's `current_limit`, unless one has been adopted for a later year. A retry is safe."""
    adoption = service.write(register.adopt, editor, body)
    response.headers["ETag"] = f'"{adoption.stock_version}"'
    return adoption


@router.get(
    "/stocks/{slug}/adoptions",
    operation_id="list_adoptions",
    dependencies=READ,
    summary="List the limits that were put in force",
    responses=documented(404),
)
def list_adoptions(slug: Slug, service: ServiceOf) -> Adoptions:
    """With the job that gave each, who adopted it, when, and why."""
    with service.engine.connect() as connection:
        return Adoptions(items=stocks.adoptions(connection, stocks.get(connection, slug).slug))
