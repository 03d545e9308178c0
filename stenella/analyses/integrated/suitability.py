"""Whether an integrated request suits its data."""

from stenella.analyses.integrated import structure
from stenella.analyses.integrated.model import IntegratedModel
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import Fault, InputError
from stenella.contract.messages import Message
from stenella.contract.priors import Prior
from stenella.population.rules import outside_the_kills

MOST_YEARS = 400
MOST_ML_YEARS = 200
MOST_AGED_YEARS = 100
MOST_DRAW_YEARS = 20_000_000


def completed_model(model: IntegratedModel, data: Dataset, place: str) -> IntegratedModel:
    try:
        return structure.completed(model, data)
    except InputError as error:
        raise InputError(f"{place}.{error.faults[0].field}", error.faults[0].message) from None


def check(model: IntegratedModel, data: Dataset, years: range, method: str, max_draws: int, place: str) -> None:
    """Raise `InputError` for the first thing that the data cannot support. `place` is the model's field."""
    if len(aged_years(data)) > MOST_AGED_YEARS:
        message = Message("at most {most} years may have ages: leave some out", most=MOST_AGED_YEARS)
        raise InputError("dataset.age_counts", message)
    first, count = data.mortality[0].year, len(years)
    if years.start > first:
        template = "the stock must start unfished: choose {first}, the first year of mortality, or an earlier one"
        raise InputError(f"{place}.start_year", Message(template, first=first), years.start)
    most = MOST_ML_YEARS if method == "ml" and model.recruitment_sd else MOST_YEARS
    if count > most:
        span = {"first": years[0], "last": years[-1], "count": count, "most": most}
        cause = Message("{first}-{last} is {count} years, and this fit takes at most {most}", **span)
        message = Message("{cause}: move `start_year` or `limit.year`, or shorten the mortality data", cause=cause)
        raise InputError(f"{place}.start_year", message)
    if method == "bayes" and max_draws * count > MOST_DRAW_YEARS:
        message = Message("over {count} years, keep at most {most} draws", count=count, most=MOST_DRAW_YEARS // count)
        raise InputError("sampling.max_draws", message)
    _check_information(model, data, place)
    _check_cells(model, data)
    for table in ("abundance", "stage_counts", "age_counts"):
        for row in getattr(data, table):
            if not first <= row.year <= years[-1]:
                raise outside_the_kills(table, row.year, range(first, years.stop))


def aged_years(data: Dataset) -> set[int]:
    return {row.year for row in data.age_counts if row.count}


def _check_information(model: IntegratedModel, data: Dataset, place: str) -> None:
    aged = aged_years(data)
    staged = len(model.stage_numbers) > 1 and any(row.count and row.year not in aged for row in data.stage_counts)
    surveyed = data.abundance and model.survey_weight
    if not (surveyed or (aged and model.age_weight) or (staged and model.stage_weight)):
        template = "model {name!r} has nothing to fit: add surveys or counts, with a weight above 0"
        raise InputError("dataset.abundance", Message(template, name=model.name))
    curves = [prior for curve in (*model.transitions, *model.vulnerability_curves) for _, prior in curve]
    priors = [one for one in (*dict(model).values(), *curves) if isinstance(one, Prior)]
    if all(prior.is_fixed for prior in priors) and not model.recruitment_sd:
        raise InputError(place, Message("every parameter is fixed, so there is nothing to estimate: free one"))
    for field in ("q", "cv_scale"):
        if not surveyed and not getattr(model, field).is_fixed:
            raise InputError(f"{place}.{field}", Message("the model fits no survey to estimate this from: fix it"))


def _check_cells(model: IntegratedModel, data: Dataset) -> None:
    """An animal that the model cannot produce would make every parameter value impossible."""
    faults = []
    for table in ("stage_counts", "age_counts"):
        for row in getattr(data, table):
            problem = _impossible(model, row.stage, getattr(row, "age", None)) if row.count else None
            if problem:
                message = Message("{cell}: in model {name!r}, {why}", cell=row.cell, name=model.name, why=problem)
                faults.append(Fault(field=f"dataset.{table}", year=row.year, message=message))
    if faults:
        raise InputError.of(faults)


def _impossible(model: IntegratedModel, stage: int | None, age: int | None) -> Message | None:
    stages = len(model.stage_numbers)
    if stage is None and stages > 1:
        return Message("there are {stages} stages, and this row has none: add its `stage`", stages=stages)
    stage, age = stage or 1, model.max_age if age is None else age
    if stage > stages:
        return Message("the last stage is {stages}: correct the row, or raise `stages`", stages=stages)
    if age > model.max_age and not model.plus_group:
        return Message("no animal outlives age {max_age}: raise `max_age`, or set `plus_group`", max_age=model.max_age)
    least_tr, most_tr = model.tr.support if model.tr else (0, 1)
    if stage == 1 and least_tr == 1:
        return Message("every recruit starts in stage 2: lower `tr`")
    youngest = stage - (2 if most_tr > 0 else 1)
    if age < youngest and not (model.plus_group and age >= model.max_age):
        template = "animals move one stage a year at most, and reach this one at age {age}: correct the row"
        return Message(template, age=youngest)
    return None
