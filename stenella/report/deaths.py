"""The reported kill and the model's deaths, against the limit. They differ if it scales the kill or adds to it."""

from statistics import fmean

from stenella.report.content import Table, View

_RECENT_YEARS, _TABLE_YEARS = 5, 8


def yearly_limits(view: View, model: str) -> dict[int | None, float]:
    """The limit that this fit gives for each year."""
    return {row.year: view.request.limit.apply(row.value or 0.0) for row in view.rows("n_min", model)}


def by_year(view: View, model: str) -> dict[int | None, float]:
    """All that the model takes from the stock. It is empty for a model that takes only the reported kill."""
    specs = [one for one in view.request.models if one.name == model] or view.request.models
    rows = view.rows("deaths", model)
    if rows and any(one.mortality_scale or one.loses_animals_unseen for one in specs):
        return {row.year: row.value or 0.0 for row in rows}
    return {}


def sentences(view: View, model: str) -> list[str]:
    deaths, recent = by_year(view, model), view.request.data.mortality[-_RECENT_YEARS:]
    if not (deaths and view.limit and view.limit.limit):
        return []
    kill, dead = fmean(row.value for row in recent), fmean(deaths[row.year] for row in recent)
    shares = [view.number(count / view.limit.limit, 2) for count in (kill, dead)]
    if abs(dead - kill) <= 0.1 * kill:
        return []
    template = (
        "In {first}-{last} the reported kill averaged {kill} animals a year, or {kill_share} times this limit. The "
        "model's deaths, reported or not, averaged {deaths}, or {share} times the limit."
    )
    figures = {"kill": view.number(kill), "kill_share": shares[0], "deaths": view.number(dead), "share": shares[1]}
    return [view.say(template, first=recent[0].year, last=recent[-1].year, **figures)]


def table(view: View, model: str) -> Table:
    limits, rows = yearly_limits(view, model), []
    for kill in view.request.data.mortality[-_TABLE_YEARS:] if by_year(view, model) else ():
        deaths, limit = view.row("deaths", model, kill.year), limits.get(kill.year)
        assert deaths
        shares = [view.number((row.value or 0) / limit if limit else None, 2) for row in (kill, deaths)]
        modelled = [view.number(deaths.value), view.interval(deaths)]
        rows.append([str(kill.year), view.number(limit), view.exact(kill.value), shares[0], *modelled, shares[1]])
    headings = view.say(
        "Year|Limit|Reported kill|Kill over the limit|The model's deaths|95% interval|Deaths over the limit"
    )
    return Table(view.say("Deaths against the limit that this fit gives for each year"), headings.split("|"), rows)
