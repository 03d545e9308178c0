"""A logistic fit beside what its surveys say by themselves, and the field to change if they differ."""

import math
from typing import Any

from stenella.analyses.logistic.checks import bound_check
from stenella.analyses.logistic.model import LogisticModel
from stenella.analyses.logistic.population import Population
from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Outcome
from stenella.population.survey_trend import Fitted, Mends, add_survey_trend, movement_check

_ALONE = Message("set the limit from the surveys alone, by `pooling`")
_ROBUST = Message("Set `preset` to `robust`, which weighs the possible causes.")
_NO_STORY = Message(
    "None of the robust model's stories follows the surveys. Check the data for mistakes, or {alone}.", alone=_ALONE
)
_SEAL = Message("A seal or a sea lion may grow faster than a whale: for one, set `limit.taxon` to `pinniped`.")
_PRESET_MENDS = Mends(_NO_STORY, joined([_NO_STORY, _SEAL]), _NO_STORY)
_SCATTER_CHECKS = ("survey_fit", "residual_spread")


def add_agreement(
    outcome: Outcome[Any], population: Population, data: Dataset, blocks: bool, is_preset: bool = False
) -> None:
    """Add the checks on the surveys' trend, and reword failed checks by what that trend shows.

    `blocks` is false for a model whose own limit gives way to an average's, so that a trend cannot withhold it.
    """
    model = population.model
    N = {row.year: row.value or 0.0 for row in outcome.estimates if row.name == "N"}
    surveys = [row for row in data.abundance if model.uses(row.year)]
    extra = float(next((row.value or 0 for row in outcome.estimates if row.name == "extra_survey_sd"), 0))
    bias = [(math.log1p(row.cv**2) + extra**2) / 2 * (model.survey_centre == "mean") for row in surveys]
    medians = [N[row.year] / math.exp(shift) for row, shift in zip(surveys, bias, strict=True)]
    scatters = any(check.name == "survey_fit" and not check.passed for check in outcome.checks)
    fit = Fitted(surveys, medians, population.limit_year, extra_scatter=scatters or bool(model.extra_survey_sd))
    agrees = add_survey_trend(outcome, data, fit, _PRESET_MENDS if is_preset else _mends(model), blocks)

    # Extra error would hide a trend, so it is advised only for scatter that has none.
    is_scatter = agrees and all(check.passed for check in outcome.checks if check.name == "residual_runs")
    failed = {check.name for check in outcome.checks if not check.passed}
    extra_bound = outcome.sample and bound_check(population, outcome.sample.summaries, "extra_survey_sd")
    for place, check in enumerate(outcome.checks):
        if not check.passed and check.name in _SCATTER_CHECKS:
            message = joined([check.message, _scatter_mend(is_scatter)])
            is_repeat = check.name == "residual_spread" and "survey_fit" in failed
            outcome.checks[place] = check.model_copy(update={"message": message, "minor": is_repeat})
        elif not check.passed and check.name == "survey_trend" and is_preset:
            # The average already weighs every cause of a mere doubt.
            outcome.checks[place] = check.model_copy(update={"minor": not check.required})
        elif not check.passed and check == extra_bound and "survey_trend" in failed:
            cause = Message("The extra error takes in the surveys' trend, and reaches its prior's bound.")
            message = joined([cause, Message("See `survey_trend`.")])
            outcome.checks[place] = check.model_copy(update={"message": message, "minor": True})

    moves_itself = (
        is_preset or model.initial_depletion or model.loses_animals_unseen or model.change or model.process_sd
    )
    if not moves_itself and sum(len(series.years) for series in population.series) > 1:
        fields = Message(
            "If deaths go unreported, give `unreported_mortality`; if the stock is recovering, `initial_depletion`."
        )
        outcome.checks.append(
            movement_check(list(N.values()), joined([_ROBUST, fields, Message("Or {alone}.", alone=_ALONE)]))
        )


def _scatter_mend(is_scatter: bool) -> Message:
    cause = Message("The model cannot follow the surveys.")
    mend = Message("then try the `robust` preset, or `process_sd`, or {alone}", alone=_ALONE)
    if is_scatter:
        cause = Message("They show no trend.")
        mend = Message("if the CVs are too small, add `extra_survey_sd` or `extra_index_sd`")
    return Message("{cause} Check the data for mistakes; {mend}.", cause=cause, mend=mend)


def _mends(model: LogisticModel) -> Mends:
    fall = Message("The surveys fall below the fit, as if more animals die than the kills report.")
    for_fall = Message("give the model `unreported_mortality` for the years of the fall")
    if model.unreported_mortality:
        for_fall = Message("widen the years or the rate of `unreported_mortality`")
    rise = Message("The surveys rise above the fit, as if the stock was already depleted when the kill data begin.")
    for_rise = Message("give the model a prior on `initial_depletion`")
    if model.initial_depletion:
        rise = Message("The surveys rise above the fit, as if the stock grows faster than the priors allow.")
        for_rise = Message("widen those on `r`, `K` and `initial_depletion`")
    for_level = Message("Check that kills and surveys are in one unit, and the priors on `K` and `initial_depletion`.")
    return Mends(
        Message("{cause} {robust} Or {mend}, or {alone}.", cause=fall, robust=_ROBUST, mend=for_fall, alone=_ALONE),
        Message("{cause} {robust} Or {mend}, or {alone}.", cause=rise, robust=_ROBUST, mend=for_rise, alone=_ALONE),
        joined([Message("The fit misses the surveys' whole level."), for_level]),
    )
