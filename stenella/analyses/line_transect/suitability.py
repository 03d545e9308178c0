"""Whether a survey can answer a request, and the defaults that follow from it."""

import numpy as np

from stenella.analyses.line_transect import survey as columns
from stenella.analyses.line_transect.model import MOST_BINS, ROUNDING, LineTransectModel
from stenella.analyses.line_transect.survey import Survey, bin_numbers
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message, plural


def check_effort(data: Dataset) -> None:
    data.require("strata", "transects", "sightings")
    searched = {row.stratum for row in data.transects}
    for index, name in enumerate(stratum.name for stratum in data.strata):
        if name not in searched:
            template = "{name!r} has no transects, so its density is unknown: add them, or remove the stratum"
            raise InputError(f"dataset.strata[{index}]", Message(template, name=name))


def check_visits(data: Dataset, between: bool) -> None:
    if len({row.area for row in data.strata}) > 1:
        template = "visits are to one place, but the strata have different areas: give them one, or choose `areas`"
        raise InputError("strata", Message(template))
    if between and len(data.strata) < 2:
        message = Message("there is only one visit, so none to compare it with: choose `within`")
        raise InputError("visit_variance", message)


def completed_model(data: Dataset, model: LineTransectModel) -> LineTransectModel:
    """The model with its truncation and bins. An `InputError`'s field is relative to it."""
    spans = np.array([row.span for row in data.sightings])
    if not spans.any():
        message = Message("every distance is 0, so no detection function can be fitted: check the distances")
        raise InputError("key", message)
    truncation = model.truncation or (model.bins[-1] if model.bins else float(spans.max()))
    is_interval, left = spans[:, 0] < spans[:, 1], model.left
    if model.left_truncation is None and not model.bins and is_interval.all():
        left = float(spans.min())
    in_interval = is_interval & (spans[:, 0] < truncation * (1 - ROUNDING)) & (spans[:, 1] > left * (1 + ROUNDING))
    near, far = spans[in_interval].T
    bins = model.bins
    if len(near) and not bins:
        edges = np.unique([left, *near.clip(min=left), *far, truncation])
        bins = [*edges[edges < truncation * (1 - ROUNDING)].tolist(), truncation]
        if len(bins) > MOST_BINS + 1:
            message = Message("the data's intervals make over {most} bins: give fewer, wider `bins`", most=MOST_BINS)
            raise InputError("bins", message)
    if len(near):
        split = far > np.array(bins)[bin_numbers(bins, near * (1 + 2 * ROUNDING)) + 1] * (1 + ROUNDING)
        split |= near < left * (1 - ROUNDING)
        if split.any():
            row = np.flatnonzero(in_interval)[split.argmax()]
            template = (
                "dataset.sightings[{row}] was recorded between {near:g} and {far:g}, and an edge splits that "
                "interval: put the truncation and every bin edge on edges that all the data share"
            )
            raise InputError("bins", Message(template, row=row, near=spans[row, 0], far=spans[row, 1]))
    return parse(LineTransectModel, model.model_dump() | {"truncation": truncation, "bins": bins})


def check_sightings(survey: Survey) -> None:
    """Refuse a model that leaves too little to fit or to prorate by."""
    seen = survey.totals.sum(axis=0) > 0
    if not seen[columns.STOCK]:
        w = survey.truncation
        message = Message("no school of the stock is within {w:g}: check the truncation and its unit", w=w)
        raise InputError("truncation", message)
    if seen[columns.UNIDENTIFIED_STOCK] and not seen[[columns.STOCK_IN_OVERLAP, columns.OTHER_IN_OVERLAP]].any():
        template = "no identified school within it is in the overlap, so none can be prorated by: check `in_overlap`"
        raise InputError("truncation", Message(template))
    if survey.model.size_bias and not np.ptp(survey.sizes):
        message = Message("the schools have no sizes, or all have the same: import them, or remove this")
        raise InputError("size_bias", message)
    for index, covariate in enumerate(survey.model.covariates):
        if all(term["covariate"] != covariate.name for group in survey.groups for term in group.design.terms):
            template = "{name!r} has one level among the sightings of each detection function: remove it"
            raise InputError(f"covariates[{index}]", Message(template, name=covariate.name))
    for group in survey.groups:
        if len(group.distances) <= survey.model.parameters + len(group.design.terms):
            message = plural(
                "{count} sighting is too few to fit `{key}` to: {mend}",
                "{count} sightings are too few to fit `{key}` to: {mend}",
                len(group.distances),
                key=survey.model.key,
                mend=Message("pool {name!r} with others", name=group.name) if group.name else Message("widen it"),
            )
            raise InputError("pooling" if group.name else "truncation", message)


def check_resampling(survey: Survey, unit: str) -> None:
    for name, count, total in zip(survey.strata, survey.unit_counts, survey.totals, strict=True):
        if count == 1 and total.any():
            template = (
                "stratum {name!r} has one {unit}, so a bootstrap would find no variance in it: split its effort into "
                "several {unit}s, or set `variance` to `analytic`"
            )
            message = Message(template, name=name, unit=Message("leg") if unit == "leg" else Message("transect"))
            raise InputError("variance", message)
