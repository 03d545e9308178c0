"""The figures that only the logistic model has."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stenella.analyses.logistic.model import LogisticModel
from stenella.contract.priors import Prior
from stenella.contract.result import Limit
from stenella.population.rules.ageing import UNAGED
from stenella.report import deaths, style
from stenella.report.content import Chart, View
from stenella.report.populations import abundance_label
from stenella.report.unknown_depletion import prior_that_sets


def kills(view: View, limit: Limit | None) -> Chart:
    rows = view.request.data.mortality
    modelled = view.rows("deaths", view.lead)[: len(rows)] if deaths.by_year(view, view.lead) else []

    def draw(figure: Figure) -> None:
        whole, recent = figure.subplots(1, 2, width_ratios=[5, 2])
        for axes, shown, ticks in ((whole, rows, 4), (recent, rows[-10:], 1)):
            axes.bar(style.column(shown, "year"), style.column(shown, "value"), label=view.say("Reported"))
            style.surveys(axes, shown, marker="none")
            if modelled:
                style.band(axes, modelled[-len(shown) :], view.say("The model's deaths"), 2, shade=False)
            style.label(view, axes, y=view.say("Kill (animals a year)"), ticks=ticks)
        recent.set_ylabel("")
        if limit:
            recent.axhline(limit.limit, label=view.say("The limit"), **style.pen(1))
        style.legend(figure)

    template = "The reported kills, {total} in all, with 95% intervals. The right panel enlarges the last years."
    caption = view.say(template, total=view.number(sum(row.value for row in rows)))
    if modelled:
        caption += " " + view.say("The line is all that the model takes from the stock, reported or not.")
    return Chart("kills", view.say("Kills"), caption, draw, 3)


def priors(view: View, model: LogisticModel, names: dict[str, str]) -> list[Chart]:
    draws = view.result.draws.get(model.name, {})
    stated = {name: prior for name, prior in model if name in names and isinstance(prior, Prior)}
    if model.change:
        stated[f"{model.change.parameter}2"] = model.change.after
    if model.unreported_onset:
        stated["unreported_onset"] = model.unreported_onset.rate
    if model.die_off:
        stated["die_off"] = model.die_off.share
    free = {name: prior for name, prior in stated.items() if not prior.is_fixed and name in draws}

    def draw(figure: Figure) -> None:
        for axes, (name, prior) in zip(style.panels(figure, len(free), 2), free.items(), strict=True):
            values = draws[name].values.ravel()
            if prior.distribution == "log_uniform":
                _on_log_scale(view, axes, values, prior, names[name])
                continue
            ends = [*prior.quantile(np.array([0.002, 0.998])), *np.quantile(values, [0.002, 0.998])]
            width = np.ptp(ends[2:])
            span = max(min(ends), ends[2] - 2 * width), min(max(ends), ends[3] + 2 * width)
            axes.hist(values, 50, range=span, density=True, alpha=0.75, label=view.say("Posterior"))
            x = np.linspace(*span, 300)
            axes.plot(x, np.exp(prior.log_density(x)), label=view.say("Prior"), **style.pen(1))
            style.label(view, axes, names[name], view.say("Density"), ticks=3)
            axes.set_yticks([])
        style.legend(figure)

    template = "Model “{name}”. Where the posterior follows the prior, the data say little about that parameter."
    caption = view.say(template, name=view.name_of(model.name))
    title = view.say("Priors and posteriors")
    return [Chart("priors", title, caption, draw, 0.6 + 2 * math.ceil(len(free) / 2))] if free else []


def _on_log_scale(view: View, axes: Axes, values: np.ndarray, prior: Prior, label: str) -> None:
    """A log-uniform prior is flat there, and may span more powers of ten than a plain axis can show."""
    span = np.log10(prior.support)
    axes.hist(np.log10(values), 50, range=tuple(span), density=True, alpha=0.75, label=view.say("Posterior"))
    axes.plot(span, np.full(2, 1 / np.ptp(span)), label=view.say("Prior"), **style.pen(1))
    style.label(view, axes, label, view.say("Density"))
    axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.xaxis.set_major_formatter(lambda power, _: view.exact(float(f"{10**power:.2g}")))
    axes.set_yticks([])


def n_min(view: View, limit: Limit, year: int) -> list[Chart]:
    variable = view.result.draws.get(limit.model, {}).get("N")

    def draw(figure: Figure) -> None:
        assert variable
        values = variable.values[..., list(map(int, variable.coordinates["year"])).index(year)].ravel()
        axes = figure.subplots()
        axes.hist(values, 50, range=tuple(np.quantile(values, [0.001, 0.998])), density=True, alpha=0.75)
        axes.axvline(limit.n_min, label=f"N_min = {view.number(limit.n_min)}", lw=2, **style.pen(1))
        axes.axvline(limit.n, color=style.INK, label=view.say("Median") + f" = {view.number(limit.n)}")
        style.label(view, axes, abundance_label(view), view.say("Density"))
        axes.set_yticks([])
        style.legend(figure)

    caption = view.say("The posterior of abundance in {year}. One fifth of it lies below N_min.", year=year)
    if view.rows(UNAGED, limit.model):
        template = (
            "The posterior of abundance in {year}. N_min is held lower than this gives, as the last survey is old."
        )
        caption = view.say(template, year=year)
    return [Chart("n_min", view.say("Abundance and N_min"), caption, draw, 2.9)] if variable else []


def side_by_side(view: View) -> list[Chart]:
    limits = sorted(view.result.limits, key=lambda limit: limit.model != view.result.base_model)
    known = [place for place, limit in enumerate(limits) if not prior_that_sets(view, limit.model)]

    def draw(figure: Figure) -> None:
        abundance, depletion = figure.subplots(1, 2, sharey=True)
        places = np.arange(len(limits))
        for axes, name, shown in ((abundance, "N", places.tolist()), (depletion, "depletion", known)):
            models = [limits[place].model for place in shown]
            rows = [row for model in models if (row := view.row(name, model, view.limit_year(model)))]
            style.estimates(axes, shown, rows, across=True, color=style.BLUE, label=view.say("Estimate"))
        abundance.plot(style.column(limits, "n_min"), places, "|", color=style.ORANGE, ms=12, mew=2, label="N_min")
        abundance.set_yticks(places, [textwrap.fill(style.short(view.name_of(one.model), 46), 26) for one in limits])
        abundance.set_ylim(len(limits) - 0.5, -0.5)
        style.label(view, abundance, abundance_label(view), ticks=3)
        style.label(view, depletion, view.say("Abundance over K"), ticks=4)
        style.legend(figure)

    caption = view.say("Each model's abundance and depletion for the limit's year, with 95% intervals.")
    if len(known) < len(limits):
        caption += " " + view.say("A depletion that only a prior gives is left out.")
    title = view.say("The models side by side")
    return [Chart("models", title, caption, draw, 1.4 + 0.36 * len(limits))] if len(limits) > 1 else []


def retrospective(view: View, model: str) -> list[Chart]:
    rho = view.row("mohn_rho", model, quantity="N")

    def draw(figure: Figure) -> None:
        axes, peels = figure.subplots(), view.request.retrospective.peels
        full = view.rows("N", model)[-peels - 15 :]
        style.band(axes, full, view.say("All the data"))
        for peel in range(1, peels + 1):
            rows = view.rows("retrospective_N", model, peel=str(peel))
            rows = [row for row in rows if (row.year or 0) >= (full[0].year or 0)]
            style.band(axes, rows, view.say("To ") + str(rows[-1].year), peel, shade=False)
            last = style.column(rows, "year")[-1], style.column(rows, "value")[-1]
            axes.plot(*last, "o", color=style.pen(peel)["color"])
        style.label(view, axes, y=abundance_label(view))
        style.legend(figure, 6)

    template = "Model “{model}”, refitted without its last years of surveys. Mohn's ρ is {value}."
    caption = view.say(template, model=view.name_of(model), value=view.number(rho.value if rho else None, 2))
    return [Chart("retrospective", view.say("Retrospective"), caption, draw)] if rho else []


def residuals(view: View, model: str) -> list[Chart]:
    rows = view.rows("residual", model)
    series = list(dict.fromkeys(row.labels.get("series") for row in rows))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhspan(-1.96, 1.96, color=style.GREY, alpha=0.12, lw=0)
        axes.axhline(0, color=style.GREY)
        for index, name in enumerate(series):
            own = [row for row in rows if row.labels.get("series") == name]
            look = {"color": style.pen(index)["color"], "marker": "osD^vP"[index % 6]}
            title = style.short(name or view.say("Surveys"))
            axes.plot(style.column(own, "year"), style.column(own, "value"), linestyle="none", label=title, **look)
        style.label(view, axes, y=view.say("Residual (standard deviations)"))
        style.legend(figure, 4)

    template = "Model “{model}”: observed less fitted, on the log scale. About 95% should lie in the grey band."
    caption = view.say(template, model=view.name_of(model))
    return [Chart("residuals", view.say("Residuals"), caption, draw, 2.9)] if rows else []
