"""A back-calculation in words, figures and tables."""

import numpy as np
from matplotlib.figure import Figure

from stenella.report import populations, style
from stenella.report.content import Chart, Content, View


def describe(view: View) -> Content:
    say, request, year = view.say, view.request, view.request.survey.year
    content = Content(say("Back-calculation of historical abundance"))
    finals = [row for row in view.result.estimates if (row.name, row.year) == ("depletion", year)]
    capacities = [row for row in view.result.estimates if row.name == "K"]
    depleted = sum(row.value == 1 for row in view.result.estimates if row.name == "depleted")

    def span(texts: list[str]) -> str:
        return "–".join(dict.fromkeys(texts))

    shares = span([view.percent(end(row.value or 0 for row in finals)) for end in (min, max)])
    sizes = span([view.number(end(row.value or 0 for row in capacities)) for end in (min, max)])
    content.headline = [(say("Share of historical size in {year}", year=year), shares)]
    content.headline.append((say("Cases that are depleted"), f"{depleted} / {len(finals)}"))
    template = (
        "Before the fishery the stock held {sizes} animals, and in {year} it is at {shares} of that. It is "
        "below its maximum net productivity level (MNPL) in {depleted} of the {count} cases. This analysis "
        "sets no limit."
    )
    content.answer = [say(template, sizes=sizes, year=year, shares=shares, depleted=depleted, count=len(finals))]
    if unsure := sum((row.value or 0) < 0.975 for row in view.result.estimates if row.name == "p_below_mnpl"):
        content.answer.append(say("In {unsure} cases the upper 95% limit is above MNPL.", unsure=unsure))
    if request.grid and min(len(request.grid.r), len(request.grid.mnpl)) > 1:
        content.charts.append(_contours(view))
    if request.models:
        content.charts.append(_trajectories(view))
    names = {"K": say("Historical abundance K"), "depletion": say("Abundance over K")}
    shown = [row for row in (*capacities, *finals) if not row.labels or len(finals) <= 30]
    content.tables = [view.estimate_table(say("Estimates"), shown, names)]
    template = (
        "K is the size from which growth and the kills lead to the survey of {year} (Wade 1993). Intervals "
        "are percentiles of {count} simulated data sets, with Gaussian errors in the survey and the kills."
    )
    content.method = [say(template, year=year, count=view.number(request.sampling.effective_draws))]
    for model in [*request.models, *filter(None, [request.grid])]:
        r, mnpl = (
            span([view.exact(end(np.atleast_1d(values))) for end in (min, max)]) for values in (model.r, model.mnpl)
        )
        spans = ", ".join(f"{one.from_year or '…'}–{one.to_year or '…'}" for one in model.correlated_years)
        shared = say(" The kills of {spans} share one error.", spans=spans) if spans else ""
        content.method.append(f"{getattr(model, 'name', say('Grid'))}: r = {r}; MNPL = {mnpl}.{shared}")
    return content


def _contours(view: View) -> Chart:
    say, rates, levels = view.say, sorted(view.request.grid.r), sorted(view.request.grid.mnpl)
    cells = {(row.labels["r"], row.labels["mnpl"]): row for row in view.rows("depletion", "grid")}
    titles = {"lower": say("Lower 95% limit"), "value": say("Estimate"), "upper": say("Upper 95% limit")}

    def draw(figure: Figure) -> None:
        for axes, (field, title) in zip(figure.subplots(1, 3, sharey=True), titles.items(), strict=True):
            values = np.array([[getattr(cells[f"{r:g}", f"{mnpl:g}"], field) for r in rates] for mnpl in levels])
            if (margin := values - np.array(levels)[:, None]).max() > 0:
                axes.contourf(rates, levels, margin, [0, margin.max() + 1], colors=[style.GREY], alpha=0.3)
            contours = axes.contour(rates, levels, values, 6, colors=style.BLUE, linewidths=1)
            axes.clabel(contours, fmt=view.exact, fontsize=8.5)
            axes.set_title(title)
            axes.grid(False)
            style.label(view, axes, say("Growth rate r (per year)"), "MNPL" if field == "lower" else "", ticks=3)

    caption = say("Abundance as a share of its historical size, over r and MNPL. Grey marks where it is above MNPL.")
    return Chart("contours", say("Depletion and its limits"), caption, draw, 3.2)


def _trajectories(view: View) -> Chart:
    models = view.request.models

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, model in enumerate(models):
            words = f"{style.short(model.name, 16)} ({view.exact(model.r)}; {view.exact(model.mnpl)})"
            style.band(axes, view.rows("N", model.name), words, index, shade=len(models) == 1)
        style.surveys(axes, [view.request.survey], label=view.say("Survey"))
        axes.set_ylim(bottom=0)
        style.label(view, axes, y=populations.abundance_label(view))
        style.legend(figure, 4)

    caption = view.say("The path from historical abundance to the survey, for each model's r and MNPL.")
    return Chart("trajectory", view.say("Trajectories"), caption, draw)
