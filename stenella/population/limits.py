"""Limits that need no fit: from one estimate, from N_min or from pooled surveys, for one stock or for a table."""

from typing import Any, Self

from pydantic import Field, model_validator

from stenella.contract.choices import Pooling
from stenella.contract.data.dataset import Dataset
from stenella.contract.data.series import CV
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.result import Notice
from stenella.contract.schema import Name, NonNegative, Output, Schema
from stenella.population.pooled_limit import limit_from_surveys
from stenella.population.pooling import PoolingYears, surveys_for, usual_year
from stenella.population.rules import LimitSpec, Rule, limit_notices, lognormal_n_min
from stenella.population.rules.choice import DEFAULT_RULE

__all__ = ["LimitAnswer", "LimitRequest", "LimitSpec", "Rule", "limit_notices", "lognormal_n_min", "mortality_limit"]

MOST_ITEMS, MOST_SURVEYS, MOST_CLA_YEARS = 5000, 10_000, 1100


class LimitAnswer(Output):
    """N_min and the limit, with the rule's values as they were applied."""

    rule: str
    """The rule that was applied."""
    r_max: float | None = None
    """For `pbr`: the growth rate that was used."""
    recovery_factor: float | None = None
    """For `pbr`: the recovery factor that was used."""
    n_min: float
    """The minimum abundance estimate, in animals."""
    limit: float
    """The animals that may be killed in a year."""
    stock: str | None = None
    """The stock's name."""
    year: int | None = None
    """The year that the limit is for."""
    pooling: str | None = None
    """How the surveys were pooled."""
    n: float | None = None
    """The abundance estimate, in animals."""
    cv: float | None = None
    """Its coefficient of variation."""
    mortality: float | None = None
    """The yearly kill that was given."""
    mortality_over_limit: float | None = None
    """That kill as a multiple of the limit. Null if the limit is zero."""
    above_limit: bool | None = None
    """Whether the kill is above the limit, which in US law makes a stock strategic."""
    above_tenth_of_limit: bool | None = None
    """Whether the kill is above a tenth of the limit, the US zero-mortality-rate goal."""
    warnings: list[Notice] = Field(default_factory=list)
    """What a reader should know about the rule's values, and about pooled surveys."""
    listing: str | None = None
    """For `pbr`: the listing that was given."""
    fraction_in_area: float | None = None
    """The share of the stock that the limit is for, if one was given."""


class LimitRequest(LimitSpec):
    """A rule, with an estimate and its CV, a ready N_min, or a dataset whose surveys are pooled."""

    n: NonNegative | None = None
    """The abundance estimate, in animals."""
    cv: CV | None = None
    """Its coefficient of variation, as a fraction."""
    n_min: NonNegative | None = None
    """N_min, in animals."""
    dataset: Dataset | None = None
    """The surveys to pool; for `cla`, the kills too."""
    pooling: Pooling | None = None
    """How to pool them. By default `latest`."""
    pooling_years: PoolingYears | None = None
    """Pool only the surveys that are younger than this in `year`. By default, all."""
    stock: Name | None = None
    """A name for the answer."""
    mortality: NonNegative | None = None
    """A yearly kill, in animals, to set against the limit."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.has_own_model and (self.dataset is None or self.pooling or self.pooling_years):
            template = "`{rule}` uses a `dataset` of kills and surveys, whole: give one, and no pooling"
            raise InputError("dataset" if self.dataset is None else "pooling", Message(template, rule=self.rule))
        if self.dataset is not None:
            self.resolved.check(self.dataset, self.year)
            if (self.n, self.cv, self.n_min) != (None, None, None):
                message = Message("give `dataset`, or `n` and `cv`, or `n_min`, but only one of them")
                raise InputError("dataset", message)
            self.dataset.require("abundance")
            surveys_for(self.dataset, self.year or usual_year(self.dataset), self.pooling_years)
        elif self.pooling or self.pooling_years:
            raise InputError("dataset", Message("`pooling` needs surveys: give them in `dataset.abundance`"))
        elif self.n_min is not None and (self.n is not None or self.cv is not None):
            raise InputError("n_min", Message("give either `n_min`, or `n` and `cv`, but not both"))
        elif self.n_min is None and (self.n is None or self.cv is None):
            message = Message("give `n` and `cv`, or else `n_min` or `dataset`")
            raise InputError("n" if self.n is None else "cv", message)
        if self.dataset is None:
            self.refuse_ageing()
        return self

    def answer(self) -> LimitAnswer:
        fields = dict(self)
        if self.dataset:
            fields |= self._from_surveys(self.dataset)
        else:
            n_min = lognormal_n_min(fields["n"], fields["cv"]) if self.n_min is None else self.n_min
            fields |= {"n_min": n_min, "limit": self.apply(n_min)}
        fields["warnings"] = [*fields.get("warnings", ()), *self.resolved.notices()]
        if (kill := self.mortality) is not None:
            limit = fields["limit"]
            fields |= {"above_limit": kill > limit, "above_tenth_of_limit": kill > limit / 10}
            fields["mortality_over_limit"] = kill / limit if limit > 1e-100 else None
        return LimitAnswer(**fields)

    def _from_surveys(self, data: Dataset) -> dict[str, Any]:
        outcome = limit_from_surveys(data, self, self.pooling, self.pooling_years)
        assert outcome.limit
        fields, N = outcome.limit.model_dump(include={"n", "n_min", "limit", "year"}), outcome.estimates[0]
        if not self.has_own_model:
            fields |= {"cv": (N.sd or 0) / (N.value or 1), "pooling": N.model}
        doubts = [Notice(code=check.name, message=check.message) for check in outcome.checks if not check.passed]
        return fields | {"stock": self.stock or data.stock, "warnings": [*data.notices(), *outcome.warnings, *doubts]}


class LimitBatch(Schema):
    """Many stocks at once."""

    items: list[LimitRequest] = Field(min_length=1, max_length=MOST_ITEMS)
    """One request for each stock."""

    @model_validator(mode="after")
    def _quick_to_answer(self) -> Self:
        if sum(len(item.dataset.abundance) for item in self.items if item.dataset) > MOST_SURVEYS:
            raise InputError("items", Message("a batch may hold {most:,} surveys in all: split it", most=MOST_SURVEYS))
        slow = [(item.rule, item.dataset) for item in self.items if item.dataset and item.has_own_model]
        if sum(len(data.mortality) + 20 for _, data in slow) > MOST_CLA_YEARS:
            template = "`{rule}` is too slow for so many stocks and years at once: split the batch"
            raise InputError("items", Message(template, rule=slow[0][0]))
        return self


class LimitAnswers(Output):
    """The limits of many stocks."""

    items: list[LimitAnswer]
    """In the order of the request."""


def mortality_limit(rule: str = DEFAULT_RULE, **fields: Any) -> LimitAnswer:
    """Apply a rule to `n` and `cv`, to `n_min`, or to a `dataset`. The keywords are those of `POST /v1/limits`."""
    return parse(LimitRequest, {"rule": rule, **fields}).answer()
