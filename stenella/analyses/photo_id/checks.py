"""What a reader must know before trusting an estimate from photographs."""

import math
from collections.abc import Callable, Iterator

from scipy.stats import chi2

from stenella.analyses.photo_id.likelihood import MOST_UNSEEN
from stenella.analyses.photo_id.ml import Figure, Fit
from stenella.analyses.photo_id.model import PhotoIdModel, Study
from stenella.analyses.photo_id.spec import FEWEST_OCCASIONS, PhotoIdRequest
from stenella.contract.messages import Message
from stenella.contract.result import Check, Notice
from stenella.inference.checks import at_least, at_most, check

FEWEST_RECAPTURES = 7
_LARGEST_CV, _LEAST_P_VALUE = 1.0, 0.01
_OVERSTATED = 1.2


def fit_checks(fit: Fit, present: Figure) -> Iterator[Check]:
    study = fit.likelihood.study
    finding = Message("Animals were seen again {count:,.0f} times.", count=study.recaptures)
    template = "With fewer than {few}, the estimate is biased and its error unreliable: add occasions."
    mend = Message(template, few=FEWEST_RECAPTURES)
    yield at_least("enough_recaptures", study.recaptures, FEWEST_RECAPTURES, finding, mend)
    gain = fit.curvature.remaining_gain()
    finding = Message("One more step of the search would raise the log-likelihood by {gain:.2g}.", gain=gain)
    mend = Message("Choose a simpler model.")
    yield at_most("gradient", gain, 0.01, finding, mend)
    cv = present.se / present.value if 0 < present.value < MOST_UNSEEN * study.animals / 2 else math.nan
    if math.isnan(cv):
        yield check("identified", False, Message("The data set no bound on abundance."), mend)
    else:
        yield at_most("identified", cv, _LARGEST_CV, Message("Abundance has a CV of {cv:.2g}.", cv=cv), mend)


def assumption_checks(request: PhotoIdRequest, fit: Fit, fit_of: Callable[[PhotoIdModel], Fit]) -> Iterator[Check]:
    """Likelihood-ratio tests, each against the model that drops one assumption."""
    model, occasions = fit.model, fit.likelihood.study.searched.sum()
    kin = [other for other in request.models if other.population == model.population]

    def against(**changes: str) -> tuple[float, float, float]:
        """The p-value, and this model's abundance and the other's on the limit's occasion."""
        other = fit_of(model.model_copy(update=changes))
        freedom = max(other.likelihood.parameters - fit.likelihood.parameters, 1)
        ours, theirs = (one.present[one.likelihood.period_of[request.occasion]] for one in (fit, other))
        return float(chi2.sf(2 * (fit.misfit - other.misfit), freedom)), float(ours), float(theirs)

    if model.population == "closed" and occasions >= FEWEST_OCCASIONS["open"]:
        population = "robust" if request.periods else "open"
        p, ours, theirs = against(population=population, survival="constant", entry="constant")
        finding = Message("The test that no animal arrived or left has a p-value of {p:.2g}.", p=p)
        template = (
            "This model counts {ours:,.0f} distinctive animals, and with arrivals and departures {theirs:,.0f} are "
            "present at one time: set `population` to `{population}`."
        )
        mend = Message(template, ours=ours, theirs=theirs, population=population)
        yield at_least("closure", p, _LEAST_P_VALUE, finding, mend, required=bool(ours > _OVERSTATED * theirs))
    if occasions >= FEWEST_OCCASIONS["mixture"] and not any(other.is_mixture for other in kin):
        p = against(capture="time_mixture" if model.by_occasion else "mixture")[0]
        finding = Message("The test that all animals are equally easy to photograph has a p-value of {p:.2g}.", p=p)
        mend = Message("The estimate is then too low: add a model whose `capture` is `mixture` or `time_mixture`.")
        yield at_least("equal_catchability", p, _LEAST_P_VALUE, finding, mend, required=False)
    if not any(other.by_occasion for other in kin):
        p = against(capture="time_mixture" if model.is_mixture else "time")[0]
        finding = Message("The test that all occasions are equally good has a p-value of {p:.2g}.", p=p)
        mend = Message("Add a model whose `capture` is `time` or `time_mixture`.")
        yield at_least("constant_capture", p, _LEAST_P_VALUE, finding, mend, required=False)


def data_notices(request: PhotoIdRequest, study: Study) -> Iterator[Notice]:
    if request.marked_share is None:
        message = Message(
            "Only animals with distinctive marks are counted, so abundance and the limit are too low if some have "
            "none. Give `marked_share`, with the value 1 if all are marked."
        )
        yield Notice(code="no_marked_share", message=message)
    if len(sites := request.data.site_names()) > 1:
        message = Message("The histories have {count} sites, which are taken as one area.", count=len(sites))
        yield Notice(code="sites_pooled", message=message)
    blank = [str(k + 1) for k, seen in enumerate(study.by_occasion) if study.searched[k] and not seen]
    if blank and not any(model.by_occasion for model in request.models):
        template = (
            "No animal was seen on occasion {names}, which the models take as a search in vain. If there was no "
            "survey, give it 0 days in an `effort` table, or set `capture` to `time`."
        )
        yield Notice(code="occasion_without_sightings", message=Message(template, names=", ".join(blank)))
