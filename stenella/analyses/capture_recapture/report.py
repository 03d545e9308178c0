"""A capture-recapture fit in words, figures and tables."""

from statistics import fmean
from typing import Any

from stenella.analyses.capture_recapture import figures
from stenella.analyses.capture_recapture.figures import rate_names
from stenella.analyses.capture_recapture.model import CaptureModel
from stenella.contract.result import AVERAGE, Estimate
from stenella.report import populations
from stenella.report.content import Content, Table, View


def describe(view: View) -> Content:
    say, request, data = view.say, view.request, view.request.data
    content = Content(say("Capture-recapture"))
    animals, years = view.number(sum(row.count for row in data.captures)), data.capture_years
    span, sites = f"{years[0]}–{years[-1]}", len(request.sites)
    content.headline = [(say("Animals"), animals), (say("Sites"), str(sites))]
    searched = [name for name in rate_names(view) if _is_open(view, name)]
    content.answer = [*(_change(view, content, name) for name in searched), _survival(view), *view.whose_answer()]
    content.charts = [*figures.changes(view, searched), figures.rates(view), *figures.movement(view)]
    changes = [_change_table(view, searched), _bayes_factors(view)]
    content.tables = [populations.model_table(view), *changes, _groupings(view), _rate_table(view)]
    template = (
        "The Arnason-Schwarz model is fitted to the histories of {animals} animals, {span}. Survival is apparent "
        "survival: leaving for good counts as death. The chance of being seen is 1 − exp(−β × effort). "
    )
    likelihood = say(template, animals=animals, span=span)
    bayes = say("Estimates are posterior medians, averaged over the structures searched (King & Brooks 2004).")
    method = bayes if request.method == "bayes" else say("The fit is by maximum likelihood.")
    content.method = [likelihood + method, *(_in_words(view, model) for model in request.models)]
    return content


def _rates_behind(view: View, name: str) -> list[Any]:
    return [getattr(model, name) for model in view.request.models if view.lead in (model.name, AVERAGE)]


def _is_open(view: View, name: str) -> bool:
    """Whether the data were asked if this rate changed, by a search or by models that differ in it."""
    rates = _rates_behind(view, name)
    asked = len({(rate.change, rate.first_year) for rate in rates}) > 1 or rates[0].change == "search"
    return asked and len(view.rows("change_probability", view.lead, parameter=name)) > 1


def _change(view: View, content: Content, name: str) -> str:
    dated = [row for row in view.rows("change_probability", view.lead, parameter=name) if row.year]
    likeliest, words = max(dated, key=lambda row: row.value or 0), rate_names(view)[name].lower()
    chance, then = view.percent(min(sum(row.value or 0 for row in dated), 1)), view.percent(likeliest.value)
    # A search gives no change the prior weight of one year, so a high chance alone is no evidence.
    priors = {"search": len(dated) / (len(dated) + 1), "fixed": 1.0, "none": 0.0}
    before = view.percent(fmean(priors[rate.change] for rate in _rates_behind(view, name)))
    content.headline.append((view.say("Change in {words} (prior: {before})", words=words, before=before), chance))
    template = (
        "The data move the chance that {words} changed from {before} to {chance}. The likeliest first year of a "
        "new rate is {year} ({then})."
    )
    return view.say(template, words=words, before=before, chance=chance, year=likeliest.year, then=then)


def _survival(view: View) -> str:
    known = [row for row in view.rows("survival", view.lead) if row.value is not None]
    if not known:
        return view.say("The data do not identify survival.")
    last = [row for row in known if row.year == known[-1].year]
    place, several = view.say(" at site "), len(view.request.sites) > 1
    values = "; ".join(
        f"{view.number(row.value)} ({view.interval(row)})" + (place + row.labels["site"] if several else "")
        for row in last
    )
    template = "Annual survival from {year}, with its 95% interval, is {values}."
    return view.say(template, year=last[0].year, values=values)


def _change_table(view: View, searched: list[str]) -> Table:
    found = {(row.labels["parameter"], row.year): row.value for row in view.rows("change_probability", view.lead)}
    years = sorted({year for name, year in found if name in searched}, key=lambda year: year or 0)
    rows = [
        [str(year or view.say("No change")), *(_chance(view, found.get((name, year))) for name in searched)]
        for year in years
    ]
    headings = [view.say("First year of the new rate"), *(rate_names(view)[name] for name in searched)]
    return Table(view.say("Probability of a change"), headings, rows)


def _chance(view: View, value: float | None) -> str:
    return "–" if value is None else view.catalogue.digits(f"{value:.3f}")


def _bayes_factors(view: View) -> Table:
    against = {"no_change": view.say("No change"), "all_others": view.say("Any other year, or none")}
    names = rate_names(view)
    rows = [
        [row.model, names[row.labels["parameter"]], against[row.labels["against"]], view.number(row.value, 2)]
        for row in view.result.estimates
        if row.name == "change_bayes_factor"
    ]
    headings = view.say("Model|Rate|Against|Bayes factor").split("|")
    return Table(view.say("Evidence for a change in ") + str(view.request.management_year), headings, rows, 3)


def _groupings(view: View) -> Table:
    likeliest: dict[tuple[str, int | None], Estimate] = {}
    for row in view.rows("grouping_probability", view.lead):
        key = row.labels["parameter"], row.year
        likeliest[key] = max(likeliest.get(key, row), row, key=lambda one: one.value or 0)
    rows = [
        [rate_names(view)[name], str(year), row.labels["grouping"], _chance(view, row.value)]
        for (name, year), row in likeliest.items()
    ]
    headings = view.say("Rate|Year|Sites that share it|Probability")
    title = view.say("The likeliest grouping of sites")
    return Table(title, headings.split("|"), rows if any(row.value != 1 for row in likeliest.values()) else [], 3)


def _rate_table(view: View) -> Table:
    sites, rows = view.request.sites, []
    for name in ("survival", "recapture"):
        for year in view.request.years_of(name):
            found = (view.row(name, view.lead, year, site=site) for site in sites)
            cells = [f"{view.number(row.value)} ({view.interval(row)})" if row else "–" for row in found]
            rows.append([rate_names(view)[name], str(year), *cells])
    headings = [*view.say("Rate|Year").split("|"), *(figures.site_name(view, site) for site in sites)]
    return Table(view.say("Rates, with 95% intervals"), headings, rows, 2)


def _in_words(view: View, model: CaptureModel) -> str:
    say, parts, several = view.say, [], len(view.request.sites) > 1
    for name, words in list(rate_names(view).items())[: 2 + several]:
        rate = getattr(model, name)
        changes = {"search": say("a change is searched for"), "none": say("no change")}
        traits = [say("a change in ") + str(rate.first_year) if rate.change == "fixed" else changes[rate.change]]
        if name != "movement" and several:
            sharing = {
                "search": say("every grouping of sites is weighed"),
                "common": say("the same at all sites"),
                "separate": say("different at each site"),
                "fixed": " → ".join(filter(None, (rate.grouping, rate.grouping_after))),
            }
            traits.append(sharing[rate.sites])
        if view.request.method == "bayes":
            prior = f"Dirichlet ({view.exact(rate.concentration)})" if name == "movement" else view.prior(rate.prior)
            traits.append(say("prior") + (say(" on β") if name == "recapture" else "") + f": {prior}")
        parts.append(f"{words}: {'; '.join(traits)}")
    return view.model_in_words(model.name, parts)
