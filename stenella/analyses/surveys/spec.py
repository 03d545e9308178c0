"""The request for a limit from pooled surveys."""

from typing import ClassVar

from pydantic import Field

from stenella.contract.choices import Pooling
from stenella.contract.request import AnalysisRequest
from stenella.population.pooling import PoolingYears, surveys_for, usual_year
from stenella.population.rules import LimitSpec


class SurveysRequest(AnalysisRequest):
    """Pool a stock's surveys, for N_min and a limit. It needs no kills, and draws no random numbers."""

    analysis: ClassVar[str] = "surveys"

    pooling: Pooling
    """The last survey, one of three averages, or a trend that is carried forward to the limit's year."""
    pooling_years: PoolingYears | None = None
    """Pool only the surveys that are younger than this in the limit's year. By default, all."""
    limit: LimitSpec = Field(default_factory=LimitSpec)
    """The rule and the year of the limit."""

    def _defaults(self) -> dict[str, object]:
        self.data.require("abundance")
        year = self.limit.year or usual_year(self.data)
        surveys_for(self.data, year, self.pooling_years)
        return {"limit": self.limit.model_copy(update={"year": year})}

    def expected_seconds(self) -> float:
        return 0.01
