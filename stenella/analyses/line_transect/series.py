"""A line-transect result as one row of a stock's abundance series."""

from stenella.contract.data.series import Survey
from stenella.contract.errors import InputError, parse
from stenella.contract.result import Result


def as_survey(result: Result, model: str | None, year: int | None) -> Survey:
    """The total abundance and its CV. Nothing is chosen for the caller: not the model, and not the year."""
    if result.analysis != "line-transect":
        raise InputError("job_id", f"this is a {result.analysis} job: give a line-transect job")
    names = [one.name for one in result.models]
    if model is None and len(names) == 1:
        model = names[0]
    if model not in names:
        raise InputError("model", f"name one of the job's models: {', '.join(map(repr, names))}")
    for check in result.diagnostics.checks:
        if check.model == model and check.required and not check.passed:
            raise InputError("job_id", f"this estimate failed a required check, so mend the fit first: {check.message}")
    limit = next((row for row in result.limits if row.model == model), None)
    if limit is None:
        raise InputError("job_id", "this job gives density only: give the strata their areas, and run it again")
    if (year := year or limit.year) is None:
        raise InputError("year", "give the survey's year, as the job's request did not")
    total = result.estimate("N", model=model)
    return parse(Survey, {"year": year, "value": limit.n, "cv": (total.sd or 0.0) / limit.n})
