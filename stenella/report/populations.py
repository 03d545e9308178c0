"""Figures and sentences for any analysis that follows a population through the years."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from stenella.contract.data.series import Survey
from stenella.contract.result import AVERAGE
from stenella.report import style
from stenella.report.content import Chart, Table, View
from stenella.report.unknown_depletion import WEIGHTY, prior_that_sets


def abundance_label(view: View) -> str:
    return view.say("Abundance (animals)")


def trajectory(view: View, model: str, surveys: Sequence[Survey], mnpl: float | None = None) -> Chart:
    """Abundance by year, with the surveys. `mnpl` is in animals."""
    rows = view.rows("N", model)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        style.band(axes, rows, view.say("Estimate, with 95% interval"))
        if surveys:
            style.surveys(axes, surveys, label=view.say("Surveys"))
        if mnpl:
            axes.axhline(mnpl, label=view.say("MNPL"), **style.pen(1))
        axes.set_ylim(bottom=0)
        style.label(view, axes, y=abundance_label(view))
        style.legend(figure)

    first, last = (view.number(row.value) for row in (rows[0], rows[-1]))
    template = "Abundance goes from {first} in {year} to {last} in {last_year}. Bars are 95% intervals."
    caption = view.say(template, first=first, year=rows[0].year, last=last, last_year=rows[-1].year)
    return Chart("trajectory", view.say("Abundance over time"), caption, draw)


def _policies(view: View, model: str) -> list[str]:
    return list(dict.fromkeys(row.labels["projection"] for row in view.rows("projected_N", model)))


def projections(view: View, model: str) -> list[Chart]:
    policies = _policies(view, model)
    knows_recovery = not prior_that_sets(view, model)  # Recovery is a share of K.

    def draw(figure: Figure) -> None:
        abundance, *others = style.panels(figure, 2 if knows_recovery else 1)
        for index, policy in enumerate(policies):
            shaded = index == 0 or len(policies) == 2
            style.band(abundance, view.rows("projected_N", model, projection=policy), policy, index, shaded)
        abundance.set_ylim(bottom=0)
        style.label(view, abundance, y=abundance_label(view), ticks=3)
        for recovery in others:
            for index, policy in enumerate(policies):
                style.band(recovery, view.rows("p_recovered", model, projection=policy), None, index, shade=False)
            recovery.set_ylim(-0.02, 1.02)
            style.label(view, recovery, y=view.say("Probability of recovery"), ticks=3)
        style.legend(figure, 4)

    caption = view.say(
        "Median abundance under each policy for future kills, and the chance that the stock has recovered. "
        "Shading is a 95% interval; with many policies, the first one's."
    )
    if not knows_recovery:
        caption = view.say("Median abundance under each policy for future kills. Shading is a 95% interval.")
    return [Chart("projections", view.say("Projections"), caption, draw)] if policies else []


def projection_table(view: View, model: str) -> Table:
    rows = []
    for policy in _policies(view, model):
        last = view.rows("projected_N", model, projection=policy)[-1]
        recovered = view.row("p_recovered", model, last.year, projection=policy)
        timing = view.row("recovery_year", model, projection=policy)
        when = f"{timing.value:.0f}" if timing and timing.value else "–"
        chance = view.percent(recovered.value if recovered else None)
        rows.append([policy, str(last.year), view.number(last.value), view.interval(last), chance, when])
    headings = view.say("Policy|Last year|Abundance|95% interval|Recovered|Median year of recovery")
    shown = slice(-2 if prior_that_sets(view, model) else None)
    return Table(view.say("Projections"), headings.split("|")[shown], [row[shown] for row in rows])


def how_fitted(view: View) -> str:
    if view.request.method == "ml":
        return view.say("The fit is by penalised maximum likelihood.")
    return view.say("The fit is Bayesian, and estimates are posterior medians.")


def status(view: View, model: str, year: int) -> str:
    """The stock against its size before the fishery."""
    depletion, below = view.row("depletion", model, year), view.row("p_below_mnpl", model, year)
    if depletion is None:
        return ""
    field = prior_that_sets(view, model)
    if field and model == AVERAGE:
        return _status_by_one_model(view, field, year)
    if field:
        template = (
            "The data do not show how depleted the stock is. Any figure would come from the prior on {field}, so "
            "this report gives none. If that prior's bounds are only a guess, widen them to see whether N_min moves."
        )
        return view.say(template, field=field)
    if depletion.lower is None:
        return view.say("The data do not show how depleted the stock is: its estimate has no standard error.")
    share, lower, upper = (view.percent(x) for x in (depletion.value, depletion.lower, depletion.upper))
    template = "In {year} the stock is at {share} of its size before the fishery (95% interval: {lower} to {upper})."
    text = view.say(template, year=year, share=share, lower=lower, upper=upper)
    if below:
        template = " The chance that it is depleted, below its maximum net productivity level (MNPL), is {chance}."
        text += view.say(template, chance=view.percent(below.value))
    return text


def _status_by_one_model(view: View, field: str, year: int) -> str:
    """Where an average has no depletion, that of its most probable model which has one, if that carries weight."""
    template = (
        "The data do not show how depleted the stock is. In models that carry weight, the figure would come from the "
        "prior on {field}."
    )
    text = view.say(template, field=field)
    known = [model for model in view.result.models if not prior_that_sets(view, model.name)]
    best = max(known, key=lambda model: model.probability or 0, default=None)
    if best is None or (best.probability or 0) < WEIGHTY:
        return text
    template = "The following holds only if model “{name}” is right, which is {chance} probable."
    condition = view.say(template, name=view.name_of(best.name), chance=view.percent(best.probability))
    return f"{text} {condition} {status(view, best.name, year)}"


def surveys_alone(view: View, model: str) -> list[str]:
    """The fit's N_min beside that of the surveys by themselves."""
    if not (rows := view.rows("survey_n_min", model)) or not view.limit:
        return []
    template = "By their trend alone, the surveys give an N_min of {theirs}, beside this {ours}."
    return [view.say(template, theirs=view.number(rows[0].value), ours=view.number(view.limit.n_min))]


