"""One self-contained HTML file, and its figures as SVG and PNG."""

import base64
import json
import logging
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from stenella.analyses.registry import ANALYSES
from stenella.contract.choices import Language
from stenella.contract.result import Result
from stenella.recalculation import report as recalculation
from stenella.report.content import Content, Table, View
from stenella.report.findings import SPANISH
from stenella.report.style import images

_log = logging.getLogger(__name__)

REPORT = "report.html"


def render(result: Result, request: Mapping[str, Any], language: Language = "en") -> dict[str, bytes]:
    """The report and each figure, by file name. `request` is the completed request, with its data."""
    analysis = ANALYSES.get(result.analysis)
    parsed = analysis and analysis.request.model_validate(request)
    view = View(result, parsed, language)
    try:
        content = (analysis.load("report") if analysis else recalculation).describe(view)
    except Exception:
        _log.exception("The report's content failed")
        content = _bare(view)

    stamp = view.say("SIMULATED DATA", "DATOS SIMULADOS") if result.provenance.simulated else ""
    written = {}
    for chart in content.charts:
        try:
            written[f"{chart.name}.svg"], written[f"{chart.name}.png"] = images(chart, stamp)
        except Exception:  # The report says which figure is missing, and keeps everything else.
            _log.exception("The figure %s failed", chart.name)

    # In one order and one spelling, whether the request comes from the database or from memory.
    again = parsed and parsed.as_sent()
    attached = written | {"request.json": json.dumps(again).encode()}
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    html = environment.from_string(_resource("report.html")).render(
        view=view,
        say=view.say,
        result=result,
        content=content,
        dataset=parsed and parsed.dataset,
        checks=_checks(view),
        stamp=stamp,
        spanish=SPANISH if language == "es" else {},
        style=_resource("style.css"),
        encoded={name: base64.b64encode(data).decode() for name, data in attached.items()},
    )
    return {REPORT: html.encode()} | written


def _resource(name: str) -> str:
    return (files("stenella.report") / name).read_text(encoding="utf-8")


def _bare(view: View) -> Content:
    """The numbers alone, for when the analysis's own description has failed."""
    apology = view.say(
        "This report could not be laid out, through a fault in Stenella. The result is whole, and its figures follow.",
        "Un fallo de Stenella impidió componer este informe. El resultado está completo, y sus cifras siguen.",
    )
    limits = [
        [row.stock or "", row.model, view.number(row.n_min), view.number(row.limit)] for row in view.result.limits
    ]
    headings = [view.say("Stock", "Población"), view.say("Model", "Modelo"), "N_min", view.say("Limit", "Límite")]
    tables = [
        Table(view.say("Limits", "Límites"), headings, limits, 2),
        view.estimate_table(view.say("Estimates", "Estimaciones"), view.result.estimates[:2000]),
    ]
    return Content(view.result.analysis, [apology], tables=tables)


def _checks(view: View) -> Table:
    """One row for each kind of check: in how many of its cases it passed."""
    checks = view.result.diagnostics.checks
    rows = []
    for name in dict.fromkeys(check.name for check in checks):
        cases = [check for check in checks if check.name == name]
        passed = sum(check.passed for check in cases)
        required = any(check.required for check in cases)
        role = view.say("required", "obligatoria") if required else view.say("advice", "orientativa")
        outcome = view.say("passed", "superada") if passed == len(cases) else view.say("FAILED", "NO SUPERADA")
        if passed < len(cases) and all(check.passed or check.accepted for check in cases):
            outcome = view.say("failed, and accepted", "no superada, y aceptada")
        elif passed < len(cases) and all(check.passed or check.minor for check in cases):
            outcome = view.say("failed, with no warning of its own", "no superada, sin advertencia propia")
        rows.append([name, role, outcome, f"{passed} / {len(cases)}"])
    headings = view.say("Check|Role|Outcome|Cases passed", "Prueba|Función|Resultado|Casos superados").split("|")
    return Table(view.say("Checks", "Pruebas"), headings, rows, 3)
