"""One self-contained HTML file, and its figures as SVG and PNG."""

import base64
import json
import logging
from collections.abc import Mapping
from datetime import UTC, date, datetime
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from stenella.analyses.registry import ANALYSES
from stenella.contract.choices import Language
from stenella.contract.result import Result
from stenella.contract.verdict import verdict
from stenella.recalculation import report as recalculation
from stenella.report import inputs
from stenella.report.content import Content, FitLink, Table, View
from stenella.report.exports import workbook
from stenella.report.style import images

_log = logging.getLogger(__name__)

REPORT, WORKBOOK = "report.html", "tables.xlsx"


def render(
    result: Result,
    request: Mapping[str, Any],
    language: Language = "en",
    job_id: str | None = None,
    day: date | None = None,
) -> dict[str, bytes]:
    """The report, its workbook and each figure, by file name. `request` is the completed request, with its data.

    `job_id` and `day` are those of the job that gave the result. By default there is none, and the day is today.
    """
    analysis = ANALYSES.get(result.analysis)
    parsed = analysis and analysis.request.model_validate(request)
    view = View(result, parsed, language)
    try:
        content = (analysis.load("report") if analysis else recalculation).describe(view)
    except Exception:
        _log.exception("The report's content failed")
        content = _bare(view)

    stamp = view.say("SIMULATED DATA") if result.provenance.simulated else ""
    written = {}
    for chart in content.charts:
        try:
            written[f"{chart.name}.svg"], written[f"{chart.name}.png"] = images(chart, stamp)
        except Exception:  # The report says which figure is missing, and keeps everything else.
            _log.exception("The figure %s failed", chart.name)

    dataset, checks = parsed.dataset if parsed else None, inputs.checks_table(view)
    data = inputs.data_tables(view, dataset) if dataset else []
    heading = (dataset.stock or view.say("Unnamed stock")) if dataset else content.title
    written[WORKBOOK] = workbook([*content.tables, checks, *data], f"{heading} {stamp}".strip())
    # In one order and one spelling, whether the request comes from the database or from memory.
    again = parsed and parsed.as_sent()
    attached = written | {"request.json": json.dumps(again).encode()}
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.tests["fit"] = lambda cell: isinstance(cell, FitLink)
    html = environment.from_string(_resource("report.html")).render(
        view=view,
        say=view.say,
        result=result,
        verdict=verdict,
        content=content,
        heading=heading,
        dataset=dataset,
        data=data,
        most_rows=inputs.MOST_ROWS,
        checks=checks,
        job_id=job_id,
        day=day or datetime.now(UTC).date(),
        stamp=stamp,
        style=_resource("style.css"),
        encoded={name: base64.b64encode(data).decode() for name, data in attached.items()},
    )
    return {REPORT: html.encode()} | written


def _resource(name: str) -> str:
    return (files("stenella.report") / name).read_text(encoding="utf-8")


def _bare(view: View) -> Content:
    """The numbers alone, for when the analysis's own description has failed."""
    apology = view.say(
        "This report could not be laid out, through a fault in Stenella. The result is whole, and its figures follow."
    )
    limits = [
        [row.stock or "", row.model, view.number(row.n_min), view.number(row.limit)] for row in view.result.limits
    ]
    headings = [view.say("Stock"), view.say("Model"), "N_min", view.say("Limit")]
    estimates = view.estimate_table(view.say("Estimates"), view.result.estimates[:2000])
    return Content(view.result.analysis, [apology], tables=[Table(view.say("Limits"), headings, limits, 2), estimates])
