"""A job's result as files."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse

from stenella_service.errors import NotFoundError
from stenella_service.operations import results
from stenella_service.routes.downloads import BYTES, CSV, FIGURE, HTML, download
from stenella_service.web.access import READ
from stenella_service.web.context import Id, ServiceOf
from stenella_service.web.languages import LanguageOf
from stenella_service.web.problems import documented

router = APIRouter(prefix="/v1/jobs/{id}", tags=["jobs"], dependencies=READ, responses=documented(404, 409))


@router.get("/estimates.csv", operation_id="get_estimates_csv", summary="Fetch the estimates as CSV", **CSV)
async def get_estimates_csv(id: Id, service: ServiceOf) -> Response:
    """One row an estimate, with a column for each kind of label."""
    return download(await service.computer.result_as(id, results.as_csv), "text/csv", f"{id}-estimates.csv")


@router.get("/draws.nc", operation_id="get_draws", summary="Fetch the draws as netCDF", **BYTES)
async def get_draws(
    id: Id,
    service: ServiceOf,
    model: Annotated[str | None, Query(description="By default the model average, or else the first model.")] = None,
) -> Response:
    """Equally weighted draws of one model, which `arviz.from_netcdf` opens."""
    return download(await service.computer.draws_netcdf(id, model), "application/octet-stream", f"{id}-draws.nc")


@router.get("/report.html", operation_id="get_report", summary="Fetch the report", **HTML)
async def get_report(id: Id, service: ServiceOf, lang: LanguageOf) -> Response:
    """One self-contained file: the answer in words, warnings, figures, tables and the method."""
    return HTMLResponse((await service.reports.files(id, lang))["report.html"])


@router.get("/tables.xlsx", operation_id="get_tables", summary="Fetch the report's tables as a workbook", **BYTES)
async def get_tables(id: Id, service: ServiceOf, lang: LanguageOf) -> Response:
    """A sheet for each table, and for the checks and the input data."""
    content = (await service.reports.files(id, lang))["tables.xlsx"]
    return download(content, "application/octet-stream", f"{id}-tables.xlsx")


@router.get("/figures/{name}", operation_id="get_figure", summary="Fetch one of the report's figures", **FIGURE)
async def get_figure(
    id: Id,
    name: Annotated[str, Path(description="Such as `trajectory.svg` or `trajectory.png`.")],
    service: ServiceOf,
    lang: LanguageOf,
) -> Response:
    """For a name that it lacks, the 404 lists the job's figures."""
    files = await service.reports.files(id, lang)
    names = [one for one in files if one.endswith((".svg", ".png"))]
    if name not in names:
        raise NotFoundError(f"There is no such figure. This job has: {', '.join(names)}.")
    return download(files[name], "image/svg+xml" if name.endswith(".svg") else "image/png", name)
