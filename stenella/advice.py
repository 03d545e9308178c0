"""Which method suits a dataset, and which analysis a request that names none is meant for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stenella.analyses.registry import ANALYSES
from stenella.contract.choices import Preset
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.population.rules.choice import has_own_model


@dataclass(frozen=True)
class Advice:
    analysis: str | None
    """None if no analysis can use the data."""
    reason: Message
    starts_depleted: bool = False
    """True if the logistic model should have an `initial_depletion`, where it is not the robust one."""
    preset: Preset | None = None
    """The logistic request's."""


def advise(data: Dataset) -> Advice:
    """The method to start with, as docs/which-method.md has it."""
    kills, surveys = data.mortality, data.abundance
    if data.sightings:
        reason = Message("These are a survey's sightings, so estimate abundance by line transect.")
        return Advice("line-transect", reason)
    if data.captures:
        reason = Message("These are capture histories, so estimate abundance as from photo-identification.")
        return Advice("photo-id", reason)
    if not surveys:
        template = "There is no survey, so nothing sets the stock's size. Add the surveys, and read the files again."
        return Advice(None, Message(template))
    if len(surveys) == 1 and len(data.indices) < 2:
        reason = Message("With one survey there is no trend to fit, so take the limit from that survey alone.")
        return Advice("surveys", reason)
    if not any(row.value for row in kills) or surveys[0].year < kills[0].year - 1:
        reason = Message("The kills are missing, or start after the surveys, so take the limit from the surveys alone.")
        return Advice("surveys", reason)
    if _rises_after_few_kills(data):
        reason = Message(
            "The surveys rise, with few kills before them. Fit the robust model, or a logistic one starting depleted."
        )
        return Advice("logistic", reason, starts_depleted=True, preset="robust")
    if data.stage_counts or data.age_counts:
        reason = Message("Start with the robust model. The integrated model can use the ages and stages too.")
    elif len(surveys) == 1:
        reason = Message("There are kills, a survey and an index of the trend, so fit the robust model.")
    else:
        reason = Message("There are kills and several surveys, so fit the robust model.")
    return Advice("logistic", reason, preset="robust")


def _rises_after_few_kills(data: Dataset) -> bool:
    """A stock at K cannot grow, so a rise that no earlier kills made room for means that it began below K."""
    surveys, third = data.abundance, max(len(data.abundance) // 3, 1)
    early, late = (sum(row.value for row in part) / third for part in (surveys[:third], surveys[-third:]))
    earlier_kills = sum(row.value for row in data.mortality if row.year <= surveys[0].year)
    return late > 1.3 * early and earlier_kills < 0.2 * early


def intended_analysis(request: Mapping[str, Any], file_names: Sequence[str] = ()) -> str:
    """The analysis that the request's fields imply, or that its file is named after, or else the first that takes it.

    Scripts rely on this choice, so it does not follow `advise`, which may become wiser.
    """
    limit, data = request.get("limit"), request.get("dataset")
    if request.get("pooling") or (isinstance(limit, dict) and has_own_model(limit.get("rule"))):
        return "surveys"
    if request.get("preset"):
        return "logistic"
    if {"rules", "goal", "tune", "years"} & set(request):
        return "strategy"
    if isinstance(data, dict) and {"capture_dates", "capture_intervals"} & set(data):
        return "photo-id"
    named = [name for name in ANALYSES if name != "surveys" and any(file.startswith(name) for file in file_names)]
    candidates = named or [name for name in ANALYSES if name not in ("surveys", "strategy")]
    return next((name for name in candidates if _is_meant_for(name, request)), candidates[0])


def _is_meant_for(analysis: str, request: Mapping[str, Any]) -> bool:
    """Whether the analysis knows the request's fields and finds its tables, whatever else may be wrong."""
    try:
        parse(ANALYSES[analysis].request, request).completed()
    except InputError as error:
        return not any(fault.code in ("missing_table", "unknown_field") for fault in error.faults)
    return True
