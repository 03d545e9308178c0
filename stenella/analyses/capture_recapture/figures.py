"""The figures of a capture-recapture fit."""

import math

from matplotlib.figure import Figure

from stenella.report import style
from stenella.report.content import Chart, View


def rate_names(view: View) -> dict[str, str]:
    return {"survival": view.say("Survival"), "recapture": view.say("Recapture"), "movement": view.say("Movement")}


def site_name(view: View, site: str) -> str:
    return view.say("Site ") + site


def changes(view: View, searched: list[str]) -> list[Chart]:
    def draw(figure: Figure) -> None:
        for axes, name in zip(style.panels(figure, len(searched), sharey=True), searched, strict=True):
            none, *dated = view.rows("change_probability", view.lead, parameter=name)
            label = view.say("A new rate starts in this year")
            axes.bar(style.column(dated, "year"), style.column(dated, "value"), label=label)
            axes.axhline(none.value or 0, label=view.say("No change"), **style.pen(1))
            axes.set_title(rate_names(view)[name])
            axes.set_ylim(-0.02, 1.02)
            style.label(view, axes, y=view.say("Probability"), ticks=2)
            axes.label_outer()
        style.legend(figure)

    caption = view.say(
        "The posterior probability that each rate changed in each year. The dashed line is that of no change."
    )
    return [Chart("changes", view.say("When did the rates change?"), caption, draw, 3)] if searched else []


def _by_year(view: View, figure: Figure, name: str, panels: list[tuple[str, str, dict[str, str]]]) -> None:
    """A panel for each title, rate and set of labels, with a line for each value of the label `name`."""
    sites = view.request.sites
    for axes, (title, rate, labels) in zip(style.panels(figure, len(panels), sharey=True), panels, strict=True):
        for index, site in enumerate(sites):
            rows = view.rows(rate, view.lead, **labels, **{name: site})
            x = style.column(rows, "year") + 0.5 * (index - (len(sites) - 1) / 2) / len(sites)
            words = site_name(view, site) if name == "site" else view.say("To site ") + site
            look = {"color": style.pen(index)["color"], "marker": "osD^vP*X"[index], "markersize": 3.5}
            style.estimates(axes, x, rows, label=style.short(words, 24) if len(sites) > 1 else None, **look)
        axes.set_title(style.short(title, 26))
        axes.set_ylim(-0.02, 1.02)
        style.label(view, axes, y=view.say("Probability in a year"), ticks=3)
        if not axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("")
    style.legend(figure, 4)


def rates(view: View) -> Chart:
    caption = view.say(
        "Survival from each year to the next, and the chance of being seen in each year, with 95% intervals."
    )
    panels = [(rate_names(view)[name], name, dict[str, str]()) for name in ("survival", "recapture")]
    title = view.say("Rates by site and year")
    return Chart("rates", title, caption, lambda figure: _by_year(view, figure, "site", panels))


def movement(view: View) -> list[Chart]:
    sites = view.request.sites
    caption = view.say("Where the survivors from each site are in the next year, with 95% intervals.")
    panels = [(view.say("From site ") + site, "movement", {"site": site}) for site in sites]
    height = 0.8 + 2.4 * math.ceil(len(sites) / 3)
    title = rate_names(view)["movement"]
    chart = Chart("movement", title, caption, lambda figure: _by_year(view, figure, "to_site", panels), height)
    return [chart] if len(sites) > 1 else []
