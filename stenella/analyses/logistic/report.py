"""A logistic fit in words, figures and tables."""

from stenella.analyses.logistic import figures, scenarios, stories
from stenella.analyses.logistic.model import LogisticModel
from stenella.contract.priors import Prior
from stenella.contract.result import Estimate
from stenella.contract.spans import YearRange
from stenella.report import deaths, populations, status
from stenella.report.content import Content, View
from stenella.report.unknown_depletion import prior_that_sets

_OF_STATUS = ("depletion", "n_over_mnpl")


def _names(view: View) -> dict[str, str]:
    say = view.say
    return {
        "K": say("Carrying capacity K (animals)"),
        "r": say("Growth rate r (per year)"),
        "mnpl": say("MNPL (share of K)"),
        "z": say("Exponent z"),
        "initial_depletion": say("First year's abundance over K"),
        "K2": say("K after the change (animals)"),
        "r2": say("r after the change (per year)"),
        "process_sd": say("Process error (sd)"),
        "extra_survey_sd": say("Extra survey error (sd)"),
        "extra_index_sd": say("Extra index error (sd)"),
    }


def _other_names(view: View) -> dict[str, str]:
    """The estimates whose priors are not fields of the model itself."""
    say = view.say
    return {
        "q": say("Catchability q"),
        "first_year": say("Year of the change"),
        "mortality_scale": say("Factor on the kill"),
        "unreported_mortality": say("Unreported deaths (per year)"),
        "unreported_onset": say("Unseen deaths (share a year)"),
        "onset_year": say("First year of unseen deaths"),
        "die_off": say("Die-off (share of the stock)"),
        "die_off_year": say("Year of the die-off"),
    }


def describe(view: View) -> Content:
    say, request, result = view.say, view.request, view.result
    content = Content(say("Robust logistic model") if request.preset else say("Generalized logistic model"))
    if request.preset:
        view.names |= stories.names(view)
    best, lead, limit = view.best, view.lead, view.limit
    year, names = view.limit_year(lead), _names(view) | _other_names(view)
    view.state_limit(content)
    story = [view.translate(result.conclusion)] if result.conclusion else []
    if whose := [*story, *view.whose_answer()]:
        content.answer.append(" ".join(whose))
    content.answer += [populations.status(view, lead, year), *deaths.sentences(view, lead)]
    content.answer += populations.surveys_alone(view, lead)

    K, mnpl = (view.row(name, lead) for name in ("K", "mnpl"))
    level = (K.value or 0) * (mnpl.value or 0) if K and mnpl and not prior_that_sets(view, lead) else None
    content.charts = [
        populations.trajectory(view, lead, [row for row in request.data.abundance if best.uses(row.year)], level),
        *status.charts(view, lead),
        *status.production(view, best.name),
        figures.kills(view, limit),
        *(figures.n_min(view, limit, year) if limit else ()),
        *figures.priors(view, best, names),
        *figures.side_by_side(view),
        *populations.projections(view, lead),
        *figures.retrospective(view, best.name),
        *figures.residuals(view, best.name),
    ]

    parameters = [row for row in result.estimates if row.name in names]
    if request.preset:
        of_models = [stories.table(view)]
        parameters = [row for model in stories.weighty(view) for row in parameters if row.model == model]
    elif result.base_model and len(request.models) > 1:
        of_models = scenarios.tables(view, parameters, names)
    else:
        of_models = [populations.model_table(view)]
    content.tables = [
        *of_models,
        view.estimate_table(say("Parameters"), [_marked(view, row) for row in parameters if row.sd != 0], names),
        view.estimate_table(say("Probabilities"), _statements(view), {"probability": "P"}),
        populations.projection_table(view, lead),
        populations.recent_table(view, lead),
        deaths.table(view, lead),
    ]
    content.method = _method(view)
    return content


