"""A stock's own page, where a manager does the year: new data, a what-if, the recalculation, and its adoption."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from stenella import InputError
from stenella.contract.errors import parse
from stenella.recalculation.adoption import AdoptionRequest
from stenella.recalculation.labels import causes
from stenella.recalculation.observations import Observations, next_limit_year
from stenella.recalculation.run import RecalculationRequest
from stenella.report.inputs import MOST_ROWS, data_tables
from stenella_service.errors import RefusalError
from stenella_service.operations import editing, histories, register, results, submitting
from stenella_service.operations.editing import Editor
from stenella_service.page import forms, plots
from stenella_service.page.forms import Fields, FieldsOf
from stenella_service.page.plots import Point, Series
from stenella_service.page.runs import trajectory
from stenella_service.page.templating import page, wording
from stenella_service.store import stocks
from stenella_service.store.jobs import Submission
from stenella_service.web.access import MANAGE_STOCKS, READ
from stenella_service.web.context import CallerOf, Service, ServiceOf, SubmissionOf
from stenella_service.web.preconditions import Slug, versions_in
from stenella_service.web.problems import problem_of

router = APIRouter()


def _stock_page(service: Service, request: Request, slug: str, **values: Any) -> Response:
    words = wording(request)
    with service.engine.connect() as connection:
        stock = stocks.get(connection, slug)
        versions, adoptions = stocks.versions(connection, slug), stocks.adoptions(connection, slug)
        limits = sorted(
            (one for one in histories.limits(connection, slug) if not one.superseded), key=lambda one: one.year or 0
        )
        latest, doubts = limits[-1] if limits else None, histories.open_doubts(connection, stock)
        run = results.result_if_any(connection, latest.recalculation_id if latest else None)
        fit = results.result_if_any(connection, latest.job_id if latest else None)
    since = limits[0].year if limits and limits[0].year else next_limit_year(stock.data)
    kills = plots.kills(words, stock.data)
    kills = kills._replace(points=[one for one in kills.points if one.x >= since - 5])
    in_force = sorted({one.year: one.limit for one in adoptions}.items())
    computed = Series(words.say("Recalculated limit"), "line", [Point(one.year or 0, one.limit) for one in limits])
    adopted = Series(words.say("Adopted limit"), "points", [Point(*one) for one in in_force])
    fitted = plots.estimates(words.say("Estimate, with 95% interval"), trajectory(fit))
    return page(
        request,
        "stock",
        here=f"/ui/stocks/{slug}",
        stock=stock,
        versions=versions[::-1],
        adoptions=adoptions[::-1],
        limits=limits[::-1],
        latest=latest,
        run=run,
        causes=causes(words),
        doubts=doubts,
        next_year=next_limit_year(stock.data),
        tables=data_tables(words, stock.data),
        most_rows=MOST_ROWS,
        plots=[
            plots.figure(words, words.say("Abundance (animals)"), fitted, plots.surveys(words, stock.data)),
            plots.figure(words, words.say("Animals a year"), kills, computed, adopted),
        ],
        **values,
    )


@router.get("/ui/stocks/{slug}", dependencies=READ)
def show(slug: Slug, service: ServiceOf, request: Request) -> Response:
    return _stock_page(service, request, slug)


def _attempt(
    service: Service, request: Request, slug: str, part: str, form: Fields, act: Callable[[], str]
) -> Response:
    """Go on to where `act` leads; or show its refusal beside that part of the page, with what was typed."""
    try:
        return RedirectResponse(act(), 303)
    except InputError as error:
        status, faults = 422, list(map(str, error.faults))
    except RefusalError as error:
        status, faults = problem_of(error).status, [str(error)]
    return _stock_page(service, request, slug, status=status, faults=faults, part=part, form=form)


def _editor(slug: str, caller: str | None, form: Fields) -> Editor:
    """A form cannot set a header, so its field `version` is the If-Match. Without it, no version matches."""
    return Editor(slug, caller, versions_in(form.get("version", "").replace("*", "")))


def _recalculate(service: Service, submission: Submission, body: dict[str, Any]) -> str:
    return f"/ui/jobs/{submitting.recalculate(service.intake, parse(RecalculationRequest, body), submission).id}"


@router.post("/ui/stocks/{slug}/observations", dependencies=MANAGE_STOCKS)
def add(slug: Slug, service: ServiceOf, request: Request, caller: CallerOf, form: FieldsOf) -> Response:
    def act() -> str:
        rows = parse(Observations, forms.observations(form))
        service.write(editing.add_observations, _editor(slug, caller, form), rows)
        return f"/ui/stocks/{slug}"

    return _attempt(service, request, slug, "data", form, act)


@router.post("/ui/stocks/{slug}/what-if", dependencies=MANAGE_STOCKS)
def what_if(slug: Slug, service: ServiceOf, request: Request, submission: SubmissionOf, form: FieldsOf) -> Response:
    def act() -> str:
        rows = parse(Observations, forms.observations(form))
        year = next_limit_year(rows.added_to(service.read(stocks.get, slug).data))
        body = {"year": year, "stocks": [slug], "dry_run": True, "what_if": [{"stock": slug, "observations": rows}]}
        return _recalculate(service, submission, body)

    return _attempt(service, request, slug, "data", form, act)


@router.post("/ui/stocks/{slug}/recalculate", dependencies=MANAGE_STOCKS)
def recalculate(slug: Slug, service: ServiceOf, request: Request, submission: SubmissionOf, form: FieldsOf) -> Response:
    def act() -> str:
        _editor(slug, submission.by, form).require(service.read(stocks.get, slug))
        return _recalculate(service, submission, {"year": forms.number(form, "limit_year"), "stocks": [slug]})

    return _attempt(service, request, slug, "recalculate", form, act)


@router.post("/ui/recalculate", dependencies=MANAGE_STOCKS)
def recalculate_all(service: ServiceOf, request: Request, submission: SubmissionOf, form: FieldsOf) -> Response:
    return RedirectResponse(_recalculate(service, submission, {"year": forms.number(form, "limit_year")}), 303)


@router.post("/ui/stocks/{slug}/adopt", dependencies=MANAGE_STOCKS)
def adopt(slug: Slug, service: ServiceOf, request: Request, caller: CallerOf, form: FieldsOf) -> Response:
    def act() -> str:
        fields = {"year": forms.number(form, "adopted_year"), "reviewed": "reviewed" in form}
        body = parse(AdoptionRequest, fields | {name: form.get(name) for name in ("job_id", "note")})
        service.write(register.adopt, _editor(slug, caller, form), body)
        return f"/ui/stocks/{slug}"

    return _attempt(service, request, slug, "adopt", form, act)
