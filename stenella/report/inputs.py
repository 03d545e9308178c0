"""A report's tables of the data that went in, and of the checks that were made."""

from typing import Any

from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import mark
from stenella.report.content import Table, View, Wording

MOST_ROWS = 200
_MOST_PASSED = 40
_TABLES = mark(
    "indices", "covariances", "age counts", "stage counts", "captures", "effort", "capture sites", "strata",
    "transects", "sightings",
)  # fmt: skip
_FIELDS = mark(
    "year", "other year", "series", "value", "age", "stage", "count", "history", "lost on capture", "site", "days",
    "code", "name", "area", "stratum", "length", "leg", "transect", "distance", "distance from", "distance to", "size",
    "category", "in overlap", "covariates",
)  # fmt: skip


def data_tables(view: Wording, data: Dataset) -> list[Table]:
    say, (kills, surveys) = view.say, ({row.year: row for row in one} for one in (data.mortality, data.abundance))
    years = []
    for year in sorted({*kills, *surveys}):
        figures = [getattr(series.get(year), field, None) for series in (kills, surveys) for field in ("value", "cv")]
        years.append([str(year), *map(view.exact, figures)])
    headings = [say("Year"), say("Kill"), "CV", say("Abundance"), "CV"]
    tables = [Table(say("Kills and surveys, in animals"), headings, years)]
    for name, rows in data.content().items():
        if name in ("mortality", "abundance") or not isinstance(rows, list) or not isinstance(rows[0], dict):
            continue
        fields = list(dict.fromkeys(field for row in rows for field in row))
        headings = ["CV" if field == "cv" else say(field.replace("_", " ")).capitalize() for field in fields]
        cells = [[_cell(view, field, getattr(row, field)) for field in fields] for row in getattr(data, name)]
        tables.append(Table(say(name.replace("_", " ")).capitalize(), headings, cells, 0))
    return tables


def _cell(view: Wording, field: str, value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={text}" for name, text in value.items())
    if isinstance(value, bool):
        return view.say("yes") if value else view.say("no")
    return str(value) if isinstance(value, str) or field.endswith("year") else view.exact(value)


def checks_table(view: View) -> Table:
    """Each check in its own words, the failed ones first."""
    say, checks = view.say, view.result.diagnostics.checks
    if getattr(view.request, "preset", None):  # Its bounds define its stories, and are not the reader's to widen.
        checks = [check for check in checks if not (check.name == "prior_bound" and check.minor)]
    passed = [check for check in checks if check.passed]
    if len(passed) > _MOST_PASSED:
        passed = [check for check in passed if check.model in (view.lead, passed[0].model)][:_MOST_PASSED]
    several, rows = len({check.model for check in checks}) > 1, []
    for check in [*(check for check in checks if not check.passed), *passed]:
        outcome = say("passed") if check.passed else say("FAILED") if check.required else say("failed, as advice")
        outcome = say("failed, and accepted") if check.accepted else outcome
        figures = [view.number(check.value), view.number(check.threshold)]
        whose = [view.name_of(check.model or "")] if several else []
        rows.append([*whose, view.translate(check.message).replace("`", ""), outcome, *figures])
    headings = [say("Finding"), say("Outcome"), say("Value"), say("Threshold")]
    if several:
        headings.insert(0, say("Stock") if view.result.stocks else say("Model"))
    title = say("Checks")
    if len(rows) < len(checks):
        title = say("Checks ({count} more passed)", count=len(checks) - len(rows))
    return Table(title, headings, rows, 2 + several)
