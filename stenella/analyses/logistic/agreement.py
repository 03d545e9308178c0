"""A logistic fit beside what its surveys say by themselves, and the field to change if they differ."""

import math
from typing import Any

from stenella.analyses.logistic.model import LogisticModel
from stenella.analyses.logistic.population import Population
from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.result import Check
from stenella.population.survey_trend import Fitted, Mends, add_survey_trend, movement_check

_SURVEYS_ALONE = Message("set the limit from the surveys alone, by `pooling`")
_SCATTER_CHECKS = ("survey_fit", "residual_spread")


def add_agreement(outcome: Outcome[Any], population: Population, data: Dataset, blocks: bool) -> None:
    """`blocks` is false for a model whose own limit gives way to an average's."""
    model = population.model
    N = {row.year: row.value or 0.0 for row in outcome.estimates if row.name == "N"}
    surveys = [row for row in data.abundance if model.uses(row.year)]
    extra = float(next((row.value or 0 for row in outcome.estimates if row.name == "extra_survey_sd"), 0))
    bias = [(math.log1p(row.cv**2) + extra**2) / 2 * (model.survey_centre == "mean") for row in surveys]
    medians = [N[row.year] / math.exp(shift) for row, shift in zip(surveys, bias, strict=True)]
    scatters = any(check.name == "survey_fit" and not check.passed for check in outcome.checks)
    fit = Fitted(surveys, medians, population.limit_year, extra_scatter=scatters or bool(model.extra_survey_sd))
    agrees = add_survey_trend(outcome, data, fit, _mends(model), blocks)

    # Extra error would hide a trend, so it is advised only for scatter that has none.
    is_scatter = agrees and all(check.passed for check in outcome.checks if check.name == "residual_runs")
    failed = {check.name for check in outcome.checks if not check.passed}
    outcome.checks = [_advised(check, is_scatter, failed) for check in outcome.checks]
    moves_itself = model.initial_depletion or model.unreported_mortality or model.change or model.process_sd
    if not moves_itself and sum(len(series.years) for series in population.series) > 1:
        mend = Message(
            "If deaths go unreported, give `unreported_mortality`; if the stock is recovering, `initial_depletion`. "
            "Or {surveys_alone}.",
            surveys_alone=_SURVEYS_ALONE,
        )
        outcome.checks.append(movement_check(list(N.values()), mend))


def _advised(check: Check, is_scatter: bool, failed: set[str]) -> Check:
    if check.passed:
        return check
    if "survey_trend" in failed and check.name == "prior_bound" and "extra_survey_sd" in check.message:
        message = Message(
            "The extra error takes in the surveys' trend, and reaches its prior's bound. See `survey_trend`."
        )
        return check.model_copy(update={"minor": True, "message": message})
    if check.name not in _SCATTER_CHECKS:
        return check
    mend = Message(
        "The model cannot follow the surveys. Check the data for mistakes; then try `initial_depletion`, "
        "`unreported_mortality` or `process_sd`, or {surveys_alone}.",
        surveys_alone=_SURVEYS_ALONE,
    )
    if is_scatter:
        mend = Message(
            "They show no trend. Check the data for mistakes; if the CVs are too small, add `extra_survey_sd` or "
            "`extra_index_sd`."
        )
    is_repeat = check.name == "residual_spread" and "survey_fit" in failed
    return check.model_copy(update={"message": f"{check.message} {mend}", "minor": is_repeat})


def _mends(model: LogisticModel) -> Mends:
    fall = Message("Give the model `unreported_mortality` for the years of the fall")
    if model.unreported_mortality:
        fall = Message("Widen the years or the rate of `unreported_mortality`")
    rise = Message(
        "as if the stock was already depleted when the kill data begin. Give the model a prior on `initial_depletion`"
    )
    if model.initial_depletion:
        rise = Message(
            "as if the stock grows faster than the priors allow. Widen those on `r`, `K` and `initial_depletion`"
        )
    return Mends(
        Message(
            "The surveys fall below the fit, as if more animals die than the kills report. {fall}, or {surveys_alone}.",
            fall=fall,
            surveys_alone=_SURVEYS_ALONE,
        ),
        Message("The surveys rise above the fit, {rise}, or {surveys_alone}.", rise=rise, surveys_alone=_SURVEYS_ALONE),
        Message(
            "The fit misses the surveys' whole level. Check that kills and surveys are in one unit, and the priors on `K` "
            "and `initial_depletion`."
        ),
    )
