"""The result of a line-transect or photo-identification job as one row of a stock's abundance series."""

from stenella.contract.data.series import Survey
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.result import AVERAGE, Result

_ABUNDANCE = {"line-transect": "N", "photo-id": "N_present"}


def as_survey(result: Result, model: str | None, year: int | None) -> Survey:
    """The abundance and its CV. The caller chooses the year, and the model too unless there is one or an average."""
    if result.analysis not in _ABUNDANCE:
        message = Message("this is a {analysis} job: give a line-transect or a photo-id job", analysis=result.analysis)
        raise InputError("job_id", message)
    names = list(dict.fromkeys(row.model for row in result.estimates))
    if model is None and (len(names) == 1 or AVERAGE in names):
        model = names[-1]
    if model not in names:
        raise InputError("model", Message("name one of the job's models: {names}", names=", ".join(map(repr, names))))
    for check in result.diagnostics.checks:
        if check.model == model and check.required and not check.passed:
            why = check.message
            message = Message("this estimate failed a required check, so mend the fit first: {why}", why=why)
            raise InputError("job_id", message)
    limit = next((row for row in result.limits if row.model == model), None)
    if limit is None and result.analysis == "photo-id":
        raise InputError("model", Message("this model was set aside, and has no limit: choose another, or the average"))
    if limit is None:
        raise InputError(
            "job_id", Message("this job gives density only: give the strata their areas, and run it again")
        )
    if (year := year or limit.year) is None:
        raise InputError("year", Message("give the survey's year, as the job's request did not"))
    total = result.estimate(_ABUNDANCE[result.analysis], model=model)
    return parse(Survey, {"year": year, "value": limit.n, "cv": (total.sd or 0.0) / limit.n})
