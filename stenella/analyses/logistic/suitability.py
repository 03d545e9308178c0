"""Whether a logistic request suits its data, and the default that is scaled to them."""

import math
from typing import Literal

from stenella.analyses.logistic.model import LogisticModel
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.priors import Prior, fixed
from stenella.contract.spans import require_kills
from stenella.population.rules import outside_the_kills
from stenella.population.shape import z_from_mnpl

MOST_ML_DEVIATES = 300


def completed(model: LogisticModel, data: Dataset, kill_years: range) -> LogisticModel:
    """With the priors that follow from the data."""
    onset, die_off, filled = model.unreported_onset, model.die_off, dict[str, object]()
    if onset and not onset.first_year:
        filled["unreported_onset"] = onset.model_copy(update={"first_year": _telling_years(model, data, kill_years)})
    if die_off and not die_off.year:
        filled["die_off"] = die_off.model_copy(update={"year": _telling_years(model, data, kill_years, beyond=2)})
    if not model.K and not model.recent_abundance:
        filled["K"] = wide_k_prior(model, data, kill_years)
    return model.model_copy(update=filled)


def _telling_years(model: LogisticModel, data: Dataset, kill_years: range, beyond: int = 0) -> Prior:
    """The years whose losses would show between two observations, or at least the ten before the last observation.

    `beyond` adds later years. A loss in those shows in nothing, and widens the uncertainty of the latest abundance.
    """
    years = [row.year for row in data.abundance if model.uses(row.year)]
    years += [row.year for row in data.indices if model.uses(row.year, row.series)]
    last = min(max(end_of_kills_needed(model, data) - 1, kill_years[0]), kill_years[-1])
    first = max(min([*years, last - 9]), kill_years[0])
    last = min(last + beyond, kill_years[-1])
    return Prior(distribution="discrete_uniform", lower=first, upper=last) if first < last else fixed(last)


def wide_k_prior(model: LogisticModel, data: Dataset, kill_years: range) -> Prior:
    """From far below any survey to well above the stock that would need no growth at all.

    It is uniform, unless the stock starts depleted. The data then set no ceiling on K, so the upper bound would shape
    the result, and a uniform prior would drag the initial depletion down. A log-uniform one does neither.
    """

    def spread(cv: float, *extras: Prior | None) -> float:
        extra = sum(float(prior.quantile(0.5)) ** 2 for prior in extras if prior)
        return math.exp(math.sqrt(math.log1p(cv * cv) + extra))

    surveys = [(row.value, spread(row.cv, model.extra_survey_sd) ** 4) for row in data.abundance]
    factor = max([1.0, *(float(scale.factor.quantile(0.99)) for scale in model.mortality_scale)])
    kills = factor * sum(row.value * spread(row.cv) for row in data.mortality)
    least = min(value / margin for value, margin in surveys) / 2
    most = 2 * (kills + max(value * margin for value, margin in surveys))
    # A stock that starts depleted, or that loses animals unseen, may have a far larger K.
    kept = max(float(model.initial_depletion.quantile(0.025)), 0.01) if model.initial_depletion else 1.0
    for span in model.unreported_mortality:
        kept *= max((1 - float(span.rate.quantile(0.9))) ** sum(year in span.years for year in kill_years), 0.05)
    if model.unreported_onset or model.die_off:
        kept *= 0.25
    family: Literal["log_uniform", "uniform"] = "log_uniform" if model.initial_depletion else "uniform"
    return Prior(distribution=family, lower=least, upper=min(most / min(kept, 1), 1e15))


def require_mortality(data: Dataset) -> None:
    if data.abundance and not (data.mortality or data.captures or data.transects):
        message = Message(
            "this analysis needs the `mortality` table: add its rows. If the kills are not known, do not type zeros: "
            "set the limit from the surveys alone, by `pooling`"
        )
        raise InputError("dataset.mortality", message)
    data.require("mortality")


def end_of_kills_needed(model: LogisticModel, data: Dataset) -> int:
    """The first year whose kill no fitted observation depends on."""
    years = [row.year for row in data.abundance if model.uses(row.year)]
    years += [row.year for row in data.indices if model.uses(row.year, row.series)]
    return max(years, default=0) + (model.timing == "end_of_year")


