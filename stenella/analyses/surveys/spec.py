"""The request for a limit from pooled surveys."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from stenella.contract.choices import Pooling
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.request import AnalysisRequest
from stenella.contract.schema import NonNegative
from stenella.population.pooling import PoolingYears, surveys_for, usual_year
from stenella.population.rules import LimitSpec


class SurveysLimit(LimitSpec):
    """The limit to compute with no fitted model."""

    assumed_mortality: NonNegative | None = None
    """For `cla`: the yearly kill from the data's end until `year`. Without it, such a gap is refused."""


class SurveysRequest(AnalysisRequest):
    """Pool a stock's surveys, for N_min and a limit. Only the `cla` rule needs kills."""

    analysis: ClassVar[str] = "surveys"

    pooling: Pooling | None = None
    """The last survey, one of three averages, or a trend that is carried forward to the limit's year. Not for `cla`."""
    pooling_years: PoolingYears | None = None
    """Pool only the surveys that are younger than this in the limit's year. By default, all."""
    limit: SurveysLimit = Field(default_factory=SurveysLimit)
    """The rule and the year of the limit."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        rule = self.limit.rule
        if self.limit.has_own_model:
            if self.pooling or self.pooling_years:
                message = Message("`{rule}` weighs every survey in its own way: remove the pooling", rule=rule)
                raise InputError("pooling", message)
        elif not self.pooling:
            raise InputError("pooling", Message("say how to pool the surveys, such as `latest`"))
        elif self.limit.assumed_mortality is not None:
            message = Message("the `{rule}` rule does not use the kills: remove this", rule=rule)
            raise InputError("limit.assumed_mortality", message)
        return self

    def _defaults(self) -> dict[str, object]:
        self.limit.resolved.check(self.data, self.limit.year, self.limit.assumed_mortality)
        self.data.require("abundance")
        year = self.limit.year or usual_year(self.data)
        surveys_for(self.data, year, self.pooling_years)
        return {"limit": self.limit.model_copy(update={"year": year})}

    def expected_seconds(self) -> float:
        return 0.01
