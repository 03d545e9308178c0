"""The page's templates."""

from importlib.resources import files
from typing import Any, get_args

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader
from pydantic.fields import FieldInfo

_environment = Environment(loader=PackageLoader("stenella_service"), autoescape=True, trim_blocks=True)
_environment.globals["style"] = (files("stenella.report") / "style.css").read_text(encoding="utf-8")
_environment.filters["number"] = lambda x: "–" if x is None else f"{x:,.0f}" if x >= 1000 else f"{x:.4g}"


def _choices(field: FieldInfo) -> str:
    choices = [one for part in get_args(field.annotation) for one in get_args(part) if isinstance(one, str)]
    return f"One of: {', '.join(choices)}." if choices else ""


_environment.filters["choices"] = _choices


def page(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(
        _environment.get_template(f"{template}.html").render(values, root=request.scope["root_path"]), status
    )
