"""A recalculation in words, figures and tables."""

import math
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure

from stenella.contract.result import Estimate, StockOutcome
from stenella.recalculation.assembly import RECENT_YEARS
from stenella.recalculation.labels import causes, parameter_names
from stenella.recalculation.state import STATE_NAMES, state_after_run
from stenella.report import style
from stenella.report.content import Chart, Content, FitLink, Table, View

_MOST_PANELS = 24  # Their titles are placed with `y=1`, which spares matplotlib a search for each one's place.
_OF_BOUNDS = ("prior_bound", "estimate_on_bound")


def describe(view: View) -> Content:
    say, number, stocks = view.say, view.number, view.result.stocks
    content = Content(say("Mortality limits for ") + str(stocks[0].year))
    done = [row for row in stocks if row.status == "succeeded"]
    content.headline = [
        (view.name_of(row.stock), number(row.limit) if row in done else say("no limit")) for row in stocks[:8]
    ]
    content.answer = [_sentence(view, row) for row in stocks]
    if done:
        content.charts = [_limits(view, done), *_mortality(view, done), *_reasons(view, done)]

    headings = say("Stock|Abundance|N_min|New limit|Current limit|Change|Recent kill").split("|")
    rows = [
        [
            view.name_of(row.stock),
            *map(number, (row.n, row.n_min, row.limit, row.current_limit)),
            number(row.change, sign="+"),
            number(row.recent_mortality),
            "–" if view.result.dry_run else view.translate(STATE_NAMES[state_after_run(row)]),
        ]
        for row in stocks
    ]
    changes = [
        [
            view.name_of(row.stock),
            causes(view)[row.cause],
            number(row.n_min, sign="+"),
            number(row.n_min_mcse or None, 2),
            number(row.limit, sign="+"),
        ]
        for row in view.result.limit_changes
        if row.n_min != 0 or row.limit != 0
    ]
    no_fit = say("No earlier fit explains this")
    changes += [
        [view.name_of(row.stock), no_fit, "–", "–", number(row.unexplained_change, sign="+")]
        for row in done
        if row.unexplained_change
    ]
    changes.sort(key=lambda row: row[0])
    traces = [
        [
            view.name_of(row.stock),
            row.model or "–",
            FitLink(row.job_id) if row.job_id else "–",
            str(row.stock_version),
            "–" if row.seed is None else str(row.seed),
        ]
        for row in done
    ]
    content.tables = [
        Table(say("Limits, in animals a year"), [*headings, say("State after this run")], rows),
        _deaths_table(view, done),
        Table(
            say("Why each limit moved"),
            say("Stock|Cause|N_min|Monte Carlo error|Limit").split("|"),
            changes,
            2,
        ),
        _by_year(view, say("N_min by year"), {row.stock: _values(view, "n_min", row.stock) for row in done}),
        _parameters(view, done),
        _averaged(view, done),
        _by_year(view, say("Limits over the years"), _histories(view, done)),
        Table(
            say("Where each limit comes from"),
            say("Stock|Model|Fit|Stock version|Seed").split("|"),
            traces,
            3,
        ),
    ]
    content.method = [
        say(
            "Each stock is refitted with its adopted model, whose priors are in that fit's own report; a stock "
            "with no model pools its surveys, or uses its only one. To explain a change, the last recalculation's"
            " inputs are updated one cause at a time, with a fit after each. Recent kill is the mean of the last "
            "five reported years."
        )
    ]
    return content


def _values(view: View, name: str, slug: str) -> dict[int | None, str]:
    return {row.year: view.known(row.value, row.mcse) for row in view.rows(name, slug)}


def _histories(view: View, stocks: list[StockOutcome]) -> dict[str, dict[int | None, str]]:
    return {row.stock: _values(view, "limit", row.stock) | {row.year: view.number(row.limit)} for row in stocks}


