"""A job's result as files."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from stenella import InputError, Result
from stenella.draws import unpack
from stenella.exports import draws_netcdf, estimates_csv
from stenella_service.context import Id, ServiceOf
from stenella_service.problems import RefusalError, documented
from stenella_service.store import results

router = APIRouter(prefix="/v1/jobs/{id}", tags=["jobs"], responses=documented(404, 409))

_TEXT, _BYTES = {"schema": {"type": "string"}}, {"schema": {"type": "string", "format": "binary"}}


def _download(content: str | bytes, media_type: str, name: str) -> Response:
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})


@router.get(
    "/estimates.csv",
    operation_id="get_estimates_csv",
    summary="Fetch the estimates as CSV",
    response_class=Response,
    responses={200: {"content": {"text/csv": _TEXT}}},
)
def get_estimates_csv(id: Id, service: ServiceOf) -> Response:
    """One row an estimate, with a column for each kind of label."""
    with service.engine.connect() as connection:
        document = results.document(connection, id)
    return _download(estimates_csv(Result.model_validate_json(document)), "text/csv", f"{id}-estimates.csv")


@router.get(
    "/draws.nc",
    operation_id="get_draws",
    summary="Fetch the draws as netCDF",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": _BYTES}}},
)
def get_draws(
    id: Id,
    service: ServiceOf,
    model: Annotated[str | None, Query(description="By default the model average, or else the first model.")] = None,
) -> Response:
    """Equally weighted draws of one model, which `arviz.from_netcdf` opens."""
    with service.engine.connect() as connection:
        results.document(connection, id)
        packed = results.packed_draws(connection, id)
    if packed is None:
        raise RefusalError(404, "no_draws", "This job has no draws: its method makes none, or they have been pruned.")
    draws = unpack(packed)
    model = model or ("average" if "average" in draws else next(iter(draws)))
    if model not in draws:
        raise InputError("model", f"choose one of {', '.join(draws)}")
    content = draws_netcdf(draws[model], {"inference_library": "stenella", "model": model, "job": id})
    return _download(content, "application/octet-stream", f"{id}-draws.nc")
