"""A test of limit rules in words, figures and tables."""

import math

from matplotlib.figure import Figure

from stenella.analyses.strategy.spec import ALL_TRIALS, StrategyRule
from stenella.analyses.strategy.trial import Trial
from stenella.analyses.strategy.verdict import trial_name, verdicts
from stenella.contract.result import Estimate
from stenella.population.rules.choice import TUNABLE
from stenella.population.shape import mnpl_from_z
from stenella.report import style
from stenella.report.content import Chart, Content, Table, View

_MOST_PANELS, _MOST_SPELLED_OUT = 12, 6


def describe(view: View) -> Content:
    say, request = view.say, view.request
    content = Content(say("Limit rules tested by simulation"))
    level = "MNPL" if request.goal.depletion is None else view.exact(request.goal.depletion) + " K"
    words = {"chance": view.exact(100 * request.goal.probability), "level": level, "year": request.goal.year}
    goal = say(
        "A rule passes a trial if the stock has at least a {chance}% chance of being above {level} in year {year}.",
        **words,
    )
    content.answer = [goal]
    pairs = [(trial, rule) for trial in request.models for rule in request.rules]
    for trial, rule in pairs if len(pairs) <= _MOST_SPELLED_OUT else ():
        share, name = view.percent(_row(view, "p_goal", trial, rule).value), trial_name(trial.name, say)
        if len(request.models) == 1:
            content.headline.append((say("Above {level}, under ", level=level) + rule.name, share))
        words = {"name": name, "rule": rule.name, "share": share}
        content.answer.append(say("In the trial “{name}”, under “{rule}”, that chance is {share}.", **words))
    content.answer += [*verdicts(request, view.result.estimates, say), *_tuned(view)]
    content.charts = [_fans(view, "depletion"), _fans(view, "limit"), _kill_and_risk(view)]
    content.tables = [_chances(view), _performance(view, pairs), *_tuning_table(view)]
    content.method = [_overview(view), *(_trial(view, trial) for trial in request.models)]
    content.method += [_rule(view, rule) for rule in request.rules]
    return content


def _row(view: View, name: str, trial: Trial, rule: StrategyRule) -> Estimate:
    (row,) = view.rows(name, trial.name, **rule.labels)
    return row


def _tuned_field(view: View) -> str:
    return view.translate(TUNABLE[view.request.tune][2]) if view.request.tune else ""


def _tuned(view: View) -> list[str]:
    sentences, field = [], _tuned_field(view)
    for row in view.rows(f"tuned_{view.request.tune}", ALL_TRIALS):
        value = view.number(row.value) + (f" ± {view.number(row.mcse, 2)}" if row.mcse else "")
        words = {"rule": row.labels["rule"], "field": field, "value": value}
        largest = view.say("For “{rule}”, the largest {field} that passes every trial is {value}.", **words)
        none = view.say("For “{rule}”, no {field} passes every trial.", **words)
        sentences.append(none if row.value is None else largest)
    return sentences


def _fans(view: View, name: str) -> Chart:
    say, request = view.say, view.request
    trials, is_depletion = request.models[:_MOST_PANELS], name == "depletion"
    title = say("Abundance over K") if is_depletion else say("Limit (animals)")
    columns = 2 if len(trials) <= 4 else 3

    def draw(figure: Figure) -> None:
        panels = style.panels(figure, len(trials), columns, sharex=True, sharey=is_depletion)
        for number, (axes, trial) in enumerate(zip(panels, trials, strict=True)):
            for index, rule in enumerate(request.rules):
                style.band(axes, view.rows(name, trial.name, **rule.labels), rule.name, index)
            if is_depletion and (level := request.goal.depletion or _mnpl(view, trial)):
                axes.axhline(level, color=style.INK, lw=0.8, label=say("Goal"))
            axes.set_title(style.short(trial_name(trial.name, say), 44 if columns == 2 else 30))
            style.label(view, axes, y=title, ticks=3)
            axes.set(ylabel=axes.get_ylabel() * (number % columns == 0))
            axes.set(xlabel=axes.get_xlabel() * (number >= len(trials) - columns))
            axes.tick_params(labelbottom=number >= len(trials) - columns)
        for axes in panels:
            axes.set_ylim(bottom=0)
        style.legend(figure)

    caption = say("The median of the simulated futures, with the band that holds 95% of them.")
    if len(trials) < len(request.models):
        caption += say(" Only the first {count} trials are drawn.", count=len(trials))
    rows = math.ceil(len(trials) / columns)
    return Chart(name, title, caption, draw, 1.4 + rows * (2.1 if columns == 2 else 1.6))


def _mnpl(view: View, trial: Trial) -> float | None:
    """The trial's true MNPL, or None if it differs among the replicates."""
    if trial.z:
        return float(mnpl_from_z(trial.z))
    priors = {model.mnpl for model in view.request.fit.models}
    return prior.support[0] if len(priors) == 1 and (prior := priors.pop()) and prior.is_fixed else None


