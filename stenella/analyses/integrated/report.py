"""An integrated fit in words, figures and tables."""

from stenella.analyses.integrated import figures
from stenella.analyses.integrated.model import IntegratedModel
from stenella.report import populations, status
from stenella.report.content import Content, View


def _names(view: View) -> dict[str, str]:
    say = view.say
    return {
        "K": say("Carrying capacity K (animals)"),
        "M": say("Natural mortality M (per year)"),
        "z": say("Exponent z"),
        "f_max": say("Highest birth rate f_max (per year)"),
        "tr": say("Share of recruits in stage 2"),
        "q": say("Catchability q"),
        "cv_scale": say("Factor on the surveys' CVs"),
    }


def _curve_names(view: View) -> dict[str, str]:
    say = view.say
    curves = {"transition": say("Transition"), "vulnerability": say("Vulnerability")}
    parts = {"asy": say("height"), "L50": say("midpoint (years)"), "sr": say("range (years)")}
    return {f"{curve}_{part}": f"{curves[curve]}: {parts[part]}" for curve in curves for part in parts}


def describe(view: View) -> Content:
    say, request, best, lead = view.say, view.request, view.best, view.lead
    content = Content(say("Integrated age- and stage-structured model"))
    view.state_limit(content)
    content.answer += [populations.status(view, lead, request.limit.year), *populations.surveys_alone(view, lead)]
    content.answer += view.whose_answer()
    content.charts = [
        populations.trajectory(view, lead, request.data.abundance if best.survey_weight else []),
        *status.charts(view, lead),
        *figures.ages(view, best.name),
        *figures.stages(view, best.name),
        *figures.deviates(view, best.name),
        *populations.projections(view, lead),
        *figures.chains(view, best.name),
    ]
    names, curves = _names(view), _curve_names(view)
    free = [row for row in view.result.estimates if row.sd != 0]
    of_curves = [row for row in free if row.name in curves and row.model == best.name]
    content.tables = [
        populations.model_table(view),
        view.estimate_table(say("Parameters"), [row for row in free if row.name in names], names),
        view.estimate_table(say("Curves over age, by stage"), of_curves, curves),
        populations.projection_table(view, lead),
        populations.recent_table(view, lead),
    ]
    overview = say(
        "The model of Hoyle & Maunder (2004) follows animals by age and stage from an unfished equilibrium. "
        "Each year the kill is taken by vulnerability, then natural deaths; births fall as the stock nears K."
        " It is fitted to the surveys and to the stages and ages of the kill. "
    )
    content.method = [overview + populations.how_fitted(view), *(_in_words(view, model) for model in request.models)]
    return content


def _in_words(view: View, model: IntegratedModel) -> str:
    say = view.say
    oldest, mature = f"{model.max_age}+" if model.plus_group else str(model.max_age), model.age_at_maturity
    weights = "; ".join(map(view.exact, (model.survey_weight, model.stage_weight, model.age_weight)))
    parts = [
        say("Stages: {stages}. Ages: 0 to {oldest}, mature at {age}", stages=model.stages, oldest=oldest, age=mature),
        say("Unfished in ") + str(model.start_year),
        say("Recruitment sd: ") + view.exact(model.recruitment_sd),
        *(f"{words}: {view.prior(getattr(model, name))}" for name, words in _names(view).items()),
        say("Form of vulnerability: ") + str(model.vulnerability),
        say("Weights of surveys, stages and ages: ") + weights,
    ]
    stages_of: dict[tuple[str, str], list[str]] = {}
    for kind, curves in (("transition", model.transitions), ("vulnerability", model.vulnerability_curves)):
        for curve in curves:
            for name in ("asy", "L50", "sr"):
                if prior := getattr(curve, name):
                    key = _curve_names(view)[f"{kind}_{name}"], view.prior(prior)
                    stages_of.setdefault(key, []).append(str(curve.stage))
    for (words, prior), stages in stages_of.items():
        parts.append(f"{words}, {say('stage')} {', '.join(stages)}: {prior}")
    return view.model_in_words(model.name, parts)