def _by_year(view: View, title: str, values: dict[str, dict[int | None, str]]) -> Table:
    """A column for each of the last eight years, which is as many as a page holds."""
    years = sorted({year or 0 for own in values.values() for year in own})[-8:]
    rows = [[view.name_of(slug), *(own.get(year, "–") for year in years)] for slug, own in values.items() if own]
    return Table(title, [view.say("Stock"), *map(str, years)], rows)


def _deaths(view: View, slug: str) -> list[Estimate]:
    """All that the model takes in the years of the recent kill, if that is not about the same as the kill."""
    kills = {row.year: row.value or 0.0 for row in view.rows("mortality", slug)[-RECENT_YEARS:]}
    rows = [row for row in view.rows("deaths", slug) if row.year in kills]
    deaths, reported = sum(row.value or 0.0 for row in rows), sum(kills[row.year] for row in rows)
    return rows if abs(deaths - reported) > 0.1 * reported else []


def _deaths_table(view: View, stocks: list[StockOutcome]) -> Table:
    rows = []
    for stock in stocks:
        if deaths := _deaths(view, stock.stock):
            mean = fmean(row.value or 0.0 for row in deaths)
            reported = [view.number(stock.recent_mortality), view.number(stock.mortality_over_limit, 2)]
            modelled = [view.number(mean), view.number(mean / stock.limit if stock.limit else None, 2)]
            rows.append([view.name_of(stock.stock), *reported, *modelled])
    headings = view.say("Stock|Recent kill|Kill over the limit|The model's deaths|Deaths over the limit")
    return Table(view.say("Recent deaths, reported or not, against the new limit"), headings.split("|"), rows)


def _parameters(view: View, stocks: list[StockOutcome]) -> Table:
    say = view.say
    # The priors are not in this result, so only the fit's own report can tell whether a bound sets the depletion.
    bounded = {warning.stock for warning in view.result.warnings if warning.code in _OF_BOUNDS}

    def figures(row: Estimate) -> list[str]:
        if row.name == "initial_depletion" and row.model in bounded:
            return ["–", say("see the fit's report")]
        return [view.number(row.value), view.interval(row) if row.sd else say("fixed")]

    rows = [
        [view.name_of(stock.stock), words, *figures(row)]
        for stock in stocks
        for name, words in parameter_names(view).items()
        for row in view.rows(name, stock.stock)
    ]
    return Table(say("Parameters"), [say("Stock"), say("Quantity"), say("Estimate"), say("95% interval")], rows, 2)


def _averaged(view: View, stocks: list[StockOutcome]) -> Table:
    rows = [
        [view.name_of(stock.stock), row.labels["of"], view.percent(row.value)]
        for stock in stocks
        for row in view.rows("model_probability", stock.stock)
    ]
    headings = [view.say("Stock"), view.say("Model"), view.say("Probability")]
    return Table(view.say("The models of each average"), headings, rows, 2)


def _sentence(view: View, row: StockOutcome) -> str:
    if row.status == "failed":
        return view.say("{stock} has no limit.", stock=view.name_of(row.stock))
    limit, n_min, current = map(view.number, (row.limit, row.n_min, row.current_limit))
    text = view.say(
        "{stock}: {limit} animals, from an N_min of {n_min}.", stock=view.name_of(row.stock), limit=limit, n_min=n_min
    )
    if row.current_limit is not None:
        text += view.say(" The current limit is {current}.", current=current)
    if row.unexplained_change and row.previous_limit is None:
        text += view.say(" There is no earlier fit to explain the change.")
    elif row.unexplained_change:
        before, rest = view.number(row.previous_limit), view.number(row.unexplained_change, sign="+")
        text += view.say(
            " The causes below start from the {before} computed for {previous_year}; the other {rest} has no "
            "earlier fit.",
            before=before,
            previous_year=row.previous_year,
            rest=rest,
        )
    return text + view.say(" The last unit is in doubt.") * bool(row.in_doubt)


