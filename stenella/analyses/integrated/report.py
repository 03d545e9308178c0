"""An integrated fit in words, figures and tables."""

from stenella.analyses.integrated import figures
from stenella.analyses.integrated.model import IntegratedModel
from stenella.report import populations
from stenella.report.content import Content, View


def _names(view: View) -> dict[str, str]:
    say = view.say
    return {
        "K": say("Carrying capacity K (animals)", "Capacidad de carga K (animales)"),
        "M": say("Natural mortality M (per year)", "Mortalidad natural M (anual)"),
        "z": say("Exponent z", "Exponente z"),
        "f_max": say("Highest birth rate f_max (per year)", "Natalidad máxima f_max (anual)"),
        "tr": say("Share of recruits in stage 2", "Fracción de reclutas en el estadio 2"),
        "q": say("Catchability q", "Capturabilidad q"),
        "cv_scale": say("Factor on the surveys' CVs", "Factor de los CV de los estudios"),
    }


def _curve_names(view: View) -> dict[str, str]:
    say = view.say
    curves = {"transition": say("Transition", "Transición"), "vulnerability": say("Vulnerability", "Vulnerabilidad")}
    parts = {
        "asy": say("height", "altura"),
        "L50": say("midpoint (years)", "punto medio (años)"),
        "sr": say("range (years)", "rango (años)"),
    }
    return {f"{curve}_{part}": f"{curves[curve]}: {parts[part]}" for curve in curves for part in parts}


def describe(view: View) -> Content:
    say, request, best, lead = view.say, view.request, view.best, view.lead
    content = Content(say("Integrated age- and stage-structured model", "Modelo integrado por edades y estadios"))
    view.state_limit(content)
    content.answer += [populations.status(view, lead, request.limit.year), *populations.surveys_alone(view, lead)]
    content.answer += view.whose_answer()
    content.charts = [
        populations.trajectory(view, lead, request.data.abundance if best.survey_weight else []),
        *figures.ages(view, best.name),
        *figures.stages(view, best.name),
        *figures.deviates(view, best.name),
        *populations.projections(view, lead),
        *figures.chains(view, best.name),
    ]
    names, curves = _names(view), _curve_names(view)
    free = [row for row in view.result.estimates if row.sd != 0]
    content.tables = [
        populations.model_table(view),
        view.estimate_table(say("Parameters", "Parámetros"), [row for row in free if row.name in names], names),
        view.estimate_table(
            say("Curves over age, by stage", "Curvas según la edad, por estadio"),
            [row for row in free if row.name in curves and row.model == best.name],
            curves,
        ),
        populations.projection_table(view, lead),
        populations.recent_table(view, lead),
    ]
    content.method = [
        say(
            "The model of Hoyle & Maunder (2004) follows animals by age and stage from an unfished equilibrium. Each "
            "year the kill is taken by vulnerability, then natural deaths; births fall as the stock nears K. It is "
            "fitted to the surveys and to the stages and ages of the kill. ",
            "El modelo de Hoyle y Maunder (2004) sigue a los animales por edad y estadio desde un equilibrio sin "
            "pesca. Cada año se resta la mortalidad por pesca según la vulnerabilidad, y luego la natural; los "
            "nacimientos bajan cerca de K. Se ajusta a los estudios y a los estadios y edades de los "
            "animales muertos. ",
        )
        + populations.how_fitted(view),
        *(_in_words(view, model) for model in request.models),
    ]
    return content


def _in_words(view: View, model: IntegratedModel) -> str:
    say = view.say
    oldest = f"{model.max_age}{'+' * model.plus_group}"
    weights = "; ".join(map(view.exact, (model.survey_weight, model.stage_weight, model.age_weight)))
    parts = [
        say(
            f"Stages: {model.stages}. Ages: 0 to {oldest}, mature at {model.age_at_maturity}",
            f"Estadios: {model.stages}. Edades: de 0 a {oldest}, con madurez a los {model.age_at_maturity}",
        ),
        say("Unfished in ", "Sin pesca en ") + str(model.start_year),
        say("Recruitment sd: ", "Desv. est. del reclutamiento: ") + view.exact(model.recruitment_sd),
        *(f"{words}: {view.prior(getattr(model, name))}" for name, words in _names(view).items()),
        say("Form of vulnerability: ", "Forma de la vulnerabilidad: ") + str(model.vulnerability),
        say("Weights of surveys, stages and ages: ", "Pesos de estudios, estadios y edades: ") + weights,
    ]
    stages_of: dict[tuple[str, str], list[str]] = {}
    for kind, curves in (("transition", model.transitions), ("vulnerability", model.vulnerability_curves)):
        for curve in curves:
            for name in ("asy", "L50", "sr"):
                if prior := getattr(curve, name):
                    key = _curve_names(view)[f"{kind}_{name}"], view.prior(prior)
                    stages_of.setdefault(key, []).append(str(curve.stage))
    for (words, prior), stages in stages_of.items():
        parts.append(f"{words}, {say('stage', 'estadio')} {', '.join(stages)}: {prior}")
    return view.model_in_words(model.name, parts)