def _kill_and_risk(view: View) -> Chart:
    say, request = view.say, view.request

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for index, rule in enumerate(request.rules):
            kills, chances = (
                style.column([_row(view, name, trial, rule) for trial in request.models], "value")
                for name in ("mean_kill", "p_goal")
            )
            look = {"color": style.pen(index)["color"], "marker": "osD^vP"[index % 6], "clip_on": False}
            axes.plot(kills, 1 - chances, linestyle="none", label=style.short(rule.name), **look)
            for number, place in enumerate(zip(kills, 1 - chances, strict=True), start=1):
                axes.annotate(str(number), place, xytext=(4, 4), textcoords="offset points", fontsize=8)
        axes.axhline(1 - request.goal.probability, color=style.INK, lw=0.8, label=say("Risk allowed"))
        axes.set_xlim(left=0)
        axes.set_ylim(0, 1)
        style.label(view, axes, say("Mean kill (animals a year)"), say("Chance of missing the goal"))
        style.legend(figure)

    caption = say("Each point is one rule in one trial, numbered as in the tables. Lower is safer.")
    return Chart("risk", say("Kill against risk"), caption, draw)


def _numbered(view: View, trial: Trial) -> str:
    return f"{view.request.models.index(trial) + 1}. {trial_name(trial.name, view.say)}"


def _chances(view: View) -> Table:
    say, request = view.say, view.request

    def cell(row: Estimate) -> str:
        verdict = say("passes") if (row.value or 0) >= request.goal.probability else say("fails")
        share, error = (f"{100 * (value or 0):.1f}".replace(".", say(".")) for value in (row.value, row.mcse))
        return f"{share} ± {error}, {verdict}"

    rows = [
        [_numbered(view, trial), *(cell(_row(view, "p_goal", trial, rule)) for rule in request.rules)]
        for trial in request.models
    ]
    headings = [say("Trial"), *(rule.name for rule in request.rules)]
    return Table(say("The chance of meeting the goal, in percent"), headings, rows)


def _performance(view: View, pairs: list[tuple[Trial, StrategyRule]]) -> Table:
    headings = view.say("Trial|Rule|Final N/K|Its 5th percentile|Lowest N/K|Years to recovery|Mean kill|AAV")
    names = ("final_depletion", "final_depletion_p05", "lowest_depletion", "years_to_recovery", "mean_kill", "aav")
    rows = [
        [_numbered(view, trial), rule.name or "", *(view.number(_row(view, name, trial, rule).value) for name in names)]
        for trial, rule in pairs
    ]
    return Table(view.say("How each rule does"), headings.split("|"), rows, 2)


def _tuning_table(view: View) -> list[Table]:
    rows = [
        [trial_name(row.model, view.say), row.labels["rule"], view.number(row.value), view.number(row.mcse or None, 2)]
        for row in view.result.estimates
        if row.name == f"tuned_{view.request.tune}"
    ]
    title = view.say("The largest value that passes: ") + _tuned_field(view)
    return [Table(title, view.say("Trial|Rule|Value|Monte Carlo error").split("|"), rows, 2)]


def _overview(view: View) -> str:
    template = (
        "Each trial simulates {count} futures of {years} years, and every rule meets the same ones. A rule sees "
        "only the surveys and the reported kills. N/K and the years to recovery are medians; a dash means that "
        "most futures do not reach the goal in time. AAV is the sum of the changes in the limit, over the sum of "
        "the limits."
    )
    return view.say(template, count=view.number(view.request.sampling.effective_draws), years=view.request.years)


def _trial(view: View, trial: Trial) -> str:
    say, own = view.say, {name: view.exact(value) for name, value in trial if isinstance(value, int | float)}
    if trial.population == "posterior":
        kind = say("Each future starts from one draw of the stock's own posterior, where its data end")
    else:
        ages = say(" with ages and sexes") if trial.population == "two_sex" else ""
        own |= {"ages": ages, "values": f"K = {own['K']}; r = {own['r']}; z = {own['z']}"}
        kind = say("A generic, simulated population{ages} ({values}) starts at {initial_depletion} K", **own)
    surveys = say(
        "Surveys come every {survey_interval} years, with a CV of {survey_cv} (stated as {stated_survey_cv}), and find "
        "{survey_bias} times the animals on average",
        **own,
    )
    if not trial.survey_interval:
        surveys = say("No survey follows the first limit")
    kill = say("The true kill averages {kill_bias} times the limit, with a CV of {kill_cv}", **own)
    return f"{_numbered(view, trial)}. {kind}. {surveys}. {kill}."


def _rule(view: View, rule: StrategyRule) -> str:
    say, text = view.say, view.translate(rule.description())
    if rule.basis == "refit":
        text += say(". N_min is from the standard scenario, fitted again after each survey")
    elif rule.pooling == "latest":
        text += say(". N_min is from the latest survey")
    elif rule.pooling:
        text += say(". N_min is from the surveys pooled by “{pooling}”", pooling=rule.pooling)
    if rule.pooling_years:
        text += say(", over {pooling_years} years", pooling_years=rule.pooling_years)
    if rule.ageing and rule.ages:
        template = ". Once the last survey is {years} years old, N_min is at most that of the surveys' trend"
        text += say(template, years=rule.ageing.after_years)
    return say("Rule “{name}”: {text}.", name=rule.name, text=text)
