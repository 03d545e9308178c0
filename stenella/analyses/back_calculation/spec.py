"""The back-calculation request."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, Strict, model_validator

from stenella.contract.data.series import Mortality, Survey
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.request import MOST_MODELS, AnalysisRequest, Sampling, require_distinct
from stenella.contract.schema import EMPTY_IS_DEFAULT, WHOLE, Name, Schema, Year
from stenella.contract.spans import YearRange, require_disjoint, require_kills
from stenella.population.shape import MNPL_RANGE, z_from_mnpl

MOST_GRID_VALUES = 101
MOST_SIMULATED_KILLS = 10_000_000

_Rate = Annotated[float, Strict(), Field(ge=0, le=1)]
_Level = Annotated[float, Strict(), Field(ge=MNPL_RANGE[0], le=MNPL_RANGE[1])]


class _KillErrors(Schema):
    correlated_years: list[YearRange] = Field(default_factory=list, max_length=50)
    """Spans whose kills share one error, as when one kill rate was applied to all their years."""

    @model_validator(mode="after")
    def _spans_are_disjoint(self) -> Self:
        require_disjoint("correlated_years", self.correlated_years)
        return self


def _require_one_solution(r: float, mnpl: float) -> None:
    if r * z_from_mnpl(mnpl) > 2:
        cause = Message("with r = {r:g} and MNPL = {m:g} the stock cycles, so K is not unique: lower one", r=r, m=mnpl)
        raise InputError("r", cause)


class BackCalculationModel(_KillErrors):
    """One growth rate and one MNPL. The defaults are Wade's best values for the eastern spinner dolphin."""

    name: Name = "standard"
    """The model's name in the result."""
    r: _Rate = 0.04
    """The greatest yearly net recruitment rate, as a fraction."""
    mnpl: _Level = 0.6
    """The maximum net productivity level, as a share of K."""

    @model_validator(mode="after")
    def _has_one_solution(self) -> Self:
        _require_one_solution(self.r, self.mnpl)
        return self


class BackCalculationGrid(_KillErrors):
    """Every pair of these values. The defaults are Wade's 31 × 31."""

    r: Annotated[list[_Rate], EMPTY_IS_DEFAULT] = Field(
        default_factory=lambda: [n / 500 for n in range(31)], max_length=MOST_GRID_VALUES
    )
    """Growth rates. By default 0 to 0.06, by 0.002."""
    mnpl: Annotated[list[_Level], EMPTY_IS_DEFAULT] = Field(
        default_factory=lambda: [n / 100 for n in range(50, 81)], max_length=MOST_GRID_VALUES
    )
    """MNPLs. By default 0.50 to 0.80, by 0.01."""

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        for name, values in (("r", self.r), ("mnpl", self.mnpl)):
            if len({f"{value:g}" for value in values}) < len(values):
                raise InputError(name, Message("a value is repeated: give each once"))
        _require_one_solution(max(self.r), max(self.mnpl))
        return self


class BackCalculationSampling(Sampling):
    """The Monte Carlo confidence limits."""

    effective_draws: Annotated[int, Field(ge=100, le=200_000), WHOLE] = 1000
    """The number of simulated data sets."""


class BackCalculationRequest(AnalysisRequest):
    """Work back from one abundance estimate, through the kills, to the stock's size before the fishery."""

    analysis: ClassVar[str] = "back-calculation"

    models: list[BackCalculationModel] = Field(default_factory=list, max_length=MOST_MODELS)
    """Each gives a whole trajectory. With neither these nor a grid, the default model runs."""
    grid: BackCalculationGrid | None = None
    """Each cell gives K and the final depletion."""
    abundance_year: Year | None = None
    """The year of the survey to work back from. Needed only if the dataset has several."""
    sampling: BackCalculationSampling = Field(default_factory=BackCalculationSampling)
    """The number of simulations, and the seed."""

    @property
    def survey(self) -> Survey:
        surveys = [row for row in self.data.abundance if self.abundance_year in (None, row.year)]
        if len(surveys) != 1:
            years = ", ".join(str(row.year) for row in self.data.abundance)
            message = Message("a back-calculation uses one survey: choose one of {years}", years=years)
            raise InputError("abundance_year", message)
        return surveys[0]

    @property
    def kills(self) -> list[Mortality]:
        """Those before the survey, which counts the stock at the start of its year."""
        year = self.survey.year
        return [row for row in self.data.mortality if row.year < year]

    def _defaults(self) -> dict[str, object]:
        require_distinct("models", [*(model.name for model in self.models), *(["grid"] if self.grid else [])])
        self.data.require("mortality", "abundance")
        year, kills = self.survey.year, self.kills
        if not kills or kills[-1].year != year - 1:
            template = "a survey in {year} needs the kills of every year up to {last}: add them"
            message = Message(template, year=year, last=year - 1)
            raise InputError("dataset.mortality", message, kills[-1].year + 1 if kills else year - 1)
        if self.sampling.effective_draws > (most := MOST_SIMULATED_KILLS // len(kills)):
            message = Message("with {count} years of kills, ask for at most {most:,}", count=len(kills), most=most)
            raise InputError("sampling.effective_draws", message)
        places = {f"models[{index}]": model for index, model in enumerate(self.models)} | {"grid": self.grid}
        for place, errors in places.items():
            if errors:
                require_kills(f"{place}.correlated_years", errors.correlated_years, range(kills[0].year, year))
        return {"abundance_year": year, "models": self.models or ([] if self.grid else [BackCalculationModel()])}

    def expected_seconds(self) -> float:
        cells = 5 * len(self.models) + (len(self.grid.r) * len(self.grid.mnpl) if self.grid else 0)
        return cells * len(self.kills) * self.sampling.effective_draws * 2e-8
