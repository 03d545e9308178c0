"""Whether the model suits the data."""

from collections.abc import Iterator

import numpy as np

from stenella.analyses.capture_recapture.likelihood import Study, cell_chances
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from stenella.contract.messages import Message, plural
from stenella.contract.result import Check, Notice
from stenella.inference.checks import at_least

_REPLICATES, _LEAST_P = 400, 0.01


def goodness_of_fit(study: Study, values: np.ndarray, change: np.ndarray, rng: np.random.Generator) -> Check:
    """The predictive p-value of the Freeman-Tukey distance between the m-array and its expectation."""
    released, further = study.m_array.sum(axis=0).astype(int), 0
    for state in rng.integers(len(values), size=_REPLICATES):
        cell_chances(study, values[state], change[state].astype(np.int64))
        chances = np.maximum(study.chances, 0)
        chances /= chances.sum(axis=0)
        replicate = rng.multinomial(released, chances.T).T
        real, simulated = (((np.sqrt(m) - np.sqrt(released * chances)) ** 2).sum() for m in (study.m_array, replicate))
        further += simulated >= real
    template = "{k} of {n} datasets simulated from the fit are as far from it as the real one."
    finding = Message(template, k=further, n=_REPLICATES)
    mend = Message(
        "The model misses something, such as transients, animals that differ, or rates that vary every year. "
        "Intervals are then too narrow, and a change may be found where there is none."
    )
    return at_least("goodness_of_fit", further / _REPLICATES, _LEAST_P, finding, mend, required=False)


def data_notices(request: CaptureRecaptureRequest, study: Study) -> Iterator[Notice]:
    data = request.data
    if data.first_capture_year is None:
        message = Message("The dataset has no `first_capture_year`, so the years are numbered from 1.")
        yield Notice(code="years_numbered", message=message)
    columns = [set(column) for column in zip(*(row.history for row in data.captures), strict=True)]
    seen = set[str]().union(*columns)
    if unseen := ", ".join(name for code, name in data.site_names().items() if code not in seen):
        template = "No animal was seen at site {names}. It is in the model, but the data say little of it."
        yield Notice(code="site_without_sightings", message=Message(template, names=unseen))
    blank = [str(year) for year, column in zip(data.capture_years[1:], columns[1:], strict=True) if column == {"0"}]
    if blank and not data.effort:
        template = (
            "No animal was seen in {names}, which the model takes as a search in vain. If there was no survey, add an "
            "`effort` table with 0 days then: otherwise the rates are biased."
        )
        yield Notice(code="year_without_sightings", message=Message(template, names=", ".join(blank)))
    if study.resightings < 10 * study.sites:
        message = plural(
            "There is only {count} resighting, so the estimates are poorly determined by the data.",
            "There are only {count} resightings, so the estimates are poorly determined by the data.",
            study.resightings,
        )
        yield Notice(code="few_resightings", message=message)
