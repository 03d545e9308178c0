"""A recalculation in words, figures and tables."""

import math

import numpy as np
from matplotlib.figure import Figure

from stenella.contract.result import StockOutcome
from stenella.report import style
from stenella.report.content import Chart, Content, Table, View

_MOST_PANELS = 24


def _causes(view: View) -> dict[str, str]:
    return {
        "growth": view.say("Growth, or ageing surveys", "Crecimiento, o estudios más viejos"),
        "new_kills": view.say("New kills", "Mortalidad nueva"),
        "new_surveys": view.say("New surveys", "Estudios nuevos"),
        "revised_data": view.say("Revised data", "Datos revisados"),
        "changed_model": view.say("Changed model", "Cambio de modelo"),
        "monte_carlo": view.say("Sampling noise", "Ruido de muestreo"),
        "unattributed": view.say("Not separable", "No separable"),
    }


def describe(view: View) -> Content:
    say, number, stocks = view.say, view.number, view.result.stocks
    content = Content(say("Mortality limits for ", "Límites de mortalidad para ") + str(stocks[0].year))
    done = [row for row in stocks if row.status == "succeeded"]
    content.headline = [
        (row.stock, number(row.limit) if row in done else say("no limit", "sin límite")) for row in stocks[:8]
    ]
    content.answer = [_sentence(view, row) for row in stocks]
    if done:
        content.charts = [_limits(view, done), *_mortality(view, done), *_reasons(view, done)]

    headings = say(
        "Stock|Abundance|N_min|New limit|Current limit|Change|Recent kill",
        "Población|Abundancia|N_min|Límite nuevo|Límite vigente|Cambio|Mortalidad reciente",
    )
    rows = [
        [
            row.stock,
            *map(number, (row.n, row.n_min, row.limit, row.current_limit)),
            number(row.change, sign="+"),
            number(row.recent_mortality),
        ]
        for row in stocks
    ]
    changes = [
        [
            row.stock,
            _causes(view)[row.cause],
            number(row.n_min, sign="+"),
            number(row.n_min_mcse or None, 2),
            number(row.limit, sign="+"),
        ]
        for row in view.result.limit_changes
        if row.n_min != 0 or row.limit != 0
    ]
    no_fit = say("No earlier fit explains this", "Ningún ajuste anterior lo explica")
    changes += [
        [row.stock, no_fit, "–", "–", number(row.unexplained_change, sign="+")]
        for row in done
        if row.unexplained_change
    ]
    changes.sort(key=lambda row: row[0])
    traces = [
        [
            row.stock,
            row.model or "–",
            row.job_id or "–",
            str(row.stock_version),
            "–" if row.seed is None else str(row.seed),
        ]
        for row in done
    ]
    content.tables = [
        Table(say("Limits, in animals a year", "Límites, en animales al año"), headings.split("|"), rows),
        Table(
            say("Why each limit moved", "Por qué cambió cada límite"),
            say("Stock|Cause|N_min|Monte Carlo error|Limit", "Población|Causa|N_min|Error de Monte Carlo|Límite").split(
                "|"
            ),
            changes,
            2,
        ),
        Table(
            say("Where each limit comes from", "Origen de cada límite"),
            say("Stock|Model|Fit|Stock version|Seed", "Población|Modelo|Ajuste|Versión|Semilla").split("|"),
            traces,
            3,
        ),
    ]
    content.method = [
        say(
            "Each stock is refitted with its adopted model, whose priors are in that fit's own report; a stock "
            "with no model pools its surveys, or uses its only one. To explain a change, the last "
            "recalculation's inputs are updated one cause at a time, with a fit after each. Recent kill is the "
            "mean of the last five reported years.",
            "Cada población se reajusta con su modelo adoptado, cuyas distribuciones a priori figuran en el "
            "informe de ese ajuste; sin modelo se combinan sus estudios, o se usa el único. Para explicar "
            "un cambio, los datos del último recálculo se actualizan causa por causa. La mortalidad reciente es "
            "la media de los últimos cinco años.",
        )
    ]
    return content