def check(model: LogisticModel, data: Dataset, kill_years: range, method: str, place: str) -> None:
    """Raise `InputError` for the first thing that the data cannot support. `place` is the model's field."""
    years = model.abundance_years(kill_years)
    _check_observations(model, data, years, place)
    _check_years(model, kill_years, years, place)
    _check_recent_abundance(model, place)
    deviates = sum(row.cv > 0 for row in data.mortality) * (model.mortality_error != "none")
    if method == "ml" and deviates + len(years) * bool(model.process_sd) > MOST_ML_DEVIATES:
        template = "`ml` takes at most {most} uncertain kills and process errors: use `bayes`"
        raise InputError("method", Message(template, most=MOST_ML_DEVIATES))


def last_data_year(data: Dataset) -> int:
    return max(row.year for table in (data.mortality, data.abundance, data.indices) for row in table)


def _check_observations(model: LogisticModel, data: Dataset, years: range, place: str) -> None:
    for name in model.excluded_series:
        if all(row.series != name for row in data.indices):
            message = Message("the data have no series {name!r}: check its name", name=name)
            raise InputError(f"{place}.excluded_series", message)
    surveys = [row for row in data.abundance if model.uses(row.year)]
    indices = [row for row in data.indices if model.uses(row.year, row.series)]
    for table, rows in (("abundance", surveys), ("indices", indices)):
        for row in rows:
            if row.year not in years:
                raise outside_the_kills(table, row.year, years)
    if not surveys and not indices and not model.recent_abundance:
        template = "model {name!r} has no survey or index to fit: add rows to `abundance` or `indices`"
        raise InputError("dataset.abundance", Message(template, name=model.name))
    if not surveys and not model.K and not model.recent_abundance:
        raise InputError(f"{place}.K", Message("with no absolute survey there is no default: give a prior for `K`"))
    has_extra = model.extra_index_sd and model.extra_index_sd.quantile(1e-9) > 0
    for row in indices:
        if row.cv is None and not has_extra:
            template = "series {name!r} has no CV: add `cv`, or give the model an `extra_index_sd` above 0"
            raise InputError("dataset.indices", Message(template, name=row.series), row.year)
    for field, used in (("extra_survey_sd", surveys), ("extra_index_sd", indices)):
        if getattr(model, field) and not used:
            raise InputError(f"{place}.{field}", Message("the model fits no rows that this applies to: remove it"))


def _check_years(model: LogisticModel, kill_years: range, years: range, place: str) -> None:
    if model.recent_abundance and model.recent_abundance.year not in years:
        message = Message("choose a year from {first} to {last}", first=years[0], last=years[-1])
        raise InputError(f"{place}.recent_abundance.year", message, model.recent_abundance.year)
    for field, prior in model.event_years().items():
        if prior and not all(int(year) in kill_years for year in prior.support):
            message = Message("keep it within {first}-{last}", first=kill_years[0], last=kill_years[-1])
            raise InputError(f"{place}.{field}", message)
    if model.change and not all(int(year) in years[:-1] for year in model.change.first_year.support):
        message = Message("keep it within {first}-{last}", first=years[0], last=years[-2])
        raise InputError(f"{place}.change.first_year", message)
    require_kills(f"{place}.mortality_scale", model.mortality_scale, kill_years)
    require_kills(f"{place}.unreported_mortality", model.unreported_mortality, kill_years)


def _check_recent_abundance(model: LogisticModel, place: str) -> None:
    """K must follow from the recent abundance, and only one K."""
    if not model.recent_abundance:
        return
    rates = [model.r]
    if model.change and model.change.first_year.support[0] < model.recent_abundance.year:
        if model.change.parameter == "K":
            message = Message("after K has changed, abundance does not settle the first K: use `K`, or an earlier year")
            raise InputError(f"{place}.recent_abundance", message, model.recent_abundance.year)
        rates.append(model.change.after)
    z = z_from_mnpl(model.mnpl.quantile(0.999)) if model.mnpl else model.z and model.z.quantile(0.999)
    if max(float(rate.quantile(0.999) * z) for rate in rates) > 2:
        template = "with r × z above 2 the stock cycles, and abundance does not settle K: use `K`, or lower r or z"
        raise InputError(f"{place}.recent_abundance", Message(template))


def check_peels(model: LogisticModel, data: Dataset, peels: int) -> None:
    years = [row.year for row in data.abundance if model.uses(row.year)]
    years = years or [row.year for row in data.indices if model.uses(row.year, row.series)]
    most = last_data_year(data) - min(years, default=last_data_year(data))
    if peels > most:
        template = "model {name!r} would have no survey left: ask for at most {most}"
        raise InputError("retrospective.peels", Message(template, name=model.name, most=most))
