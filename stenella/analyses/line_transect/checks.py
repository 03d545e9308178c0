"""What a reader must know before trusting a line-transect estimate."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from stenella.analyses.line_transect import sizes
from stenella.analyses.line_transect import survey as columns
from stenella.analyses.line_transect.abundance import Estimator
from stenella.analyses.line_transect.detection import Detection, GoodnessOfFit
from stenella.analyses.line_transect.model import LineTransectModel
from stenella.analyses.line_transect.spec import LineTransectRequest
from stenella.analyses.line_transect.survey import Survey
from stenella.contract.messages import Message, mark, plural
from stenella.contract.outcome import model_notice
from stenella.contract.result import Check, Notice
from stenella.inference.checks import at_least, at_most, check

FEWEST_SIGHTINGS, ADVISED_SIGHTINGS = 10, 60
LEAST_P_VALUE = 0.05
MOST_FAILED = 0.05
_FLAT = 0.999
_LEAST_SIZE_P = 0.025
_HEAVIEST = 10
_TIME = re.compile(
    r"(?<![0-9])(19|20)[0-9]{2}(?![0-9])|(visit|visita|survey|year|a[ñn]o|season|replicate|pass)[ _.-]?[0-9]+"
    r"|spring|summer|autumn|fall\b|winter|primavera|verano|oto[ñn]o|invierno",
    re.IGNORECASE,
)


def survey_checks(estimator: Estimator) -> Iterator[Check]:
    request, survey = estimator.request, estimator.survey
    if request.strata == "areas" and len(survey.strata) > 1:
        yield _strata_check(survey)
    if survey.model.size_bias or survey.model.has_size_covariate or not np.ptp(survey.sizes):
        return
    ranks = estimator.by_sighting([detection.ranks()[None] for detection in estimator.detections])[0]
    if (p := sizes.bias_p_value(survey, ranks)) is not None:
        finding = Message("The test for larger schools farther from the line has a p-value of {p:.2g}.", p=p)
        mend = Message(
            "Small schools are being missed, so abundance and the limit are too high: add the covariate `size` of "
            "kind `log`, or set `size_bias` to `regression`."
        )
        yield at_least("size_bias", p, _LEAST_SIZE_P, finding, mend, required=False)


def _strata_check(survey: Survey) -> Check:
    """Strata with one area may be one place, and almost surely are if they are also named after times."""
    areas = [None] * len(survey.strata) if survey.areas is None else survey.areas.tolist()
    alike = [name for name, area in zip(survey.strata, areas, strict=True) if area and areas.count(area) > 1]
    times = {match[0] for match in map(_TIME.search, survey.strata) if match}
    named = survey.areas is not None and len(times) > 1
    if not (alike or named):
        return check("strata_distinct", True, Message("The strata are different places."), required=False)
    names = ", ".join(map(repr, (alike or survey.strata)[:6]))
    finding = Message("The strata {names} have the same area.", names=names)
    if not alike:
        finding = Message("The strata {names} are named after times.", names=names)
    mend = Message(
        "They are added up as different places. If they are years or visits to one place, set `strata` to `visits`."
    )
    return check("strata_distinct", False, finding, mend, required=bool(alike and named))


def detection_checks(model: LineTransectModel, detection: Detection, goodness: GoodnessOfFit | None) -> Iterator[Check]:
    group = detection.group.name
    subject = Message("The detection function of {name!r}", name=group) if group else Message("The detection function")
    n, p, shape = detection.schools, 1 / float(np.mean(1 / detection.p)), detection.shape
    finding = plural(
        "{subject} rests on {count} sighting.", "{subject} rests on {count} sightings.", n, subject=subject
    )
    for name, least in (("enough_sightings", FEWEST_SIGHTINGS), ("advised_sightings", ADVISED_SIGHTINGS)):
        mend = Message("It should have {least}: pool more if you can.", least=least)
        yield at_least(name, n, least, finding, mend, required=least == FEWEST_SIGHTINGS)
    finding = Message("{subject} finds {p:.1%} of the schools within the truncation.", subject=subject, p=p)
    mend = Message("The survey is then a strip count, whose analytic variance may be too small: use the bootstrap.")
    if detection.parameters:
        yield at_most("detection_falls", p, _FLAT, finding, mend, required=False)
    if model.covariates:
        ratio = p / float(detection.p.min())
        template = "{subject} counts one sighting {n:,.3g} times as heavily as the average one."
        finding = Message(template, subject=subject, n=ratio)
        mend = Message(
            "The estimate then rests on a few sightings: shorten the truncation, or use fewer covariates or levels."
        )
        required = ratio > max(_HEAVIEST, n / 4)
        yield at_most("small_probabilities", ratio, _HEAVIEST, finding, mend, required=required)
    yield from _near_edge_checks(model, detection, subject)
    if shape:
        finding = Message("{subject} has shape {shape:.3g}.", subject=subject, shape=shape)
        mend = Message(
            "That is a bound, so the analytic variance takes it as known: compare the half-normal and the bootstrap."
        )
        yield check("shape_bound", not detection.shape_at_bound, finding, mend, required=False, value=shape)
    if goodness:
        finding = Message("{subject} has a goodness-of-fit p-value of {p:.3g}.", subject=subject, p=goodness.p_value)
        mend = Message("Try the other key or a shorter truncation, or bin distances that were rounded.")
        yield at_least("goodness_of_fit", goodness.p_value, LEAST_P_VALUE, finding, mend, required=False)


def _near_edge_checks(model: LineTransectModel, detection: Detection, subject: str) -> Iterator[Check]:
    nearest, share = detection.empty_start()
    chance = (1 - share) ** detection.schools
    template = "{subject} expects {share:.0%} of its sightings nearer than {nearest:g}, where there are none."
    finding = Message(template, subject=subject, share=share, nearest=nearest)
    mend = Message(
        "If that strip could not be seen, as under an aircraft, the estimate is too low: set `left_truncation`."
    )
    yield check("blind_strip", share < 0.05 or chance > 1e-3, finding, mend, required=False, value=share)
    if model.left:
        g = detection.height_at_left()
        finding = Message("{subject} has fallen to {g:.2g} where the searched strip starts.", subject=subject, g=g)
        mend = Message("The estimate rests on its form in the strip that was not seen: compare other keys.")
        yield at_least("left_extrapolation", g, 0.5, finding, mend, required=g < 0.1)


def failures_check(failed: int, count: int) -> Check:
    finding = Message("{failed:,} of {count:,} bootstrap replicates failed.", failed=failed, count=count)
    mend = Message(
        "The rest may understate the variance: pool more sightings, bin heaped distances, or try the half-normal."
    )
    return at_most("failed_replicates", failed / count, MOST_FAILED, finding, mend)


def tails_check(densities: np.ndarray) -> Check:
    lower, upper = np.quantile(densities, [0.025, 0.975])
    ratio = float(densities.std() * 3.92 / (upper - lower)) if upper > lower else 1.0
    template = "The replicates' standard deviation is {ratio:.2g} times what their 95% range implies."
    finding = Message(template, ratio=ratio)
    mend = Message(
        "A few wild replicates inflate the CV, and move N_min: simplify the model, or use the analytic variance."
    )
    return at_most("wild_replicates", ratio, 1.5, finding, mend, required=False)


def variance_check(cv: float) -> Check:
    """`cv` is the total density's, or 0 if it has none."""
    has_variance, finding = cv > 1e-6, Message("The data do not show the estimate's variance.")
    if has_variance:
        finding = Message("The estimate has a CV of {cv:.3g}.", cv=cv)
    return check("variance_found", has_variance, finding, Message("There is no limit: check the distances."), value=cv)


