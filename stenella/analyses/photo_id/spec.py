"""The photo-identification request: the models, the timing of the occasions, and the share of marked animals."""

from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, Strict, model_validator

from stenella.analyses.photo_id.model import PhotoIdModel, Study
from stenella.contract.data.captures import MOST_OCCASIONS
from stenella.contract.errors import InputError
from stenella.contract.factors import Factor
from stenella.contract.messages import Message
from stenella.contract.request import MOST_MODELS, AnalysisRequest, require_averageable
from stenella.contract.schema import WHOLE, NonNegative, Year
from stenella.population.rules import LimitSpec

_Occasions = Annotated[int, Field(ge=1, le=MOST_OCCASIONS), WHOLE]
FEWEST_OCCASIONS = {"open": 3, "mixture": 4}


class MarkedShare(Factor):
    """The share of the animals whose marks are distinctive enough to be catalogued."""

    value: Annotated[float, Strict(), Field(ge=0.001, le=1)]
    """A fraction, not a percentage. Abundance is divided by it."""


class PhotoIdLimit(LimitSpec):
    """The limit to compute from the animals that are present at one time."""

    year: Year | None = None
    """The year that the limit carries. By default that of `occasion`, if the data say."""
    occasion: _Occasions | None = None
    """Whose abundance to use, counting from 1. By default the last that every model can estimate."""

    @model_validator(mode="after")
    def _is_of_its_own_time(self) -> Self:
        self.refuse_ageing()
        return self