def recent_table(view: View, model: str) -> Table:
    """Abundance and N_min in the last years, as in the IATTC's Table 3."""
    n_min = {row.year: view.known(row.value, row.mcse) for row in view.rows("n_min", model)}
    rows = []
    for row in view.rows("N", model)[-8:]:
        # An end of a normal's 95% interval has about twice its median's Monte Carlo error.
        ends = [view.known(end, 2 * (row.mcse or 0)) for end in (row.lower, row.upper)]
        interval = f" {view.say('to')} ".join(ends) if row.lower is not None else "–"
        rows.append([str(row.year), view.known(row.value, row.mcse), interval, n_min.get(row.year, "–")])
    return Table(view.say("Recent abundance"), view.say("Year|Abundance|95% interval|N_min").split("|"), rows)


def model_table(view: View) -> Table:
    """Each model's limit beside its support, without the columns that are empty."""
    summaries, limits = {row.name: row for row in view.result.models}, {row.model: row for row in view.result.limits}
    names = list(dict.fromkeys([*summaries, *limits]))
    columns: dict[str, tuple[dict[str, Any], str, int]] = {
        view.say("Abundance"): (limits, "n", 3),
        "N_min": (limits, "n_min", 3),
        view.say("Its Monte Carlo error"): (limits, "n_min_mcse", 2),
        view.say("Limit"): (limits, "limit", 3),
        view.say("Negative log-likelihood"): (summaries, "neg_log_likelihood", 4),
        "AIC": (summaries, "aic", 6),
        "AICc": (summaries, "aicc", 6),
    }
    if len(summaries) > 1:
        columns[view.say("Bayes factor")] = (summaries, "bayes_factor", 3)
        columns[view.say("Probability")] = (summaries, "probability", 2)
        columns["ΔAIC"] = (summaries, "delta_aic", 3)
    cells = {
        heading: [view.number(getattr(source.get(name), field, None), digits) for name in names]
        for heading, (source, field, digits) in columns.items()
    }
    cells = {heading: values for heading, values in cells.items() if set(values) != {"–"}}
    rows = list(zip(map(view.name_of, names), *cells.values(), strict=True)) if cells else []
    return Table(view.say("Models"), [view.say("Model"), *cells], rows)
