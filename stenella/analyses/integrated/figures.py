"""The figures that only the integrated model has."""

import math

import numpy as np
from matplotlib.figure import Figure

from stenella.report import style
from stenella.report.content import Chart, View

_MOST_YEARS_DRAWN = 24


def ages(view: View, model: str) -> list[Chart]:
    every_year = sorted({row.year or 0 for row in view.rows("observed_age_share", model)})
    years = every_year[:: math.ceil(len(every_year) / _MOST_YEARS_DRAWN) or 1]

    def draw(figure: Figure) -> None:
        for axes, year in zip(style.panels(figure, len(years), sharex=True, sharey=True), years, strict=True):
            observed = [row for row in view.rows("observed_age_share", model) if row.year == year]
            fitted = [row for row in view.rows("fitted_age_share", model) if row.year == year]
            x = [int(row.labels["age"]) for row in observed]
            axes.bar(x, style.column(observed, "value"), color=style.GREY, alpha=0.6, label=view.say("Observed"))
            style.band(axes, fitted, view.say("Fitted, with 95% interval"), x=x)
            axes.set_title(str(year))
            style.label(view, axes, view.say("Age (years)"), view.say("Share"), ticks=4)
            axes.label_outer()
        style.legend(figure)

    template = "Model “{model}”: each age's share of the sampled kill, in {count} of {all} years with ages."
    caption = view.say(template, model=model, count=len(years), all=len(every_year))
    title = view.say("Ages of the kill")
    return [Chart("ages", title, caption, draw, 1.2 + 1.3 * math.ceil(len(years) / 3))] if years else []


def stages(view: View, model: str) -> list[Chart]:
    names = list(dict.fromkeys(row.labels["stage"] for row in view.rows("observed_stage_share", model)))

    def draw(figure: Figure) -> None:
        for axes, name in zip(style.panels(figure, len(names)), names, strict=True):
            observed = view.rows("observed_stage_share", model, stage=name)
            x, y = style.column(observed, "year"), style.column(observed, "value")
            axes.plot(x, y, "o", color=style.INK, markersize=3, label=view.say("Observed"))
            style.band(axes, view.rows("fitted_stage_share", model, stage=name), view.say("Fitted, with 95% interval"))
            axes.set_title(view.say("Stage ") + name)
            axes.set_ylim(bottom=0)
            style.label(view, axes, y=view.say("Share"), ticks=1)
        style.legend(figure)

    template = "Model “{model}”: each stage's share of the sampled kill. Small samples scatter widely about the fit."
    caption = view.say(template, model=model)
    title = view.say("Stages of the kill")
    return [Chart("stages", title, caption, draw, 0.5 + 2 * math.ceil(len(names) / 3))] if len(names) > 1 else []


def deviates(view: View, model: str) -> list[Chart]:
    rows = view.rows("recruitment_deviate", model)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhline(0, color=style.GREY)
        style.estimates(axes, style.column(rows, "year"), rows, color=style.BLUE, markersize=3)
        style.label(view, axes, y=view.say("Deviate (log scale)"))

    template = "Model “{model}”: how far each year's births were from those expected, with 95% intervals."
    caption = view.say(template, model=model)
    return [Chart("deviates", view.say("Recruitment deviates"), caption, draw, 2.8)] if rows else []


def chains(view: View, model: str) -> list[Chart]:
    r_hats = style.column(view.rows("r_hat", model), "value")
    sizes = np.minimum(*(style.column(view.rows(name, model), "value") for name in ("ess_bulk", "ess_tail")))
    draws = view.result.draws.get(model, {})
    traced = [name for name in ("K", "M", "z", "f_max") if name in draws and np.ptp(draws[name].values)]

    def draw(figure: Figure) -> None:
        spread, *traces = style.panels(figure, 1 + len(traced), 2 if len(traced) < 4 else 3)
        spread.plot(sizes, r_hats, "o", markersize=3, alpha=0.6)
        spread.axhline(1.01, **style.pen(1))
        style.label(view, spread, view.say("Effective draws"), "R-hat", ticks=2)
        for axes, name in zip(traces, traced, strict=True):
            axes.plot(draws[name].values.T, lw=0.4, alpha=0.7)
            style.label(view, axes, view.say("Stored draw"), name, ticks=3)

    if not len(r_hats):
        return []
    worst, least = view.number(r_hats.max(), 4), view.number(round(sizes.min()))
    template = (
        "Model “{model}”. First, a point for each parameter: the highest R-hat is {worst}, and the fewest effective "
        "draws {least}. All should lie under the dashed line. In the traces, the chains' colours should mingle."
    )
    caption = view.say(template, model=model, worst=worst, least=least)
    return [Chart("chains", view.say("The chains"), caption, draw, 4.2)]
