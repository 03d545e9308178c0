"""The register: adopting and revoking limits, and which are in force."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from pydantic import Field

from stenella.contract.schema import Name
from stenella.recalculation.adoption import AdoptionRequest, RevocationRequest, RunAdoptionRequest
from stenella.report.content import Wording
from stenella_service.operations import limits_in_force, register
from stenella_service.records.etags import etag
from stenella_service.records.lists import Paging
from stenella_service.records.register import Adoption, Adoptions, Register, RevokedEntry, Trail
from stenella_service.routes.downloads import BYTES, CSV, download
from stenella_service.store import stocks
from stenella_service.web.access import MANAGE_STOCKS, READ
from stenella_service.web.bodies import JsonRoute
from stenella_service.web.context import CallerOf, Id, ServiceOf
from stenella_service.web.languages import LanguageOf
from stenella_service.web.paging import unlisted
from stenella_service.web.preconditions import TAGGED, EditorOf, Slug, tagged
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1", tags=["stocks"], route_class=JsonRoute)


class EntryFilter(Paging):
    year: int | None = Field(default=None, ge=1, le=9999)
    """Only the entries for this year."""
    revoked: bool | None = None
    """False for only those that have not been revoked; true for only those that have."""


class RegisterFilter(Paging):
    year: int | None = Field(default=None, ge=1, le=9999, exclude=True)
    """The year that the limits are in force in. By default, this year."""
    rule: Name | None = None
    """Only the limits that this rule gave."""


@router.post(
    "/stocks/{slug}/adoptions",
    status_code=201,
    operation_id="adopt_limit",
    dependencies=MANAGE_STOCKS,
    summary="Put a limit in force",
    responses={201: TAGGED} | documented(404, 409, 412),
)
def adopt_limit(body: AdoptionRequest, service: ServiceOf, editor: EditorOf, response: Response) -> Adoption:
    """It holds from its year until one for which another is adopted. A retry is safe."""
    adoption = service.write(register.adopt, editor, body)
    response.headers["ETag"] = etag(adoption.stock_version)
    return adoption


@router.post(
    "/recalculations/{id}/adoptions",
    status_code=201,
    operation_id="adopt_recalculation",
    dependencies=MANAGE_STOCKS,
    summary="Put a whole run's limits in force",
    responses=documented(404, 409),
)
def adopt_recalculation(id: Id, body: RunAdoptionRequest, service: ServiceOf, caller: CallerOf) -> Adoptions:
    """All or none. A 409 says, in its `errors`, why each stock needs review. A retry is safe."""
    return service.write(register.adopt_run, id, body, caller)


@router.post(
    "/stocks/{slug}/adoptions/{id}/revoke",
    operation_id="revoke_adoption",
    dependencies=MANAGE_STOCKS,
    summary="Take a limit back",
    responses={200: TAGGED} | documented(404, 412),
)
def revoke_adoption(
    id: Id, body: RevocationRequest, service: ServiceOf, editor: EditorOf, response: Response
) -> RevokedEntry:
    """The entry stays, and stops counting. A stated limit can be revoked too."""
    with service.engine.begin() as connection:
        revoked = register.revoke(connection, editor, id, body)
        tagged(stocks.get(connection, editor.slug), response)
    return revoked


@router.get(
    "/stocks/{slug}/adoptions",
    operation_id="list_adoptions",
    dependencies=READ,
    summary="List the limits that were put in force",
    responses=documented(404),
)
def list_adoptions(slug: Slug, service: ServiceOf, query: Annotated[EntryFilter, unlisted(EntryFilter)]) -> Adoptions:
    """With the job that gave each, who adopted it, when, and why.

    It also takes `limit`, `cursor`, and the filters `year` and `revoked`.
    """
    return Adoptions(**query.page_of(service.read(limits_in_force.adoptions, slug).items))


@router.get(
    "/stocks/{slug}/register",
    operation_id="get_stock_register",
    dependencies=READ,
    summary="Fetch a stock's whole register",
    responses=documented(404),
)
def get_stock_register(slug: Slug, service: ServiceOf, query: Annotated[EntryFilter, Query()]) -> Trail:
    """Every limit that was adopted, stated or revoked."""
    return Trail(**query.page_of(service.read(limits_in_force.trail, slug).items))


def _register(
    service: ServiceOf, year: Annotated[int | None, Query(ge=1, le=9999, description="By default, this year.")] = None
) -> Register:
    return service.read(limits_in_force.of_year, year)


_RegisterOf = Annotated[Register, Depends(_register)]


@router.get("/register", operation_id="get_register", dependencies=READ, summary="List the limits in force in a year")
def get_register(service: ServiceOf, query: Annotated[RegisterFilter, Query()]) -> Register:
    """Each stock's, with where it comes from."""
    limits = service.read(limits_in_force.of_year, query.year)
    return Register(year=limits.year, **query.page_of(limits.items, lambda item: item.stock))


@router.get("/register.csv", operation_id="get_register_csv", dependencies=READ, summary="The same as CSV", **CSV)
def get_register_csv(limits: _RegisterOf) -> Response:
    """The limits in force in a year, with a row for each stock."""
    return download(limits_in_force.as_csv(limits), "text/csv", f"register-{limits.year}.csv")


@router.get(
    "/register.xlsx", operation_id="get_register_workbook", dependencies=READ, summary="The same as a workbook", **BYTES
)
def get_register_workbook(limits: _RegisterOf, lang: LanguageOf) -> Response:
    """The limits in force in a year, with a row for each stock."""
    content = limits_in_force.as_workbook(limits, Wording(lang))
    return download(content, "application/octet-stream", f"register-{limits.year}.xlsx")
