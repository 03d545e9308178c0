"""What a reader must know before trusting a line-transect estimate."""

from collections.abc import Iterator

import numpy as np

from stenella.analyses.line_transect import survey as columns
from stenella.analyses.line_transect.detection import Detection, GoodnessOfFit
from stenella.analyses.line_transect.spec import LineTransectRequest
from stenella.analyses.line_transect.survey import Survey
from stenella.contract.result import Check, Notice
from stenella.inference.checks import at_least, at_most, check

FEWEST_SIGHTINGS, ADVISED_SIGHTINGS = 10, 60
LEAST_P_VALUE = 0.05
MOST_FAILED = 0.05
_FLAT = 0.999


def detection_checks(detection: Detection, goodness: GoodnessOfFit | None) -> Iterator[Check]:
    subject = "The detection function" + (f" of {detection.group.name!r}" if detection.group.name else "")
    n, (p, _, shape) = detection.schools, detection.fit.tolist()
    for name, least in (("enough_sightings", FEWEST_SIGHTINGS), ("advised_sightings", ADVISED_SIGHTINGS)):
        finding, mend = f"{subject} rests on {n} sightings.", f"It should have {least}: pool more if you can."
        yield at_least(name, n, least, finding, mend, required=least == FEWEST_SIGHTINGS)
    finding = f"{subject} finds {p:.1%} of the schools within the truncation."
    mend = "The survey is then a strip count, whose analytic variance may be too small: use the bootstrap."
    yield at_most("detection_falls", p, _FLAT, finding, mend, required=False)
    if detection.parameters == 2:
        finding = f"{subject} has shape {shape:.3g}."
        mend = "That is a bound, so the analytic variance takes it as known: compare the half-normal and the bootstrap."
        yield check("shape_bound", not detection.shape_at_bound, finding, mend, required=False, value=shape)
    if goodness:
        finding = f"{subject} has a goodness-of-fit p-value of {goodness.p_value:.3g}."
        mend = "Try the other key or a shorter truncation, or bin distances that were rounded."
        yield at_least("goodness_of_fit", goodness.p_value, LEAST_P_VALUE, finding, mend, required=False)


def failures_check(failed: int, count: int) -> Check:
    finding = f"{failed:,} of {count:,} bootstrap replicates failed."
    mend = "The rest may understate the variance: pool more sightings, bin heaped distances, or try the half-normal."
    return at_most("failed_replicates", failed / count, MOST_FAILED, finding, mend)


def variance_check(cv: float) -> Check:
    """`cv` is the total density's, or 0 if it has none."""
    found = cv > 1e-6
    finding = f"The estimate has a CV of {cv:.3g}." if found else "The data do not show the estimate's variance."
    return check("variance_found", found, finding, "There is no limit: check the distances.", value=cv)


def survey_notices(request: LineTransectRequest, survey: Survey, failed: int) -> Iterator[Notice]:
    """What one model left out, or had to assume."""
    totals, seen = survey.totals, survey.totals.any(axis=1)
    unguided = (totals[:, columns.UNIDENTIFIED_STOCK] > 0) & ~totals[:, columns.STOCK_IN_OVERLAP : columns.SCHOOLS].any(
        1
    )
    unguided |= seen & ~totals[:, : columns.UNIDENTIFIED_SPECIES].any(axis=1)
    strips = 2 * survey.truncation * survey.effort * request.units.strip_area
    by_stratum = {
        "no_sightings": (~seen, "nothing was seen in {}, so the estimate there is zero, with no variance."),
        "one_sampling_unit": (
            seen & (survey.unit_counts == 1),
            f"with one {request.sampling_unit} in {{}}, the count of schools is taken to be Poisson. "
            "That understates the variance if schools are patchy.",
        ),
        "prorated_by_whole_survey": (
            unguided,
            "no identified school in {} shows how to prorate there, so the whole survey's share is used.",
        ),
        "strips_exceed_area": (
            strips > (np.inf if survey.areas is None else survey.areas),
            "the strips searched add up to more than the area of {}. Unless lines were repeated, check `units`.",
        ),
    }
    messages = {
        code: text.format(", ".join(repr(survey.strata[k]) for k in np.flatnonzero(where)))
        for code, (where, text) in by_stratum.items()
        if where.any()
    }
    if survey.truncated:
        limit = f"{survey.truncation:g} {request.units.distance}"
        messages["truncated"] = f"{survey.truncated:,} sighting(s) beyond {limit} are left out."
    if failed:
        messages["replicates_left_out"] = f"{failed:,} bootstrap replicate(s) could not be fitted, and are left out."
    if survey.prorated and not totals[:, [columns.OTHER_STOCK, columns.OTHER_SPECIES]].any():
        messages["all_prorated_to_stock"] = (
            "every unidentified school is counted as the stock, as no other stock or species is in the data. "
            "If others were seen, add their sightings."
        )
    for code, message in messages.items():
        yield Notice(code=code, message=f"Model {survey.model.name!r}: {message}")