def _method(view: View) -> list[str]:
    say, request = view.say, view.request
    overview = say(
        "Unless a model says otherwise, the stock starts at its carrying capacity K. Each year it grows by r "
        "N (1 − (N/K)^z) and loses that year's kill. Surveys have lognormal errors. "
    )
    paragraphs = [overview + populations.how_fitted(view)]
    if request.with_ml:
        template = (
            "Each model is also fitted by maximum likelihood. That gives the negative log-likelihood, AIC and the "
            "figures that are named for it, but no limit. The parameters in the tables are posterior medians."
        )
        paragraphs.append(say(template))
    described = {model.name: _in_words(view, model) for model in request.models}
    if request.preset:
        paragraphs.append(stories.method(view))
        shared = [part for part in next(iter(described.values())) if all(part in own for own in described.values())]
        paragraphs.append(". ".join([say("In every model"), *shared]) + ".")
        described = {name: [part for part in own if part not in shared] for name, own in described.items()}
    return paragraphs + [view.model_in_words(name, parts) for name, parts in described.items()]


def _marked(view: View, row: Estimate) -> Estimate:
    """K and the first depletion would let a reader work out a status that the data do not give."""
    if row.name in ("K", "initial_depletion") and prior_that_sets(view, row.model):
        return row.model_copy(update={"labels": {"note": view.say("set by a prior")}})
    return row


def _statements(view: View) -> list[Estimate]:
    """The probabilities that were asked for, but for those of a depletion that the data do not give."""
    of_status = {one.text for one in view.request.probabilities if one.quantity in _OF_STATUS}
    rows = [row for row in view.result.estimates if row.name == "probability"]
    return [row for row in rows if not (row.labels["statement"] in of_status and prior_that_sets(view, row.model))]


def _in_words(view: View, model: LogisticModel) -> list[str]:
    say = view.say
    priors = {words: getattr(model, name, None) for name, words in _names(view).items()}
    parts = [f"{words}: {view.prior(prior)}" for words, prior in priors.items() if prior]
    if recent := model.recent_abundance:
        parts.append(say("Abundance in ") + f"{recent.year}: {view.prior(recent.prior)}")
    if change := model.change:
        first, last = change.first_year.support
        when = f"{first:.0f}" if first == last else f"{first:.0f}–{last:.0f}"
        parts.append(f"{_names(view)[change.parameter + '2']}, {when}: {view.prior(change.after)}")
    by_span: list[tuple[str, YearRange, Prior]] = []
    by_span += [(say("Factor on the kill"), span, span.factor) for span in model.mortality_scale]
    by_span += [(say("Unreported deaths"), span, span.rate) for span in model.unreported_mortality]
    parts += [f"{words}, {span.from_year or '…'}–{span.to_year or '…'}: {view.prior(p)}" for words, span, p in by_span]
    events: dict[str, Prior | None] = {}
    if onset := model.unreported_onset:
        events |= {"unreported_onset": onset.rate, "onset_year": onset.first_year}
    if model.die_off:
        events |= {"die_off": model.die_off.share, "die_off_year": model.die_off.year}
    parts += [f"{_other_names(view)[name]}: {view.prior(prior)}" for name, prior in events.items() if prior]
    if any(one.prior_weight for one in view.request.models):
        share = (model.prior_weight or 1) / sum(view.request.prior_weights)
        parts.append(say("Probability before the data: {share}", share=view.percent(share)))
    if model.least_abundance:
        parts.append(say("Least abundance: ") + view.exact(model.least_abundance))
    if view.request.data.covariances:
        parts.append(say("Errors have the stated covariances"))
    conventions = {
        "start_of_year": say("Abundance is counted before each year's kill"),
        "end_of_year": say("Abundance is counted after each year's kill"),
        "mean": say("Surveys are unbiased in the mean"),
        "median": say("Surveys are unbiased in the median"),
        "data": say("Kills are estimates, with their CVs"),
        "prior": say("Reported kills are the means of priors"),
        "none": say("Kills are taken as exact"),
        "production": say("Process error multiplies production"),
        "state": say("Process error multiplies abundance"),
    }
    parts += [conventions[choice] for choice in (model.timing, model.survey_centre, model.mortality_error)]
    if model.process_sd:
        parts.append(conventions[model.process_form])
    if span_fitted := model.survey_years:
        parts.append(say("Surveys fitted: ") + f"{span_fitted.from_year or '…'}–{span_fitted.to_year or '…'}")
    if model.excluded_series:
        parts.append(say("Series left out: ") + ", ".join(model.excluded_series))
    return parts