class PhotoIdRequest(AnalysisRequest):
    """Estimate abundance from a photo-identification catalogue, for N_min and a limit."""

    analysis: ClassVar[str] = "photo-id"

    models: list[PhotoIdModel] = Field(default_factory=list, max_length=MOST_MODELS)
    """Complete models, which are compared by AICc and averaged. By default, those that suit the occasions."""
    periods: list[_Occasions] = Field(default_factory=list, max_length=MOST_OCCASIONS)
    """For a robust design: how many occasions each period has. By default, as the zeros of the intervals say."""
    intervals: list[NonNegative] = Field(default_factory=list, max_length=MOST_OCCASIONS - 1)
    """The time from each occasion to the next, or from each period, in the unit that survival is to have.
    By default the dataset's, in years if it has dates; or else 1."""
    marked_share: MarkedShare | None = None
    """Without it, only the distinctive animals are counted."""
    limit: PhotoIdLimit = Field(default_factory=PhotoIdLimit)
    """The rule, and the occasion that the limit rests on."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        require_averageable([str(model.name) for model in self.models])
        return self

    @property
    def occasion(self) -> int:
        """The occasion that a completed request's limit rests on, counting from 0."""
        return (self.limit.occasion or 0) - 1

    def _defaults(self) -> dict[str, object]:
        self.data.require("captures")
        self.limit.require_n_min()
        study = Study.of(self.data)
        if any(row.lost_on_capture for row in self.data.captures):
            message = Message(
                "these models release every animal, and some are lost on capture: remove those, and add them to N"
            )
            raise InputError("dataset.captures", message)
        if not study.recaptures:
            message = Message("no animal was seen twice, so abundance has no bound: add resightings")
            raise InputError("dataset.captures", message)
        periods, intervals = self._timing(len(study.searched))
        searched, is_even = int(study.searched.sum()), max(intervals) <= 1.1 * min(intervals)
        models = self.models or self._usual_models(searched, bool(periods))
        models = [_completed(f"models[{i}]", model, searched, periods, is_even) for i, model in enumerate(models)]
        limit = self._limit(study, models, periods)
        return {"models": models, "periods": periods, "intervals": intervals, "limit": limit}

    def _timing(self, occasions: int) -> tuple[list[int], list[float]]:
        """The periods, and the intervals between them; or, with no periods, between the occasions."""
        periods, steps = self.periods, self.intervals or self.data.capture_steps
        if periods and (sum(periods) != occasions or not 1 < len(periods) < occasions):
            template = "give two or more periods, not all of one occasion, that add up to the {n} occasions"
            raise InputError("periods", Message(template, n=occasions))
        if len(steps) == occasions - 1 and 0 in steps:
            ends = [0, *(index + 1 for index, step in enumerate(steps) if step), occasions]
            sizes = [end - start for start, end in pairwise(ends)]
            if len(sizes) == 1 or periods not in ([], sizes):
                template = "the zeros make periods of {n} occasions: correct them, or `periods`. There must be two"
                raise InputError("intervals", Message(template, n=sizes))
            periods, steps = sizes, [step for step in steps if step]
        elif periods and len(steps) == occasions - 1:
            times = np.split(np.cumsum([0, *steps]), np.cumsum(periods)[:-1])
            is_stated = self.intervals or self.data.capture_dates or self.data.capture_intervals
            steps = np.diff([one.mean() for one in times]).tolist() if is_stated else [1.0] * (len(periods) - 1)
        if len(steps) != (wanted := (len(periods) or occasions) - 1):
            template = "give {wanted} values, one for each step to the next, and not {n}"
            raise InputError("intervals", Message(template, wanted=wanted, n=len(steps)))
        if not 1e-6 * max(steps) <= min(steps) >= 1e-6:
            raise InputError("intervals", Message("each must be at least a millionth, and a millionth of the longest"))
        return periods, steps

    def _usual_models(self, occasions: int, has_periods: bool) -> list[PhotoIdModel]:
        captures = ["constant", "time"]
        if occasions >= FEWEST_OCCASIONS["mixture"]:
            captures += ["mixture", "time_mixture"]
        kinds = ["robust"] if has_periods else ["closed", "open"]
        populations = [kind for kind in kinds if occasions >= FEWEST_OCCASIONS.get(kind, 0)]
        return [PhotoIdModel.model_validate({"population": p, "capture": c}) for p in populations for c in captures]

    def _limit(self, study: Study, models: list[PhotoIdModel], periods: list[int]) -> PhotoIdLimit:
        known = (np.flatnonzero(study.searched) + 1).tolist()
        known = known[any(one.hides_first for one in models) : len(known) - any(one.hides_last for one in models)]
        occasion, data = self.limit.occasion or known[-1], self.data
        if occasion not in known:
            template = "abundance cannot be estimated then: choose an occasion with effort, from {first} to {last}"
            raise InputError("limit.occasion", Message(template, first=known[0], last=known[-1]))
        year = None
        if data.capture_dates:
            year = int(data.capture_dates[occasion - 1][:4])
        elif data.first_capture_year and not (periods or data.capture_intervals) and set(self.intervals) <= {1}:
            year = data.capture_years[occasion - 1]
        return self.limit.model_copy(update={"occasion": occasion, "year": self.limit.year or year})

    def expected_seconds(self) -> float:
        return len(self.models) * (0.05 + 1e-5 * len(self.data.capture_years) ** 3)


def _completed(field: str, model: PhotoIdModel, occasions: int, periods: list[int], is_even: bool) -> PhotoIdModel:
    if model.population == "robust" and not periods:
        message = Message("a robust design needs its periods, which histories cannot show: give the occasions in each")
        raise InputError("periods", message)
    if model.population == "open" and periods:
        message = Message("the occasions are grouped in periods, within which no animal leaves: choose `robust`")
        raise InputError(f"{field}.population", message)
    for part, kind in (("population", model.population), ("capture", "mixture" if model.is_mixture else "")):
        if occasions < (fewest := FEWEST_OCCASIONS.get(kind, 0)):
            template = "`{kind}` needs {fewest} occasions, and there are {n}: choose another"
            raise InputError(f"{field}.{part}", Message(template, kind=kind, fewest=fewest, n=occasions))
    if model.population == "closed":
        return model
    usual = {"survival": "time" if periods else "constant", "entry": "constant" if is_even and not periods else "time"}
    return model.model_copy(update={name: getattr(model, name) or value for name, value in usual.items()})
