"""A stock's limits: their recalculation, and their history."""

from typing import Annotated

from fastapi import APIRouter, Response

from stenella.recalculation.run import RecalculationRequest
from stenella_service.operations import histories, submitting
from stenella_service.records.jobs import Job
from stenella_service.records.lists import Page, Paging
from stenella_service.records.stocks import StockLimit
from stenella_service.store import stocks
from stenella_service.web.access import MANAGE_STOCKS, READ
from stenella_service.web.bodies import JsonRoute
from stenella_service.web.context import ServiceOf, SubmissionOf, located
from stenella_service.web.paging import unlisted
from stenella_service.web.preconditions import Slug
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1", tags=["stocks"], route_class=JsonRoute)


class StockLimits(Page):
    """A stock's limits over the years."""

    items: list[StockLimit]
    """In the order in which their runs were submitted."""


class LimitFilter(Paging):
    year: int | None = None
    superseded: bool | None = None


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
def list_stock_limits(
    slug: Slug, service: ServiceOf, query: Annotated[LimitFilter, unlisted(LimitFilter)]
) -> StockLimits:
    """One from each recalculation, with its data, model, seed and software version.

    It also takes `limit`, `cursor`, and the filters `year` and `superseded`.
    """
    with service.engine.connect() as connection:
        return StockLimits(**query.page_of(histories.limits(connection, stocks.get(connection, slug).slug)))
