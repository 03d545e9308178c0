"""How a result shows itself at a prompt and in a notebook. pandas and ArviZ are optional, and load when asked for."""

import io
from html import escape
from importlib import import_module
from typing import Any

from stenella.contract.draws import draws_netcdf
from stenella.contract.errors import InputError, StenellaError
from stenella.contract.verdict import what_happened

_TABLES = ("estimates", "limits", "models", "checks", "warnings", "stocks", "limit_changes")
_MOST_ROWS = 12


def _optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise StenellaError(f"this needs {name}: install it, or Stenella with its extra `notebook`") from None


def _figure(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _heading(result: Any) -> str:
    state = "converged"
    if not result.diagnostics.converged:
        state = f"{'INCOMPLETE' if result.stocks else 'DO NOT USE'}: {what_happened(result)}"
    return f"{result.analysis}, {state}{', SIMULATED DATA' if result.provenance.simulated else ''}"


def summary(result: Any) -> str:
    lines = [f"<Result: {_heading(result)}; {len(result.estimates):,} estimates>"]
    if result.conclusion:
        lines.append(f"  {result.conclusion}")
    for row in result.limits[-4:]:
        name = (row.stock if result.stocks else row.model)[:40]
        lines.append(f"  {name}: limit {_figure(row.limit)}, N_min {_figure(row.n_min)}, N {_figure(row.n)}")
    if codes := list(dict.fromkeys(warning.code for warning in result.warnings)):
        lines.append(f"  warnings: {', '.join(codes[:_MOST_ROWS])}")
    return "\n".join(lines)


def as_html(result: Any) -> str:
    def table(headings: str, rows: list[list[Any]]) -> str:
        cells = [[one if isinstance(one, str) else _figure(one) for one in row] for row in rows]
        lines = ["".join(f"<th>{one}</th>" for one in headings.split("|"))]
        lines += ["".join(f"<td>{escape(one)}</td>" for one in row) for row in cells]
        return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>" if rows else ""

    limits = [[one.stock or "", one.model, str(one.year or ""), one.n, one.n_min, one.limit] for one in result.limits]
    chosen = [row for row in result.estimates if row.year is None and row.lower != row.upper][:_MOST_ROWS]
    estimates = [
        [one.model, " ".join([one.name, *one.labels.values()]), one.value, one.lower, one.upper] for one in chosen
    ]
    warnings = "".join(f"<li>{escape(one.message)}</li>" for one in result.warnings[:_MOST_ROWS])
    return (
        f"<p><strong>{escape(_heading(result))}</strong> {escape(result.conclusion or '')}</p><ul>{warnings}</ul>"
        + table("Stock|Model|Year|N|N_min|Limit", limits)
        + table("Model|Quantity|Value|2.5%|97.5%", estimates)
        + f"<p>{len(result.estimates):,} estimates and {len(result.warnings)} warnings: see to_pandas().</p>"
    )


def to_pandas(result: Any, table: str) -> Any:
    if table not in _TABLES:
        raise InputError("table", f"choose one of {', '.join(_TABLES)}")
    rows = [row.model_dump() for row in getattr(result.diagnostics if table == "checks" else result, table)]
    frame = _optional("pandas").DataFrame([row.pop("labels", {}) | row for row in rows])
    first = list(rows[0]) if rows else []
    frame = frame[first + [name for name in frame if name not in first]]
    return frame.astype({"year": "Int64"}) if "year" in frame else frame


def to_arviz(result: Any, model: str | None) -> Any:
    if not result.draws:
        raise StenellaError("this result has no draws: its method makes none, or it came from the service, as JSON")
    xarray = _optional("xarray")
    with xarray.open_dataset(
        io.BytesIO(draws_netcdf(result.draws, model)), group="posterior", engine="h5netcdf"
    ) as file:
        posterior = file.load()
    try:
        arviz = import_module("arviz")
    except ImportError:
        arviz = None
    if arviz and arviz.__version__.startswith("0."):
        return arviz.InferenceData(posterior=posterior)
    return xarray.DataTree.from_dict({"posterior": posterior})


def plot(result: Any, name: str | None, model: str | None, axes: Any) -> Any:
    names = list(dict.fromkeys(row.name for row in result.estimates))
    name = name or next((one for one in ("N", "density", *names) if one in names), "")
    models = list(dict.fromkeys(row.model for row in result.estimates if row.name == name))
    if not models or model not in (None, *models):
        raise InputError("model" if models else "name", f"choose one of {', '.join(models or names)}")
    model = model or next(one for one in (result.base_model, "average", *models) if one in models)
    rows = [row for row in result.estimates if (row.name, row.model) == (name, model)]
    axes = axes or _optional("matplotlib.pyplot").subplots()[1]

    def columns(chosen: list[Any]) -> list[list[float]]:
        fields = ("value", "lower", "upper")
        return [[float("nan") if (x := getattr(row, field)) is None else x for row in chosen] for field in fields]

    if all(row.year for row in rows):
        for labels in dict.fromkeys(tuple(row.labels.values()) for row in rows):
            own = [row for row in rows if tuple(row.labels.values()) == labels]
            years, (values, lower, upper) = [row.year for row in own], columns(own)
            axes.plot(years, values, label=", ".join(labels) or None)
            axes.fill_between(years, lower, upper, alpha=0.2)
        if any(row.labels for row in rows):
            axes.legend()
    else:
        places, (values, lower, upper) = [", ".join(row.labels.values()) or "all" for row in rows], columns(rows)
        axes.vlines(places, lower, upper)
        axes.plot(places, values, "o")
    axes.set(ylabel=name, title=f"{model} ({_heading(result)})")
    return axes
