"""A stock's own page, where a manager does the year: new data, a what-if, the recalculation, and its adoption."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import Connection

from stenella import InputError
from stenella.contract.errors import parse
from stenella.contract.messages import Message
from stenella.recalculation.adoption import AdoptionRequest, RevocationRequest
from stenella.recalculation.edits import StockPatch
from stenella.recalculation.history import Run
from stenella.recalculation.labels import causes
from stenella.recalculation.observations import Observations, next_limit_year
from stenella.recalculation.register import limit_in_force, standing, this_year
from stenella.recalculation.run import RecalculationRequest
from stenella.report.inputs import MOST_ROWS, data_tables
from stenella_service.errors import RefusalError
from stenella_service.operations import editing, register, results, submitting
from stenella_service.operations.overview import Position, position
from stenella_service.operations.versions import Editor
from stenella_service.page import forms, plots
from stenella_service.page.forms import Fields, FieldsOf
from stenella_service.page.plots import Point, Series
from stenella_service.page.runs import trajectory
from stenella_service.page.templating import page, wording
from stenella_service.records.stocks import Stock
from stenella_service.store import stocks
from stenella_service.store.jobs import Submission
from stenella_service.web.access import MANAGE_STOCKS, READ
from stenella_service.web.context import CallerOf, Service, ServiceOf, SubmissionOf
from stenella_service.web.preconditions import Slug, versions_in
from stenella_service.web.problems import problem_of

router = APIRouter()


_MOST_YEARS = 5


def _year(
    connection: Connection, stock: Stock, run: Run, now: Position, adopted_jobs: set[str | None]
) -> dict[str, Any]:
    """One year's limit, with all that should be read before it is adopted."""
    result = results.result(connection, run.recalculation_id)
    request = AdoptionRequest(year=run.limit.year or 0, job_id=run.recalculation_id)
    _, objections = register.objections(connection, stock, request, result)
    said = {warning.message for warning in (*result.warnings, *now.doubts)}
    return {
        "limit": run.limit,
        "result": result,
        "is_adopted": run.recalculation_id in adopted_jobs,
        "is_fresh": run in now.fresh,
        "needs_review": bool(objections),
        "objections": [objection for objection in objections if objection not in said],
    }


def _stock_page(service: Service, request: Request, slug: str, **values: Any) -> Response:
    words = wording(request)
    with service.engine.connect() as connection:
        stock = stocks.get(connection, slug)
        versions, now = stocks.versions(connection, slug), position(connection, stock)
        limits = [run.limit for run in now.runs]
        adopted_jobs = {entry.job_id for entry in standing(now.entries)}
        # The latest year's limit, and any other that could be adopted.
        shown = [
            run
            for run in now.runs
            if run is now.runs[-1] or (run in now.fresh and run.recalculation_id not in adopted_jobs)
        ]
        years = [_year(connection, stock, run, now, adopted_jobs) for run in reversed(shown[-_MOST_YEARS:])]
        fit = results.result_if_any(connection, years[0]["limit"].job_id if years else None)
        failed = results.result_if_any(connection, now.failed_job)
    why_failed = {warning.code for warning in failed.warnings if warning.stock == slug} if failed else set()
    since = limits[0].year if limits and limits[0].year else next_limit_year(stock.data)
    kills = plots.kills(words, stock.data)
    kills = kills._replace(points=[one for one in kills.points if one.x >= since - 5])
    in_force = sorted({entry.year or 0: entry.limit or 0 for entry in standing(now.entries, "adopted")}.items())
    computed = Series(words.say("Recalculated limit"), "line", [Point(one.year or 0, one.limit) for one in limits])
    adopted = Series(words.say("Adopted limit"), "points", [Point(*one) for one in in_force])
    fitted = plots.estimates(words.say("Estimate, with 95% interval"), trajectory(fit))
    return page(
        request,
        "stock",
        here=f"/ui/stocks/{slug}",
        stock=stock,
        versions=versions[::-1],
        now=now,
        this_year=this_year(),
        in_force=limit_in_force(now.entries, this_year()),
        ahead=[(year, limit_in_force(now.entries, year)) for year, _ in in_force if year > this_year()],
        limits=limits[::-1],
        years=years,
        failure=next((row for row in failed.stocks if row.stock == slug), None) if failed else None,
        offers_robust=stock.is_fitted and not stock.preset and "survey_trend" in why_failed,
        causes=causes(words),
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
        # The API only warns of this, as programs send `revise` with whatever they have. A person has made a slip.
        if rows.unrevised(service.read(stocks.get, slug).data):
            raise InputError("", Message("this year has no such value to replace: check the year, or clear the box"))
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


@router.post("/ui/stocks/{slug}/robust", dependencies=MANAGE_STOCKS)
def use_robust(slug: Slug, service: ServiceOf, request: Request, caller: CallerOf, form: FieldsOf) -> Response:
    def act() -> str:
        service.write(editing.patch, _editor(slug, caller, form), StockPatch(preset="robust"))
        return f"/ui/stocks/{slug}"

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


@router.post("/ui/stocks/{slug}/revoke", dependencies=MANAGE_STOCKS)
def revoke(slug: Slug, service: ServiceOf, request: Request, caller: CallerOf, form: FieldsOf) -> Response:
    def act() -> str:
        body = parse(RevocationRequest, {"note": form.get("reason", "")})
        service.write(register.revoke, _editor(slug, caller, form), form.get("entry", ""), body)
        return f"/ui/stocks/{slug}"

    return _attempt(service, request, slug, "revoke", form, act)
