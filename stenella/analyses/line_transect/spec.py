"""The line-transect request: detection models, units, and how to find the variance."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from stenella.analyses.line_transect import suitability
from stenella.analyses.line_transect.model import LineTransectModel, LineTransectUnits
from stenella.analyses.line_transect.survey import Survey
from stenella.contract.errors import InputError
from stenella.contract.factors import Factor
from stenella.contract.messages import Message
from stenella.contract.request import MOST_MODELS, AnalysisRequest, Sampling, require_distinct
from stenella.contract.schema import EMPTY_IS_DEFAULT, WHOLE, Name, Year
from stenella.population.rules import LimitSpec

USUAL_REPLICATES = 1000
MOST_REPLICATES = 20_000


class LineTransectSampling(Sampling):
    """The size of the bootstrap, and its seed."""

    effective_draws: Annotated[int, Field(ge=100, le=MOST_REPLICATES), WHOLE] | None = None
    """Bootstrap replicates. Stating it asks for the bootstrap, unless `variance` is `analytic`. By default 1,000."""


class LineTransectLimit(LimitSpec):
    """The limit to compute from each model's abundance and CV."""

    year: Year | None = None
    """The survey's year, which the limit carries. By default, none."""

    @model_validator(mode="after")
    def _is_of_its_own_time(self) -> Self:
        self.refuse_ageing()
        return self


class LineTransectMultiplier(Factor):
    """A known factor that divides abundance, such as g(0), the share of the schools on the line that is seen."""

    name: Name
    """What it is, such as `g0`."""

    @model_validator(mode="after")
    def _g0_is_a_share(self) -> Self:
        if re.sub(r"\W|_", "", self.name.lower()) == "g0" and self.value > 1:
            message = Message("abundance is divided by g(0), which is at most 1: give it, and not its inverse")
            raise InputError("value", message)
        return self


class LineTransectRequest(AnalysisRequest):
    """Estimate density and abundance from a line-transect survey, for N_min and a limit."""

    analysis: ClassVar[str] = "line-transect"

    units: LineTransectUnits
    """The units of the data. They are never guessed."""
    models: Annotated[list[LineTransectModel], EMPTY_IS_DEFAULT] = Field(
        default_factory=lambda: [LineTransectModel()], max_length=MOST_MODELS
    )
    """Complete models. Several with the same truncation and bins are compared by AIC. By default, one hazard-rate."""
    multipliers: list[LineTransectMultiplier] = Field(default_factory=list, max_length=10)
    """Each divides every stratum's abundance, and its error reaches N_min."""
    strata: Literal["areas", "visits"] = "areas"
    """`areas` are different places, and are added up. `visits` are years or repeats, and are averaged by effort."""
    visit_variance: Literal["within", "between"] | None = None
    """For `visits`: from the units `within` each, the default; or from the spread `between` them, which is analytic."""
    variance: Literal["analytic", "bootstrap"] | None = None
    """By default `bootstrap` if `sampling.effective_draws` is stated or schools are unidentified, else `analytic`."""
    sampling_unit: Literal["transect", "leg"] | None = None
    """What both kinds of variance take as independent. By default `leg` if the transects have legs."""
    sampling: LineTransectSampling = Field(default_factory=LineTransectSampling)
    """The size of the bootstrap, and its seed."""
    limit: LineTransectLimit = Field(default_factory=LineTransectLimit)
    """The rule and the year of the limit."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        require_distinct("multipliers", (one.name for one in self.multipliers))
        if self.visit_variance and self.strata != "visits":
            raise InputError("visit_variance", Message("only visits use this: remove it, or set `strata` to `visits`"))
        if self.visit_variance == "between" and self.variance == "bootstrap":
            message = Message("the bootstrap resamples within visits: choose `analytic`, or `within`")
            raise InputError("variance", message)
        require_distinct("models", (str(model.name) for model in self.models))
        return self

    def survey(self, model: LineTransectModel) -> Survey:
        """The data as one model of a completed request sees them."""
        return Survey(self.data, model, by_leg=self.sampling_unit == "leg")

    def _defaults(self) -> dict[str, object]:
        data = self.data
        self.limit.require_n_min()
        suitability.check_effort(data)
        if self.strata == "visits":
            suitability.check_visits(data, self.visit_variance == "between")
        if data.strata[0].area and not self.units.area:
            raise InputError("units.area", Message("the strata have areas: state their unit, such as `km2`"))
        for name, written in data.header_units or ():
            if written and (stated := getattr(self.units, name)) not in (written, None):
                template = "this is `{stated}`, but the file's header says `{written}`: correct one of the two"
                raise InputError(f"units.{name}", Message(template, stated=stated, written=written))
        unit = self.sampling_unit or ("leg" if data.transects[0].leg else "transect")
        if unit == "leg" and not data.transects[0].leg:
            message = Message("the transects have no legs: give each a `leg`, or choose `transect`")
            raise InputError("sampling_unit", message)

        surveys = [self._checked_survey(index, by_leg=unit == "leg") for index in range(len(self.models))]
        replicates = self.sampling.effective_draws
        wanted = self.visit_variance != "between" and (replicates or any(survey.prorated for survey in surveys))
        variance = self.variance or ("bootstrap" if wanted else "analytic")
        if variance == "bootstrap":
            for survey in surveys:
                suitability.check_resampling(survey, unit)
        return {
            "models": [survey.model for survey in surveys],
            "units": self.units.model_copy(update={"area": self.units.area or f"{self.units.length}2"}),
            "variance": variance,
            "sampling_unit": unit,
        }

    def completed(self) -> Self:
        request = super().completed()
        if request.variance == "analytic" or request.sampling.effective_draws:
            return request
        sampling = request.sampling.model_copy(update={"effective_draws": USUAL_REPLICATES})
        return request.model_copy(update={"sampling": sampling})

    def _checked_survey(self, index: int, by_leg: bool) -> Survey:
        try:
            survey = Survey(self.data, suitability.completed_model(self.data, self.models[index]), by_leg)
            suitability.check_sightings(survey)
        except InputError as error:
            fault = error.faults[0]
            raise InputError(f"models[{index}].{fault.field}", fault.message) from None
        return survey

    def expected_seconds(self) -> float:
        replicates = 0 if self.variance == "analytic" else self.sampling.effective_draws or USUAL_REPLICATES
        effort = sum(50 if one.adjustment else 1 + 20 * len(one.covariates) for one in self.models)
        return effort * (len(self.data.sightings) + 300) * (replicates + 100) * 1e-7
