"""The page's templates."""

from importlib.resources import files
from typing import Any, get_args
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader
from pydantic.fields import FieldInfo

from stenella.contract.choices import LANGUAGES
from stenella.contract.messages import mark
from stenella.contract.verdict import verdict
from stenella.population.rules.choice import N_MIN_RULES
from stenella.recalculation.state import STATE_NAMES
from stenella.report.content import Wording
from stenella.report.translation import language_name
from stenella_service.records.problems import Problem
from stenella_service.web.languages import language_of

_LANGUAGE_COOKIE = "stenella_lang"
_STATUSES = mark("queued", "running", "succeeded", "failed", "cancelled")
_ANALYSES = mark(
    "logistic",
    "back-calculation",
    "integrated",
    "capture-recapture",
    "line-transect",
    "photo-id",
    "surveys",
    "strategy",
    "recalculation",
)


def _choices(field: FieldInfo) -> list[str]:
    return [one for part in get_args(field.annotation) for one in get_args(part) if isinstance(one, str)]


_environment = Environment(loader=PackageLoader("stenella_service"), autoescape=True, trim_blocks=True)
_environment.filters["choices"] = _choices
_environment.globals.update(
    style=(files("stenella.report") / "style.css").read_text(encoding="utf-8"),
    languages={code: language_name(code) for code in LANGUAGES},
    states=STATE_NAMES,
    statuses=_STATUSES,
    analyses=_ANALYSES,
    limit_rules=N_MIN_RULES,
    verdict=verdict,
)


def wording(request: Request) -> Wording:
    return Wording(language_of(request, request.cookies.get(_LANGUAGE_COOKIE)))


def page(request: Request, template: str, status: int = 200, here: str | None = None, **values: Any) -> HTMLResponse:
    """`here` is where this page can be fetched, if it answers a form."""
    words, root, caller = wording(request), request.scope["root_path"], getattr(request.state, "caller", None)
    is_fetched = request.method == "GET"
    query = [pair for pair in request.query_params.multi_items() if is_fetched and pair[0] != "lang"]
    path = here or (request.state.path if is_fetched and status == 200 else "/")
    html = _environment.get_template(f"{template}.html").render(
        {"form": {}, "faults": []} | values,
        root=root,
        here=f"{root}{path}?{urlencode([*query, ('lang', '')])}",
        caller_name=caller and caller.name,
        scopes=caller.scopes if caller else (),
        lang=words.language,
        say=words.say,
        translate=lambda text: words.translate(str(text)).replace("`", ""),
        number=words.number,
        known=words.known,
        exact=words.exact,
    )
    response = HTMLResponse(html, status, {"Vary": "Authorization, Cookie"})
    if request.query_params.get("lang") in LANGUAGES:
        response.set_cookie(_LANGUAGE_COOKIE, words.language, 365 * 86400, path=root or "/", samesite="lax")
    return response


def problem_page(request: Request, problem: Problem) -> HTMLResponse:
    """Someone who has sent no key yet is only asked for one."""
    has_tried = request.method == "POST" or request.app.state.service.access.key_of(request)
    return page(request, "problem", problem.status, problem=problem, has_tried=has_tried)
