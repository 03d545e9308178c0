"""Figures and sentences for any analysis that follows a population through the years."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from stenella.contract.data.series import Survey
from stenella.report import style
from stenella.report.content import Chart, Table, View


def abundance_label(view: View) -> str:
    return view.say("Abundance (animals)", "Abundancia (animales)")


def trajectory(view: View, model: str, surveys: Sequence[Survey], mnpl: float | None = None) -> Chart:
    """`mnpl` is in animals."""
    rows = view.rows("N", model)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        style.band(axes, rows, view.say("Estimate, with 95% interval", "Estimación e intervalo del 95%"))
        if surveys:
            style.surveys(axes, surveys, label=view.say("Surveys", "Estudios"))
        if mnpl:
            axes.axhline(mnpl, label=view.say("MNPL", "Nivel de productividad neta máxima"), **style.pen(1))
        axes.set_ylim(bottom=0)
        style.label(view, axes, y=abundance_label(view))
        style.legend(figure)

    first, last = (view.number(row.value) for row in (rows[0], rows[-1]))
    caption = view.say(
        f"Abundance goes from {first} in {rows[0].year} to {last} in {rows[-1].year}. Bars are 95% intervals.",
        f"La abundancia pasa de {first} en {rows[0].year} a {last} en {rows[-1].year}. Las barras son intervalos "
        "del 95%.",
    )
    return Chart("trajectory", view.say("Abundance over time", "Abundancia a lo largo del tiempo"), caption, draw)


def _policies(view: View, model: str) -> list[str]:
    return list(dict.fromkeys(row.labels["projection"] for row in view.rows("projected_N", model)))


def projections(view: View, model: str) -> list[Chart]:
    policies = _policies(view, model)

    def draw(figure: Figure) -> None:
        abundance, recovery = figure.subplots(1, 2)
        for index, policy in enumerate(policies):
            shaded = index == 0 or len(policies) == 2
            style.band(abundance, view.rows("projected_N", model, projection=policy), policy, index, shaded)
            style.band(recovery, view.rows("p_recovered", model, projection=policy), None, index, shade=False)
        abundance.set_ylim(bottom=0)
        recovery.set_ylim(-0.02, 1.02)
        style.label(view, abundance, y=abundance_label(view), ticks=3)
        style.label(view, recovery, y=view.say("Probability of recovery", "Probabilidad de recuperación"), ticks=3)
        style.legend(figure, 4)

    caption = view.say(
        "Median abundance under each policy for future kills, and the chance that the stock has recovered. "
        "Shading is a 95% interval; with many policies, the first one's.",
        "Abundancia mediana bajo cada política de mortalidad futura, y probabilidad de que se haya recuperado. "
        "El sombreado es un intervalo del 95%; con muchas políticas, el de la primera.",
    )
    return [Chart("projections", view.say("Projections", "Proyecciones"), caption, draw)] if policies else []


def projection_table(view: View, model: str) -> Table:
    rows = []
    for policy in _policies(view, model):
        last = view.rows("projected_N", model, projection=policy)[-1]
        recovered = view.row("p_recovered", model, last.year, projection=policy)
        timing = view.row("recovery_year", model, projection=policy)
        when = f"{timing.value:.0f}" if timing and timing.value else "–"
        chance = view.percent(recovered.value if recovered else None)
        rows.append([policy, str(last.year), view.number(last.value), view.interval(last), chance, when])
    headings = view.say(
        "Policy|Last year|Abundance|95% interval|Recovered|Median year of recovery",
        "Política|Último año|Abundancia|Intervalo del 95%|Recuperada|Año mediano de recuperación",
    )
    return Table(view.say("Projections", "Proyecciones"), headings.split("|"), rows)


def how_fitted(view: View) -> str:
    if view.request.method == "ml":
        english = "The fit is by penalised maximum likelihood."
        return view.say(english, "El ajuste es por máxima verosimilitud penalizada.")
    english = "The fit is Bayesian, and estimates are posterior medians."
    return view.say(english, "El ajuste es bayesiano, y las estimaciones son medianas posteriores.")


def status(view: View, model: str, year: int) -> str:
    """The stock against its size before the fishery."""
    depletion, below = view.row("depletion", model, year), view.row("p_below_mnpl", model, year)
    if depletion is None:
        return ""
    share, lower, upper = (view.percent(x) for x in (depletion.value, depletion.lower, depletion.upper))
    text = view.say(
        f"In {year} the stock is at {share} of its size before the fishery (95% interval: {lower} to {upper}).",
        f"En {year} la población está al {share} de su tamaño antes de la pesquería (intervalo del 95%: {lower} a "
        f"{upper}).",
    )
    if below:
        chance = view.percent(below.value)
        text += view.say(
            f" The chance that it is depleted, below its maximum net productivity level (MNPL), is {chance}.",
            " La probabilidad de que esté reducida, por debajo de su nivel de productividad neta máxima (MNPL): "
            f"{chance}.",
        )
    return text


def surveys_alone(view: View, model: str) -> list[str]:
    """The fit's N_min beside that of the surveys by themselves."""
    if not (rows := view.rows("survey_n_min", model)) or not view.limit:
        return []
    ours, theirs = view.number(view.limit.n_min), view.number(rows[0].value)
    return [
        view.say(
            f"By their trend alone, the surveys give an N_min of {theirs}, beside this {ours}.",
            f"Solo por su tendencia, los estudios dan una N_min de {theirs}, frente a esta de {ours}.",
        )
    ]


def recent_table(view: View, model: str) -> Table:
    """Abundance and N_min in the last years, as in the IATTC's Table 3."""
    n_min = {row.year: row.value for row in view.rows("n_min", model)}
    rows = [
        [str(row.year), view.number(row.value), view.interval(row), view.number(n_min.get(row.year))]
        for row in view.rows("N", model)[-8:]
    ]
    headings = view.say("Year|Abundance|95% interval|N_min", "Año|Abundancia|Intervalo del 95%|N_min")
    return Table(view.say("Recent abundance", "Abundancia reciente"), headings.split("|"), rows)


def model_table(view: View) -> Table:
    """Each model's limit beside its support, without the columns that are empty."""
    summaries, limits = (
        {getattr(row, key): row for row in rows}
        for key, rows in (("name", view.result.models), ("model", view.result.limits))
    )
    names = list(dict.fromkeys([*summaries, *limits]))
    columns = {
        view.say("Abundance", "Abundancia"): (limits, "n", 3),
        "N_min": (limits, "n_min", 3),
        view.say("Its Monte Carlo error", "Su error de Monte Carlo"): (limits, "n_min_mcse", 2),
        view.say("Limit", "Límite"): (limits, "limit", 3),
        "AIC": (summaries, "aic", 6),
    }
    columns["AICc"] = (summaries, "aicc", 6)
    if len(summaries) > 1:
        columns[view.say("Bayes factor", "Factor de Bayes")] = (summaries, "bayes_factor", 3)
        columns[view.say("Probability", "Probabilidad")] = (summaries, "probability", 2)
        columns["ΔAIC"] = (summaries, "delta_aic", 3)
    cells = {
        heading: [view.number(getattr(source.get(name), field, None), digits) for name in names]
        for heading, (source, field, digits) in columns.items()
    }
    cells = {heading: values for heading, values in cells.items() if set(values) != {"–"}}
    rows = list(zip(names, *cells.values(), strict=True)) if cells else []
    return Table(view.say("Models", "Modelos"), [view.say("Model", "Modelo"), *cells], rows)