def _sentence(view: View, row: StockOutcome) -> str:
    if row.status == "failed":
        return view.say(f"{row.stock} has no limit.", f"{row.stock} no tiene límite.")
    limit, n_min, current = map(view.number, (row.limit, row.n_min, row.current_limit))
    text = view.say(
        f"{row.stock}: {limit} animals, from an N_min of {n_min}.",
        f"{row.stock}: {limit} animales, con una N_min de {n_min}.",
    )
    if row.current_limit is not None:
        text += view.say(f" The current limit is {current}.", f" El límite vigente es {current}.")
    if row.unexplained_change and row.previous_limit is None:
        text += view.say(
            " There is no earlier fit to explain the change.", " No hay un ajuste anterior que explique el cambio."
        )
    elif row.unexplained_change:
        before, rest = view.number(row.previous_limit), view.number(row.unexplained_change, sign="+")
        text += view.say(
            f" The causes below start from the {before} computed for {row.previous_year}; "
            f"the other {rest} has no earlier fit.",
            f" Las causas parten de los {before} calculados para {row.previous_year}; "
            f"el resto, {rest}, no tiene ajuste anterior.",
        )
    return text + view.say(" The last unit is in doubt.", " La última unidad está en duda.") * bool(row.in_doubt)


def _limits(view: View, stocks: list[StockOutcome]) -> Chart:
    stocks = stocks[:60]

    def draw(figure: Figure) -> None:
        axes, places = figure.subplots(), np.arange(len(stocks))
        for field, shift, colour, words in (
            ("current_limit", -0.2, style.GREY, view.say("Current", "Vigente")),
            ("limit", 0.2, style.BLUE, view.say("New", "Nuevo")),
        ):
            bars = axes.barh(
                places + shift, np.nan_to_num(style.column(stocks, field)), 0.38, color=colour, label=words
            )
            axes.bar_label(bars, [view.number(getattr(row, field)) for row in stocks], padding=3)
        axes.set_yticks(places, [style.short(row.stock) for row in stocks])
        axes.invert_yaxis()
        axes.margins(x=0.1)
        style.label(view, axes, view.say("Limit (animals a year)", "Límite (animales al año)"))
        style.legend(figure)

    caption = view.say(
        "Each stock's limit now in force, and its new one.", "El límite vigente de cada población, y el nuevo."
    )
    return Chart(
        "limits",
        view.say("Current and new limits", "Límites vigentes y nuevos"),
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
                label=view.say("Kill", "Mortalidad"),
            )
            axes.axhline(stock.limit or 0, label=view.say("New limit", "Límite nuevo"), **style.pen(0))
            if stock.current_limit is not None:
                axes.axhline(stock.current_limit, label=view.say("Current limit", "Límite vigente"), **style.pen(1))
            axes.set_title(style.short(stock.stock))
            style.label(view, axes, y=view.say("Animals a year", "Animales al año"), ticks=3)
        style.legend(figure)

    caption = view.say(
        "The last reported kills beside both limits.", "Las últimas mortalidades declaradas frente a ambos límites."
    )
    title = view.say("Mortality against the limits", "Mortalidad frente a los límites")
    return [Chart("mortality", title, caption, draw, 0.6 + 2.3 * math.ceil(len(stocks) / 2))] if stocks else []


def _reasons(view: View, stocks: list[StockOutcome]) -> list[Chart]:
    stocks = [row for row in stocks if row.previous_n_min is not None][:_MOST_PANELS]

    def draw(figure: Figure) -> None:
        for axes, stock in zip(style.panels(figure, len(stocks), 1), stocks, strict=True):
            parts = [row for row in view.result.limit_changes if row.stock == stock.stock and row.n_min is not None]
            values = style.column(parts, "n_min")
            bars = axes.barh(range(len(parts)), values, color=[style.BLUE if x >= 0 else style.ORANGE for x in values])
            axes.bar_label(bars, [view.number(row.n_min, sign="+") for row in parts], padding=3)
            axes.set_yticks(range(len(parts)), [_causes(view)[row.cause] for row in parts])
            axes.invert_yaxis()
            axes.axvline(0, color=style.INK, lw=0.8)
            reach = 1.45 * np.abs(values).max() or 1
            axes.set_xlim(-reach, reach)
            before = f"{view.number(stock.previous_limit)} ({stock.previous_year})"
            limits = f"{before} → {view.number(stock.limit)} ({stock.year})"
            axes.set_title(f"{style.short(stock.stock)}: {limits}")
            style.label(view, axes, view.say("Change in N_min (animals)", "Cambio en N_min (animales)"))

    caption = view.say(
        "The change in N_min since the adopted or standing limit, by cause. The parts add up to the whole.",
        "El cambio en N_min desde el límite adoptado o el anterior, por causa. Las partes suman el total.",
    )
    title = view.say("Why each limit moved", "Por qué cambió cada límite")
    return [Chart("reasons", title, caption, draw, 0.2 + 2 * len(stocks))] if stocks else []
