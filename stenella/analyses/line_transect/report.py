"""A line-transect estimate in words, figures and tables."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stenella.analyses.line_transect.curves import detection_function, key_function
from stenella.analyses.line_transect.model import LineTransectModel
from stenella.analyses.line_transect.survey import Group, bin_numbers
from stenella.report import populations, style
from stenella.report.content import Chart, Content, Table, View

_MOST_GROUPS_DRAWN = 12


def _density(view: View) -> str:
    return view.say("Density (animals per ") + view.request.units.area.replace("2", "²") + ")"


def describe(view: View) -> Content:
    say, request, lead = view.say, view.request, view.lead
    content = Content(say("Line-transect abundance"))
    view.state_limit(content)
    if total := view.row("N", lead):
        content.answer.append(say("The 95% interval of abundance is ") + f"{view.interval(total)}.")
    if density := view.row("density", lead):
        value = view.number(density.value)
        content.answer.append(f"{_density(view)}: {value} ({view.interval(density)}).")
        content.headline += [] if total else [(_density(view), value)]
    content.answer += view.whose_answer()
    content.charts = [_detection(view), _by_stratum(view, "N" if total else "density")]

    unit = request.units.distance
    names = {
        "sightings": say("Sightings"),
        "detection_probability": say("Probability of detection"),
        "f0": say("f(0), per {unit}", unit=unit),
        "effective_strip_width": say("Effective strip width, both sides") + f" ({unit})",
        "scale": say("Scale") + f" ({unit})",
        "shape": say("Shape"),
        "intercept": say("Intercept of ln(scale)"),
        "coefficient": say("Coefficient"),
        "cosine": say("Cosine term"),
        "polynomial": say("Polynomial term"),
        "goodness_of_fit_p": say("Goodness of fit, p"),
    }
    rows = [row for row in view.result.estimates if row.name in names]
    detection = view.estimate_table(say("Detection"), rows, names)
    content.tables = [populations.model_table(view), _strata_table(view), _parts_table(view), detection]
    unit = say("legs") if request.sampling_unit == "leg" else say("transects")
    variance = say("The variance is analytic, between {unit}.", unit=unit)
    if request.variance == "bootstrap":
        template = "The variance is from {count} bootstrap replicates of the {unit} within strata."
        variance = say(template, count=view.number(request.sampling.effective_draws), unit=unit)
    estimator = say(
        "Each school counts as its size over its probability of detection. A stratum's abundance is their "
        "sum, over the area searched, times its own area. "
    )
    content.method = [estimator + variance, *_corrections(view), *(_in_words(view, model) for model in request.models)]
    return content


def _corrections(view: View) -> list[str]:
    template = "Abundance is divided by {name}, {value} (standard error {se})."
    found = [
        view.say(template, name=factor.name, value=view.exact(factor.value), se=view.exact(factor.se))
        for factor in view.request.multipliers
    ] or [view.say("Every school on the line is taken to be seen.")]
    if view.request.strata == "visits":
        found.append(view.say("The strata are visits to one place, and the total is their mean, weighted by effort."))
    return found


def _curve(view: View, model: LineTransectModel, group: Group, x: np.ndarray) -> np.ndarray:
    """With covariates, the mean over the schools that were present: each one seen stands for 1/p of them."""
    if not model.covariates:
        return detection_function(view.result, str(model.name), x, group.name)
    fitted = {name: view.rows(name, str(model.name), **group.labels) for name in ("intercept", "coefficient", "shape")}
    slopes = [
        next(row.value for row in fitted["coefficient"] if term.items() <= row.labels.items())
        for term in group.design.terms
    ]
    logs = fitted["intercept"][0].value + group.design.matrix @ np.array(slopes)
    scales = np.exp(np.quantile(logs, np.linspace(0.001, 0.999, 500)).clip(max=200))[:, None]
    curves = key_function(x, scales, fitted["shape"][0].value if fitted["shape"] else None)
    return np.average(curves, axis=0, weights=1 / curves[:, x >= model.left].sum(axis=1).clip(min=1e-100))


def _detection(view: View) -> Chart:
    model, every_group = view.best, view.request.survey(view.best).groups
    groups = every_group[:_MOST_GROUPS_DRAWN]

    def draw(figure: Figure) -> None:
        x = np.linspace(0, model.truncation, 300)
        for axes, group in zip(style.panels(figure, len(groups), 2), groups, strict=True):
            count = len(group.distances)
            edges = model.bins or np.linspace(model.left, model.truncation, 1 + min(math.ceil(count**0.5), 20)).tolist()
            seen = np.bincount(bin_numbers(edges, group.distances), minlength=len(edges) - 1)
            g, searched = _curve(view, model, group, x), x >= model.left
            # The bars cover the same area as the curve.
            heights = seen / count / np.diff(edges) * np.trapezoid(g[searched], x[searched])
            look: dict[str, Any] = {"color": style.GREY, "alpha": 0.5, "edgecolor": "white", "align": "edge"}
            axes.bar(edges[:-1], heights, np.diff(edges), label=view.say("Sightings"), **look)
            axes.plot(x, g, lw=2, label=view.say("Detection function"))
            axes.set_title(style.short(group.name or ""))
            distance = view.say("Distance from the line") + f" ({view.request.units.distance})"
            style.label(view, axes, distance, view.say("Probability of detection"), 7)
        style.legend(figure)

    template = "Model “{name}”: the fitted chance of seeing a school, over the distances seen, scaled to its area."
    caption = view.say(template, name=model.name)
    if len(groups) < len(every_group):
        caption += view.say(" The first {shown} of {count} groups.", shown=len(groups), count=len(every_group))
    return Chart("detection", view.say("Detection"), caption, draw, 1 + 2.3 * math.ceil(len(groups) / 2))


def _by_stratum(view: View, name: str) -> Chart:
    rows = [row for row in view.rows(name, view.lead) if row.labels]
    words = populations.abundance_label(view) if name == "N" else _density(view)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        style.estimates(axes, range(len(rows)), rows, across=True, color=style.BLUE)
        axes.set_yticks(range(len(rows)), [style.short(row.labels["stratum"]) for row in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)
        axes.set_xlim(left=0)
        style.label(view, axes, words)

    caption = words + view.say(" in each stratum, with 95% intervals.")
    return Chart("strata", view.say("By stratum"), caption, draw, 1.2 + 0.25 * len(rows))


def _table(view: View, title: str, columns: dict[str, str]) -> Table:
    """A row for each stratum and for the total, with the 95% interval of the last column."""
    columns = {name: heading for name, heading in columns.items() if view.rows(name, view.lead)}
    rows = []
    for labels in sorted((row.labels for row in view.rows("density", view.lead)), key=lambda labels: not labels):
        found = [view.row(name, view.lead, None, **labels) for name in columns]
        cells = [view.number(row.value if row else None) for row in found]
        rows.append([labels.get("stratum", "Total"), *cells, view.interval(found[-1]) if found[-1] else "–"])
    return Table(title, [view.say("Stratum"), *columns.values(), view.say("95% interval")], rows)


def _strata_table(view: View) -> Table:
    columns = {
        "effort": view.say("Effort") + f" ({view.request.units.length})",
        "schools": view.say("Schools"),
        "school_size": view.say("Mean size"),
        "density": _density(view),
        "N": view.say("Abundance"),
    }
    return _table(view, view.say("Strata"), columns)


def _parts_table(view: View) -> Table:
    columns = {
        "N_identified": view.say("Identified"),
        "N_from_unidentified_stock": view.say("From unidentified stock"),
        "N_from_unidentified_species": view.say("From unidentified species"),
        "N": view.say("Abundance"),
    }
    title = view.say("Prorated animals")
    return _table(view, title, columns) if view.rows("N_identified", view.lead) else Table(title, [], [])


def _in_words(view: View, model: LineTransectModel) -> str:
    say, unit = view.say, view.request.units.distance
    keys = {"hazard_rate": say("Hazard-rate"), "half_normal": say("Half-normal"), "uniform": say("Uniform")}
    pooling = {
        "pooled": say("One detection function for all strata"),
        "separate": say("A detection function for each stratum"),
        "groups": say("A detection function for each group"),
    }
    bins = say("Bin edges: ") + "; ".join(map(view.exact, model.bins))
    parts = [
        keys[model.key] + say(", truncated at ") + f"{view.exact(model.truncation)} {unit}",
        bins if model.bins else say("Exact distances"),
        pooling[str(model.pooling)],
    ]
    if model.left:
        parts.append(say("Not searched within {left}", left=f"{view.exact(model.left)} {unit}"))
    if model.covariates:
        names = ", ".join(f"ln({one.name})" if one.kind == "log" else one.name for one in model.covariates)
        parts.append(say("The scale follows {names}", names=names))
    if one := model.adjustment:
        orders = ", ".join(map(str, one.orders))
        cosines = say("Cosine terms of order {orders}", orders=orders)
        powers = say("Polynomial terms of order {orders}", orders=orders)
        parts.append(cosines if one.series == "cosine" else powers)
    if model.size_bias:
        parts.append(say("School size is regressed on detection"))
    return view.model_in_words(str(model.name), parts)
