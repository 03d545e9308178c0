"""The defaults of a model that follow from its data and its number of stages, and the checks on its structure."""

from stenella.analyses.integrated.model import IntegratedCurve, IntegratedModel
from stenella.contract.data.dataset import Dataset
from stenella.contract.errors import InputError
from stenella.contract.messages import Message, joined
from stenella.contract.priors import Prior, fixed, uniform

# The paper starts in 1935, and its kills in 1959.
_UNFISHED_YEARS = 24
_TRANSITION = {"asy": uniform(0, 1), "L50": uniform(-1, 30), "sr": uniform(0.001, 10)}
_VULNERABILITY = {"asy": uniform(0, 1), "L50": uniform(-5, 35), "sr": uniform(0.1, 10)}


def completed(model: IntegratedModel, data: Dataset) -> IntegratedModel:
    """The model with every default filled in. Errors name fields relative to the model."""
    stages = model.stages or max([1, *(row.stage or 1 for t in (data.stage_counts, data.age_counts) for row in t)])
    form = model.vulnerability or ("two_level" if stages == 5 else "by_stage")
    full = _fully_vulnerable(model, stages, form)
    if stages == 1 and model.tr and model.tr.support != (0, 0):
        raise InputError("tr", Message("with one stage there is no stage 2 to start in: remove `tr`"))

    partly = [stage for stage in range(1, stages + 1) if stage not in full]
    heights = partly[:1] if form == "two_level" else partly
    shape = ["L50", "sr"] if form == "logistic" else []
    names = {stage: ["asy", *shape] if stage in heights else shape for stage in range(1, stages + 1)}
    vulnerability = {stage: {name: _VULNERABILITY[name] for name in own} for stage, own in names.items()}
    transitions = dict.fromkeys(range(1, stages), _TRANSITION)
    model = model.model_copy(
        update={
            "stages": stages,
            "tr": model.tr or (uniform(0, 1) if stages > 1 else fixed(0)),
            "start_year": model.start_year or max(data.mortality[0].year - _UNFISHED_YEARS, 1),
            "vulnerability": form,
            "fully_vulnerable_stages": full,
            "transitions": _curves("transitions", model.transitions, transitions),
            "vulnerability_curves": _curves("vulnerability_curves", model.vulnerability_curves, vulnerability),
        }
    )
    _check_weights(model)
    _check_life_history(model)
    return model


def _fully_vulnerable(model: IntegratedModel, stages: int, form: str) -> list[int]:
    field, given = "fully_vulnerable_stages", sorted(set(model.fully_vulnerable_stages))
    every = list(range(1, stages + 1))
    if given and given[-1] > stages:
        raise InputError(field, Message("the model has no stage {last}: remove it, or raise `stages`", last=given[-1]))
    if form == "constant":
        if given not in ([], every):
            raise InputError(field, Message("`constant` makes every stage fully vulnerable: remove this field"))
        return every
    if form == "two_level" and ((not given and stages != 5) or given == every):
        message = Message("`two_level` needs two groups of stages: list those of the more vulnerable group")
        raise InputError(field, message)
    return given or ([2, 5] if form == "two_level" else [stages])


def _curves(field: str, given: list[IntegratedCurve], defaults: dict[int, dict[str, Prior]]) -> list[IntegratedCurve]:
    """`defaults` has every parameter that the model has, so a prior on any other is refused."""
    stated: dict[int, dict[str, Prior]] = {}
    for index, curve in enumerate(given):
        place, stage = f"{field}[{index}]", curve.stage
        if stage in stated:
            raise InputError(f"{place}.stage", Message("stage {stage} is repeated: give it one entry", stage=stage))
        stated[stage] = {name: prior for name, prior in curve if isinstance(prior, Prior)}
        for name in stated[stage]:
            if name not in defaults.get(stage, {}):
                by_stage = {number: ", ".join(priors) for number, priors in defaults.items() if priors}
                parts = [Message("{names} of stage {stage}", names=by_stage[s], stage=s) for s in by_stage]
                has = Message("It has {parameters}", parameters=joined(parts, "; ") or Message("none"))
                lacks = Message("the model has no `{name}` here for stage {stage}: remove it.", name=name, stage=stage)
                raise InputError(f"{place}.{name}", joined([lacks, has]))
    return [
        IntegratedCurve(stage=stage, **(priors | stated.get(stage, {}))) for stage, priors in defaults.items() if priors
    ]


def _check_weights(model: IntegratedModel) -> None:
    stages = len(model.stage_numbers)
    for field, length, each in (
        ("density_weight_by_stage", stages, Message("stage")),
        ("survey_share_by_stage", stages, Message("stage")),
        ("density_weight_by_age", model.max_age + 1, Message("age from 0 to `max_age`")),
    ):
        values = getattr(model, field)
        if values and len(values) != length:
            counts = {"length": length, "each": each, "given": len(values)}
            raise InputError(field, Message("give {length} values, one for each {each} (found {given})", **counts))
        if values and not any(values):
            raise InputError(field, Message("every value is zero: make at least one positive"))


def _check_life_history(model: IntegratedModel) -> None:
    if model.age_at_maturity > model.max_age:
        message = Message("no animal would breed: keep it within `max_age`, {max_age}", max_age=model.max_age)
        raise InputError("age_at_maturity", message)
    if model.plus_group and model.M.support[1] < 1e-6:
        message = Message("with no natural deaths a plus group grows for ever: raise M, or drop `plus_group`")
        raise InputError("M", message)
    M = float(model.M.quantile(1e-3))
    needed = equilibrium_fecundity(M, model.age_at_maturity, model.max_age, model.plus_group)[0]
    if model.f_max.support[1] <= needed:
        rule = Message("f_max must be above f_eq, the fecundity that replaces natural deaths")
        value = Message("{rule}, which is {f_eq:.4g} even at M = {M:.4g}", rule=rule, f_eq=needed, M=M)
        raise InputError("f_max", Message("{cause}: raise f_max, or lower M or `age_at_maturity`", cause=value))


def equilibrium_fecundity(M: float, age_at_maturity: int, max_age: int, plus_group: bool) -> tuple[float, float]:
    """f_eq, the inverse of the breeders for each recruit (Eq. 12 and 13), and its derivative in M."""
    alive = (1 - M) ** age_at_maturity
    breeders = slope = 0.0
    for age in range(age_at_maturity, max_age + 1):
        lingers = plus_group and age == max_age
        here = alive / M if lingers else alive
        breeders += here
        slope += here * (age / (1 - M) + (1 / M if lingers else 0.0))
        alive *= 1 - M
    return 1 / breeders, slope / breeders / breeders
