"""Jobs: the list, one job's progress and answer, and several side by side."""

import shlex
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from stenella import InputError, Result
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.errors import parse
from stenella.contract.messages import Message
from stenella.contract.result import Estimate
from stenella.contract.schema import Name, Schema
from stenella.recalculation.assembly import PARAMETERS
from stenella.recalculation.labels import causes, parameter_names
from stenella.recalculation.stock import StockRequest
from stenella_service.operations import editing, results, submitting
from stenella_service.operations.versions import ANY_VERSION, Editor
from stenella_service.page import plots
from stenella_service.page.forms import FieldsOf
from stenella_service.page.templating import page, wording
from stenella_service.records.jobs import UNFINISHED, Job, JobFilter
from stenella_service.store import jobs, lists
from stenella_service.web.access import MANAGE_STOCKS, READ, SUBMIT
from stenella_service.web.context import CallerOf, Id, ServiceOf, SubmissionOf
from stenella_service.web.preconditions import Slug

router = APIRouter()

_MOST_COMPARED = 6


class _NewStock(Schema):
    slug: Slug


def trajectory(result: Result | None) -> list[Estimate]:
    """Abundance by year, from the model that the limit rests on."""
    model = result and result.leading_model
    rows = result.estimates if result else []
    return [row for row in rows if (row.name, row.model) == ("N", model) and row.year and not row.labels]


@router.get("/ui/jobs", dependencies=READ)
def listing(service: ServiceOf, request: Request) -> Response:
    given = {name: text for name, text in request.query_params.items() if text and name in JobFilter.model_fields}
    query = parse(JobFilter, given)
    found = service.read(lists.job_page, query, parts=bool(query.stock or query.parent_id))
    return page(request, "jobs", jobs=found, form=given, older=urlencode(given | {"cursor": found.next_cursor}))


def _curl(request: Request, job: Job) -> str:
    base = f"{request.url.scheme}://{request.url.netloc}{request.scope['root_path']}/v1"
    route = "recalculations" if job.analysis == jobs.RECALCULATION else f"analyses/{job.analysis}"
    key = ' -H "Authorization: Bearer $STENELLA_KEY"' if request.app.state.service.access.needs_key else ""
    fetch, send = (shlex.quote(f"{base}/{path}") for path in (f"jobs/{job.id}/request", route))
    return f"curl -s{key} {fetch} |\n  curl -s{key} {send} -H 'Content-Type: application/json' -d @-"


def _calls_for_robust(result: Result) -> bool:
    """Only the robust model's own fit has a conclusion."""
    doubted = {check.model for check in result.diagnostics.checks if check.name == "survey_trend" and not check.passed}
    return result.analysis == "logistic" and not result.conclusion and result.leading_model in doubted


@router.get("/ui/jobs/{id}", dependencies=READ)
def follow(id: Id, service: ServiceOf, request: Request, still: bool = False) -> Response:
    words = wording(request)
    with service.engine.connect() as connection:
        job, result = jobs.get(connection, id), results.result_if_any(connection, id)
    running = job.status in UNFINISHED
    series = plots.estimates(words.say("Estimate, with 95% interval"), trajectory(result))
    response = page(
        request,
        "job",
        job=job,
        result=result,
        running=running,
        still=still,
        curl=_curl(request, job),
        causes=causes(words),
        offers_robust=bool(result and not job.parent_id and _calls_for_robust(result)),
        plot=plots.figure(words, words.say("Abundance (animals)"), series),
    )
    if running and not still:
        response.headers["Refresh"] = "2"
    return response


@router.post("/ui/jobs/{id}/cancel", dependencies=SUBMIT)
def cancel(id: Id, service: ServiceOf, caller: CallerOf) -> Response:
    service.write(jobs.cancel, id, caller)
    return RedirectResponse(f"/ui/jobs/{id}", 303)


@router.post("/ui/jobs/{id}/robust", dependencies=[*READ, *SUBMIT])
def refit_robust(id: Id, service: ServiceOf, submission: SubmissionOf) -> Response:
    """Fit the robust model to a job's data, for the same limit."""
    fields = service.read(jobs.request_of, id)
    kept = {name: fields[name] for name in ("dataset", "limit", "sampling", "projections") if name in fields}
    job = submitting.submit(service.intake, parse(LogisticRequest, kept | {"preset": "robust"}), submission)
    return RedirectResponse(f"/ui/jobs/{job.id}", 303)


@router.post("/ui/jobs/{id}/keep", dependencies=[*READ, *MANAGE_STOCKS])
def keep(id: Id, service: ServiceOf, caller: CallerOf, form: FieldsOf) -> Response:
    """Register a job's data and model as a new stock."""
    slug = parse(_NewStock, {"slug": form.get("slug")}).slug
    fields = service.read(jobs.request_of, id)
    fields |= {"limit": fields.get("limit", {}) | {"year": None}, "sampling": {}}
    if fields.get("preset"):
        del fields["models"]
    service.write(editing.put, Editor(slug, caller, none_of=ANY_VERSION), parse(StockRequest, fields))
    return RedirectResponse(f"/ui/stocks/{slug}", 303)


@router.get("/ui/compare", dependencies=READ)
def compare(service: ServiceOf, request: Request, job: Annotated[list[Name] | None, Query()] = None) -> Response:
    if not job or not 2 <= len(job) <= _MOST_COMPARED:
        raise InputError("", Message("tick from 2 to {most} jobs that have succeeded", most=_MOST_COMPARED))
    words, columns, series = wording(request), list[dict[str, Any]](), []
    with service.engine.connect() as connection:
        for number, job_id in enumerate(job, start=1):
            one, result = jobs.get(connection, job_id), results.result(connection, job_id)
            limit = next(iter(result.limits), None) if len(result.stocks) == 1 else result.leading_limit
            owner = limit and (limit.stock if result.stocks else limit.model)
            rows = {row.name: row for row in result.estimates if row.name in PARAMETERS and row.model == owner}
            label = f"{number}. {one.name or one.stock or words.say(one.analysis)}"
            columns.append({"job": one, "label": label, "result": result, "limit": limit, "rows": rows})
            series.append(plots.estimates(label, trajectory(result)))
    plot = plots.figure(words, words.say("Abundance (animals)"), *series)
    return page(
        request, "compare", columns=columns, plot=plot, parameters=parameter_names(words), interval=words.interval
    )
