"""A stock against its reference points: depletion, the Kobe plot and the production curve."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from stenella.population.production import equation, growth_parameters
from stenella.population.shape import mnpl_from_z
from stenella.report import deaths, style
from stenella.report.content import Chart, View
from stenella.report.unknown_depletion import prior_that_sets


def charts(view: View, model: str) -> list[Chart]:
    """The charts that the model's estimates allow."""
    mnpl = row.value if (row := view.row("mnpl", model)) else None
    if not view.rows("depletion", model) or prior_that_sets(view, model):
        return []
    return [_depletion(view, model, mnpl), *(_kobe(view, model, mnpl) if mnpl else ())]


def _depletion(view: View, model: str, mnpl: float | None) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        style.band(axes, view.rows("depletion", model), view.say("Estimate, with 95% interval"))
        if mnpl:
            axes.axhline(mnpl, label=view.say("MNPL"), **style.pen(1))
        axes.set_ylim(bottom=0)
        style.label(view, axes, y=view.say("Abundance over K"))
        style.legend(figure)

    caption = view.say("Abundance as a share of the carrying capacity K. Below MNPL, a stock counts as depleted.")
    return Chart("depletion", view.say("Depletion"), caption, draw, 3)


def _kobe(view: View, model: str, mnpl: float) -> list[Chart]:
    limits, modelled = deaths.yearly_limits(view, model), deaths.by_year(view, model)
    shares = {row.year: row.value for row in view.rows("depletion", model)}
    points = [
        (row.year, share / mnpl, row.value / limits[row.year], modelled.get(row.year, 0) / limits[row.year])
        for row in view.request.data.mortality
        if limits.get(row.year) and (share := shares.get(row.year))
    ]

    def draw(figure: Figure) -> None:
        axes, (years, x, y, of_model) = figure.subplots(), np.array(points).T
        right, top = max(1.5, 1.1 * x.max()), max(2.0, 1.6 * y.max(), 1.6 * of_model.max())
        for left, low, colour in ((0, 1, style.ORANGE), (0, 0, "#F0E442"), (1, 1, "#F0E442"), (1, 0, style.GREEN)):
            axes.fill_between([left, right if left else 1], low, top if low else 1, color=colour, alpha=0.2, lw=0)
        axes.plot(x, y, color=style.INK, marker="o", markersize=3, lw=0.8, clip_on=False, label=view.say("Reported"))
        if modelled:
            look = {"marker": "s", "markersize": 3, "lw": 0.8, "clip_on": False, **style.pen(1)}
            axes.plot(x, of_model, label=view.say("The model's deaths"), **look)
            style.legend(figure)
        axes.plot(x[-1], y[-1], marker="D", color=style.BLUE, markersize=8, clip_on=False)
        for end in (0, -1):
            axes.annotate(f"{years[end]:.0f}", (x[end], y[end]), xytext=(8, 4), textcoords="offset points")
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set(xlim=(0, right), ylim=(0, top))
        style.label(view, axes, view.say("Abundance over MNPL"), view.say("Kill over the limit"))

    caption = view.say(
        "Each year's kill over the limit that this fit gives for that year, against abundance over MNPL. At the upper "
        "left the stock is depleted and the kill too high; at the lower right, neither. Above 1 the scale is "
        "logarithmic."
    )
    return [Chart("kobe", view.say("Kobe plot"), caption, draw)] if points else []


def production(view: View, model: str) -> list[Chart]:
    """The generalized logistic model's production curve, at its central estimates."""
    K, *values = (row.value if (row := view.row(name, model)) else None for name in ("K", *growth_parameters()))
    growth = dict(zip(growth_parameters(), values, strict=True))
    if not (K and growth["r"] and growth["z"]) or prior_that_sets(view, view.lead):
        return []

    def draw(figure: Figure) -> None:
        axes, depletion, last = figure.subplots(), np.linspace(1e-9, 1, 200), view.rows("N", model)[-1]
        axes.plot(K * depletion, equation()(K * depletion, depletion, **growth), label=view.say("Net production"))
        axes.axvline(K * float(mnpl_from_z(growth["z"])), label=view.say("MNPL"), **style.pen(1))
        axes.axvline(last.value or 0, label=view.say("Abundance in {year}", year=last.year), **style.pen(2))
        axes.set(xlim=(0, None), ylim=(0, None))
        style.label(view, axes, view.say("Abundance (animals)"), view.say("Animals a year"), 5)
        style.legend(figure)

    caption = view.say("What the stock would gain in a year with no kill, at the central estimates of K, r and z.")
    return [Chart("production", view.say("Production curve"), caption, draw, 3)]