def _limits(view: View, stocks: list[StockOutcome]) -> Chart:
    stocks = stocks[:60]

    def draw(figure: Figure) -> None:
        axes, places = figure.subplots(), np.arange(len(stocks))
        for field, shift, colour, words in (
            ("current_limit", -0.2, style.GREY, view.say("Current")),
            ("limit", 0.2, style.BLUE, view.say("New")),
        ):
            bars = axes.barh(
                places + shift, np.nan_to_num(style.column(stocks, field)), 0.38, color=colour, label=words
            )
            axes.bar_label(bars, [view.number(getattr(row, field)) for row in stocks], padding=3)
        axes.set_yticks(places, [style.short(view.name_of(row.stock)) for row in stocks])
        axes.invert_yaxis()
        axes.margins(x=0.1)
        style.label(view, axes, view.say("Limit (animals a year)"))
        style.legend(figure)

    caption = view.say("Each stock's limit now in force, and its new one.")
    return Chart(
        "limits",
        view.say("Current and new limits"),
        caption,
        draw,
        1.3 + 0.5 * len(stocks),
    )


def _mortality(view: View, stocks: list[StockOutcome]) -> list[Chart]:
    stocks = [row for row in stocks if row.recent_mortality is not None][:_MOST_PANELS]

    def draw(figure: Figure) -> None:
        for axes, stock in zip(style.panels(figure, len(stocks), 2), stocks, strict=True):
            rows = view.rows("mortality", stock.stock)
            axes.bar(
                style.column(rows, "year"),
                style.column(rows, "value"),
                color=style.GREY,
                label=view.say("Kill"),
            )
            if deaths := _deaths(view, stock.stock):
                style.band(axes, deaths, view.say("The model's deaths"), 2, shade=False)
            axes.axhline(stock.limit or 0, label=view.say("New limit"), **style.pen(0))
            if stock.current_limit is not None:
                axes.axhline(stock.current_limit, label=view.say("Current limit"), **style.pen(1))
            axes.set_title(style.short(view.name_of(stock.stock)), y=1)
            style.label(view, axes, y=view.say("Animals a year"), ticks=3)
        style.legend(figure)

    caption = view.say("The last reported kills beside both limits.")
    title = view.say("Mortality against the limits")
    return [Chart("mortality", title, caption, draw, 0.6 + 2.3 * math.ceil(len(stocks) / 2))] if stocks else []


def _reasons(view: View, stocks: list[StockOutcome]) -> list[Chart]:
    stocks = [row for row in stocks if row.previous_n_min is not None][:_MOST_PANELS]

    def draw(figure: Figure) -> None:
        for axes, stock in zip(style.panels(figure, len(stocks), 1), stocks, strict=True):
            parts = [row for row in view.result.limit_changes if row.stock == stock.stock and row.n_min is not None]
            values = style.column(parts, "n_min")
            bars = axes.barh(range(len(parts)), values, color=[style.BLUE if x >= 0 else style.ORANGE for x in values])
            axes.bar_label(bars, [view.number(row.n_min, sign="+") for row in parts], padding=3)
            axes.set_yticks(range(len(parts)), [causes(view)[row.cause] for row in parts])
            axes.invert_yaxis()
            axes.axvline(0, color=style.INK, lw=0.8)
            reach = 1.45 * np.abs(values).max() or 1
            axes.set_xlim(-reach, reach)
            before = f"{view.number(stock.previous_limit)} ({stock.previous_year})"
            limits = f"{before} → {view.number(stock.limit)} ({stock.year})"
            axes.set_title(f"{style.short(view.name_of(stock.stock))}: {limits}", y=1)
            style.label(view, axes, view.say("Change in N_min (animals)"))

    caption = view.say(
        "The change in N_min since the adopted or standing limit, by cause. The parts add up to the whole."
    )
    title = view.say("Why each limit moved")
    return [Chart("reasons", title, caption, draw, 0.2 + 2 * len(stocks))] if stocks else []
