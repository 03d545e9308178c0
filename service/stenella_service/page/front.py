"""The front page: every stock at a glance, and the way in to a new assessment."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from stenella.examples import EXAMPLES
from stenella.reading import ImportOptions
from stenella.recalculation.register import this_year
from stenella_service.operations.overview import overview
from stenella_service.page import plots
from stenella_service.page.templating import page, wording
from stenella_service.store import jobs
from stenella_service.web.access import READ
from stenella_service.web.context import Service, ServiceOf

router = APIRouter()

STOCKS_A_PAGE = 20


def front_page(
    service: Service, request: Request, offset: int = 0, cursor: int | None = None, **values: Any
) -> Response:
    if "read" in request.state.caller.scopes:
        with service.engine.connect() as connection:
            values["stocks"] = overview(connection, STOCKS_A_PAGE, offset, service.glances)
            values["jobs"] = jobs.page(connection, 5, cursor, parts=False)
    return page(
        request,
        "home",
        examples=EXAMPLES,
        options=ImportOptions.model_fields,
        offset=offset,
        size=STOCKS_A_PAGE,
        this_year=this_year(),
        trend=partial(plots.trend, wording(request)),
        **values,
    )


@router.get("/", dependencies=READ)
def home(
    service: ServiceOf,
    request: Request,
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    cursor: Annotated[int | None, Query(ge=1, lt=2**31)] = None,
) -> Response:
    return front_page(service, request, offset, cursor)
