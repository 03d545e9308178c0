"""Pooled surveys in words, a figure and tables."""

from typing import get_args

from matplotlib.figure import Figure

from stenella.contract.choices import Pooling
from stenella.population.pooled_limit import pooled_limit
from stenella.population.pooling import pool, surveys_for
from stenella.report import populations, style
from stenella.report.content import Chart, Content, Table, View


def _methods(view: View) -> dict[str, str]:
    return {
        "latest": view.say("the latest survey"),
        "mean": view.say("the plain mean of the surveys"),
        "inverse_variance": view.say("the mean of the surveys, weighted by their precision"),
        "discounted": view.say("the geometric mean of the surveys, whose weights fall by a tenth for each year of age"),
        "trend": view.say(
            "the surveys' trend, a random walk with drift; after the last survey a fall goes on, but a rise does not"
        ),
    }


def describe(view: View) -> Content:
    say, request, (limit,) = view.say, view.request, view.result.limits
    year, data = request.limit.year, request.data
    pooled = surveys_for(data, year, request.pooling_years)
    content = Content(say("Limit from surveys alone"))
    view.state_limit(content)
    if request.pooling:
        content.answer.append(say("The estimate is ") + _methods(view)[request.pooling] + ".")
        content.answer += populations.surveys_alone(view, request.pooling)
    used = pooled[-1:] if request.pooling == "latest" else pooled

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if unused := [row for row in data.abundance if row not in used]:
            style.surveys(axes, unused, color=style.GREY, alpha=0.5, label=say("Not used"))
        style.surveys(axes, used, label=say("Surveys used"))
        axes.axhline(limit.n, label=say("Estimate for ") + str(year), **style.pen(0))
        axes.axhline(limit.n_min, label="N_min", **style.pen(1))
        axes.set_ylim(bottom=0)
        style.label(view, axes, y=populations.abundance_label(view))
        style.legend(figure, 4)

    caption = say("The surveys, with 95% intervals, and the estimate and N_min that they give.")
    content.charts = [Chart("surveys", say("The surveys"), caption, draw)]
    others = {name: pool(data, pooled, name, year) for name in get_args(Pooling) if request.pooling}
    limits = {name: pooled_limit(data, request.limit, name, request.pooling_years).limit for name in others}
    poolings = [[name, *map(view.number, (*others[name], one.n_min, one.limit))] for name, one in limits.items() if one]
    surveys = [[str(row.year), view.exact(row.value), view.exact(row.cv)] for row in used]
    content.tables = [
        Table(say("Each way of pooling"), say("Pooling|Abundance|CV|N_min|Limit").split("|"), poolings),
        Table(say("Surveys used"), say("Year|Abundance|CV").split("|"), surveys),
    ]
    if request.limit.has_own_model:
        rule = request.limit.resolved
        content.title = say("Limit by {rule}", rule=view.translate(rule.title))
        content.method = [view.translate(rule.method())]
        return content
    content.method = [
        say(
            "No population model is fitted, and the kills play no part. N_min is the 20th percentile of a "
            "lognormal distribution with the pooled estimate as its median, and the pooled CV."
        )
    ]
    return content
