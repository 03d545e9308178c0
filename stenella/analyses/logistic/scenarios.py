"""A sensitivity study's table, with a column for each model, as in the IATTC's Tables A-1 to A-3."""

from collections.abc import Mapping, Sequence

from stenella.analyses.logistic.model import LogisticModel
from stenella.contract.result import Estimate
from stenella.report.content import Table, View

_MOST_SCENARIOS = 7  # With the base model, as many columns as a page holds.


def tables(view: View, parameters: Sequence[Estimate], names: Mapping[str, str]) -> list[Table]:
    """The base model comes first in each. `parameters` has every model's, and `names` their words."""
    base = view.best
    others = [model for model in view.request.models if model is not base]
    found = []
    for first in range(0, len(others), _MOST_SCENARIOS):
        models = [base, *others[first : first + _MOST_SCENARIOS]]
        columns = [_fit(view, one, parameters) | _parameters(view, one, parameters, names) for one in models]
        limits = [_abundance(view, model.name) for model in models]
        rows = [
            [label, *(column.get(label, "–") for column in part)]
            for part in (columns, limits)
            for label in dict.fromkeys(label for column in part for label in column)
        ]
        headings = [view.say("Quantity"), view.say("{name} (base)", name=base.name), *(one.name for one in models[1:])]
        rows = [row for row in rows if set(row[1:]) != {"–"}]
        found.append(Table(view.say("The base model and its scenarios"), headings, rows))
    return found


def _fit(view: View, model: LogisticModel, parameters: Sequence[Estimate]) -> dict[str, str]:
    say, base = view.say, view.best
    summaries = {summary.name: summary for summary in view.result.models}

    def count(name: str) -> int:
        free = [row for row in parameters if row.model == name and row.sd != 0 and row.name != "z"]  # z is MNPL again.
        return summaries[name].parameters or len(free)

    misfit, base_misfit = (summaries[one.name].neg_log_likelihood for one in (model, base))
    more, difference = None, None
    if misfit is not None and base_misfit is not None and _likelihood_terms(model) == _likelihood_terms(base):
        more = count(model.name) - count(base.name)
        difference = 2 * (misfit - base_misfit + more)
    return {
        say("Negative log-likelihood"): view.decimals(misfit, 2),
        say("Parameters more than the base model"): view.number(more),
        say("Difference in AIC"): view.decimals(difference, 2),
    }


def _likelihood_terms(model: LogisticModel) -> tuple[object, ...]:
    """AIC compares only models for which these are the same."""
    data = model.survey_years, sorted(model.excluded_series), model.least_abundance
    return *data, model.mortality_error == "none", model.process_sd and model.process_form


def _parameters(
    view: View, model: LogisticModel, parameters: Sequence[Estimate], names: Mapping[str, str]
) -> dict[str, str]:
    own = [row for row in parameters if row.model == model.name and row.name != "z"]
    return {view.quantity(row, names): view.estimate(row) for row in own}


def _abundance(view: View, model: str) -> dict[str, str]:
    say, is_ml = view.say, view.request.method == "ml"
    limit = next((limit for limit in view.result.limits if limit.model == model), None)
    year = view.limit_year(model)
    N, n_min = (view.row(name if is_ml else f"ml_{name}", model, year) for name in ("N", "n_min"))
    value, sd = (N.value, N.sd) if N else (None, None)
    posterior = None if is_ml else limit
    return {
        say("Abundance, maximum likelihood"): view.number(value),
        say("Its standard deviation"): view.number(sd),
        say("Its CV"): view.decimals(sd / value if sd and value else None, 2),
        say("N_min, maximum likelihood"): view.number(n_min.value if n_min else None),
        say("Abundance, Bayesian"): view.number(posterior.n if posterior else None),
        say("N_min, Bayesian"): view.number(posterior.n_min if posterior else None),
        say("Its Monte Carlo error"): view.number(posterior.n_min_mcse if posterior else None, 2),
        say("Limit for {year}", year=view.request.limit.year): view.number(limit.limit if limit else None),
    }
