"""A small page over the same store as the API. It has no script."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from stenella import Dataset, InputError, Result, example_dataset
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.surveys.spec import SurveysRequest
from stenella.contract.errors import parse
from stenella.examples import EXAMPLES
from stenella.reading import ImportOptions
from stenella_service.access import COOKIE, READ, SIGN_IN, SUBMIT
from stenella_service.context import CallerOf, Id, Service, ServiceOf, SubmissionOf
from stenella_service.problems import RefusalError, not_found
from stenella_service.routes.datasets import read_upload
from stenella_service.store import datasets, jobs, results, stocks
from stenella_service.templating import page

router = APIRouter(include_in_schema=False)

_Field = Annotated[str, Form()]


def _home(service: Service, request: Request, cursor: int | None = None, status: int = 200, **values: Any) -> Response:
    if "read" in request.state.caller.scopes:
        with service.engine.connect() as connection:
            values["jobs"] = jobs.page(connection, 20, cursor, parts=False)
            values["stocks"] = [
                (one, stocks.limits(connection, one.slug)) for one in stocks.latest_versions(connection)
            ]
    return page(
        request,
        "home",
        status,
        examples=EXAMPLES,
        options=ImportOptions.model_fields,
        caller=request.state.caller,
        **values,
    )


@router.get("/", dependencies=READ)
def home(service: ServiceOf, request: Request, cursor: Annotated[int | None, Query(ge=1, lt=2**31)] = None) -> Response:
    return _home(service, request, cursor)


def _preview(service: Service, request: Request, dataset: Dataset, notes: list[str]) -> Response:
    with service.engine.begin() as connection:
        datasets.set_doubts(connection, datasets.save(connection, dataset, notes), dataset.doubts)
    return _dataset_page(request, dataset, notes)


def _dataset_page(request: Request, dataset: Dataset, notes: list[str], status: int = 200, **values: Any) -> Response:
    kills, surveys = ({row.year: row for row in table} for table in (dataset.mortality, dataset.abundance))
    years = [(year, kills.get(year), surveys.get(year)) for year in sorted({*kills, *surveys})]
    return page(request, "dataset", status, dataset=dataset, notes=notes, years=years, **values)


@router.post("/ui/upload", dependencies=SUBMIT)
async def upload(service: ServiceOf, request: Request) -> Response:
    options: dict[str, Any] = {}
    try:
        dataset, notes = await read_upload(request, options)
    except InputError as error:
        return await run_in_threadpool(_home, service, request, status=422, faults=error.faults, given=options)
    return await run_in_threadpool(_preview, service, request, dataset, notes)


@router.post("/ui/example", dependencies=SUBMIT)
def example(service: ServiceOf, request: Request, name: _Field) -> Response:
    return _preview(service, request, example_dataset(name), [])


@router.post("/ui/run/{id}", dependencies=SUBMIT)
def run(
    id: Id, service: ServiceOf, request: Request, submission: SubmissionOf, rule: _Field, pooling: _Field = ""
) -> Response:
    with service.engine.connect() as connection:
        if not (stored := datasets.load(connection, id)):
            raise not_found("dataset")
    # As in a recalculation.
    sampling = {"n_min_mcse": 100, "settle": True} if rule == "aidcp" else {}
    try:
        fields = {"dataset": stored.dataset, "limit": {"rule": rule}}
        body = (
            parse(SurveysRequest, fields | {"pooling": pooling})
            if pooling
            else parse(LogisticRequest, fields | {"sampling": sampling})
        )
        job = service.submit(body, submission, Response())
    except InputError as error:
        return _dataset_page(request, stored.dataset, stored.notes, 422, faults=error.faults)
    return RedirectResponse(f"/ui/jobs/{job.id}", 303)


@router.get("/ui/jobs/{id}", dependencies=READ)
def follow(id: Id, service: ServiceOf, request: Request) -> Response:
    with service.engine.connect() as connection:
        job = jobs.get(connection, id)
        try:
            result = Result.model_validate_json(results.document(connection, id))
        except RefusalError:
            result = None
    return page(request, "job", job=job, result=result, running=job.status in jobs.UNFINISHED)


@router.post("/ui/jobs/{id}/cancel", dependencies=SUBMIT)
def cancel(id: Id, service: ServiceOf, caller: CallerOf) -> Response:
    with service.engine.begin() as connection:
        jobs.cancel(connection, id, caller)
    return RedirectResponse(f"/ui/jobs/{id}", 303)


@router.post(SIGN_IN)
async def sign_in(service: ServiceOf, request: Request, key: _Field = "") -> Response:
    await service.access.holder(key.strip(), service.engine)
    response = RedirectResponse("/", 303)
    # The browser's own word counts too, in case the proxy has not been listed as trusted.
    secure = request.url.scheme == "https" or request.headers.get("Origin", "").startswith("https:")
    path = service.settings.root_path or "/"
    response.set_cookie(COOKIE, key.strip(), path=path, httponly=True, samesite="strict", secure=secure)
    return response


@router.post("/ui/sign-out")
async def sign_out(service: ServiceOf) -> Response:
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE, path=service.settings.root_path or "/")
    return response