def survey_notices(request: LineTransectRequest, survey: Survey, failed: int) -> Iterator[Notice]:
    """What one model left out, or had to assume. `failed` counts the bootstrap replicates that had no fit."""
    for code, message in (*_of_strata(request, survey), *_of_whole_survey(request, survey, failed)):
        yield model_notice(code, str(survey.model.name), message)


def _of_strata(request: LineTransectRequest, survey: Survey) -> Iterator[tuple[str, Message]]:
    totals, seen, schools = survey.totals, survey.totals.any(axis=1), survey.totals[:, columns.STOCK]
    in_overlap = totals[:, columns.STOCK_IN_OVERLAP : columns.SCHOOLS].any(axis=1)
    unguided = (totals[:, columns.UNIDENTIFIED_STOCK] > 0) & ~in_overlap
    unguided |= seen & ~totals[:, : columns.UNIDENTIFIED_SPECIES].any(axis=1)
    strips = 2 * (survey.truncation - survey.model.left) * survey.effort * request.units.strip_area
    applies = {
        "no_sightings": ~seen,
        "one_sampling_unit": seen & (survey.unit_counts == 1),
        "mean_size_kept": bool(survey.model.size_bias) & (schools > 0) & (schools < sizes.FEWEST_FOR_REGRESSION),
        "prorated_by_whole_survey": unguided,
        "strips_exceed_area": strips > (np.inf if survey.areas is None else survey.areas),
    }
    templates = mark(  # In the same order.
        "nothing was seen in {strata}, so the estimate there is zero, with no variance.",
        "with one {unit} in {strata}, the count of schools is taken to be Poisson. That understates the variance if "
        "schools are patchy.",
        "too few schools were seen in {strata} for the size regression, so their mean size is used there.",
        "no identified school in {strata} shows how to prorate there, so the whole survey's share is used.",
        "the strips searched add up to more than the area of {strata}. Unless lines were repeated, check `units`.",
    )
    unit = Message("leg") if request.sampling_unit == "leg" else Message("transect")
    for (code, where), template in zip(applies.items(), templates, strict=True):
        if strata := ", ".join(map(repr, compress(survey.strata, where))):
            yield code, Message(template, strata=strata, unit=unit)


def _of_whole_survey(request: LineTransectRequest, survey: Survey, failed: int) -> Iterator[tuple[str, Message]]:
    if survey.truncated:
        message = plural(
            "{count:,} sighting beyond {distance:g} {unit} is left out.",
            "{count:,} sightings beyond {distance:g} {unit} are left out.",
            survey.truncated,
            distance=survey.truncation,
            unit=request.units.distance,
        )
        yield "truncated", message
    if survey.model.left:
        sightings = plural("{count:,} sighting in it is", "{count:,} sightings in it are", survey.left_truncated)
        template = (
            "the strip within {distance:g} {unit} of the line counts as not searched, and {sightings} left out. If it "
            "was searched, set `left_truncation` to 0."
        )
        message = Message(template, distance=survey.model.left, unit=request.units.distance, sightings=sightings)
        yield "left_truncated", message
    if failed:
        message = plural(
            "{count:,} bootstrap replicate could not be fitted, and is left out.",
            "{count:,} bootstrap replicates could not be fitted, and are left out.",
            failed,
        )
        yield "replicates_left_out", message
    if survey.prorated and not survey.totals[:, [columns.OTHER_STOCK, columns.OTHER_SPECIES]].any():
        message = Message(
            "every unidentified school is counted as the stock, as no other stock or species is in the data. If "
            "others were seen, add their sightings."
        )
        yield "all_prorated_to_stock", message
