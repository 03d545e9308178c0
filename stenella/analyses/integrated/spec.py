"""The integrated request: models, method, and what to compute from the fit."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, Strict, model_validator

from stenella.analyses.integrated import suitability
from stenella.analyses.integrated.model import IntegratedModel
from stenella.contract.errors import InputError
from stenella.contract.messages import Message, plural
from stenella.contract.request import AnalysisRequest, Sampling, require_averageable, require_distinct
from stenella.contract.schema import EMPTY_IS_DEFAULT, WHOLE, Name, NonNegative, Schema
from stenella.population.rules import LimitSpec, require_kills_until


class IntegratedSampling(Sampling):
    """How much to sample. The posterior mode uses only the seed, for its starting points."""

    effective_draws: Annotated[int, Field(ge=100, le=20_000), WHOLE] = 1000
    """Sample until every parameter, and abundance, has this effective sample size in its bulk and its tails."""
    chains: Annotated[int, Field(ge=2, le=8), WHOLE] = 4
    """The number of Markov chains."""
    warmup: Annotated[int, Field(ge=150, le=10_000), WHOLE] = 500
    """The most draws of each chain that tune the sampler, and are then discarded."""
    max_draws: Annotated[int, Field(ge=400, le=200_000), WHOLE] = 40_000
    """The most draws to keep, over all chains. Raising it also allows more time before a slow fit is given up."""
    target_acceptance: Annotated[float, Strict(), Field(ge=0.6, le=0.999)] = 0.9
    """The mean acceptance probability to tune for. Higher is slower, with fewer divergences."""

    def most_steps(self) -> int:
        """The budget of leapfrog steps, which is about three times a usual fit's, and grows with all that is asked."""
        asked = self.effective_draws / 1000, self.max_draws / 40_000, self.chains * self.warmup / 2000
        return round(600_000 * max(1, *asked))


class IntegratedLimit(LimitSpec):
    """The limit to compute from each model's total abundance at the start of `year`."""

    assumed_mortality: NonNegative | None = None
    """The yearly kill, in animals, from the end of the mortality data until `year`. Needed if there is such a gap."""


class IntegratedProjection(Schema):
    """The future under one policy, with recruitment at its mean."""

    name: Name
    """The `projection` label of its rows in the result."""
    years: Annotated[int, Field(ge=1, le=100), WHOLE] = 5
    """How many years to go beyond the last year of abundance."""
    policy: Literal["recent_rate", "rate", "number", "limit"] = "recent_rate"
    """The yearly kill: a multiple of the `recent_rate`, a `rate` of abundance, a `number`, or the fit's `limit`."""
    value: NonNegative | None = None
    """The multiple for `recent_rate`, the fraction for `rate`, or the animals for `number`."""

    @model_validator(mode="after")
    def _has_its_value(self) -> Self:
        if self.policy == "limit" and self.value is not None:
            raise InputError("value", Message("the `limit` policy takes no value: remove it"))
        if self.policy != "limit" and self.value is None:
            raise InputError("value", Message("the `{policy}` policy needs a value: add it", policy=self.policy))
        if self.policy == "rate" and (self.value or 0) >= 1:
            raise InputError("value", Message("give the rate as a fraction of abundance: 0.02 for 2%"))
        return self


class IntegratedRequest(AnalysisRequest):
    """Fit an age- and stage-structured model to surveys and to the make-up of the kill, for N_min and a limit."""

    analysis: ClassVar[str] = "integrated"

    models: Annotated[list[IntegratedModel], EMPTY_IS_DEFAULT] = Field(
        default_factory=lambda: [IntegratedModel()], max_length=10
    )
    """Complete models. Those that fit the same data are compared and, with `bayes`, averaged."""
    method: Literal["bayes", "ml"] = "bayes"
    """The posterior, or its mode (penalised maximum likelihood) with Hessian errors and profile intervals."""
    sampling: IntegratedSampling = Field(default_factory=IntegratedSampling)
    """How much to sample, and the seed."""
    limit: IntegratedLimit = Field(default_factory=IntegratedLimit)
    """The rule and the year of the limit."""
    projections: list[IntegratedProjection] = Field(default_factory=list, max_length=10)
    """For `bayes`. By default five years at 0, 0.5, 1 and 2 times the recent rate: `0x`, `0.5x`, `1x` and `2x`."""
    recent_years: Annotated[int, Field(ge=1, le=50), WHOLE] | None = None
    """The recent rate is the mean of kill over abundance in this many last years of mortality data. By default 3."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_averageable([model.name for model in self.models])
        require_distinct("projections", [projection.name for projection in self.projections])
        if self.method == "ml" and self.projections:
            raise InputError("projections", Message("projections start from the posterior: set `method` to `bayes`"))
        return self

    def years(self, model: IntegratedModel) -> range:
        """The years that have an abundance. All but the last have a kill."""
        return range(model.start_year or 0, max(self._usual_year, self.limit.year or 0) + 1)

    @property
    def _usual_year(self) -> int:
        """The first year with no reported kill or, if assumed kills lead to it, a later observation's."""
        data = self.data
        observed = [row.year for table in (data.abundance, data.stage_counts, data.age_counts) for row in table]
        return max([data.mortality[-1].year + 1, *(observed if self.limit.assumed_mortality is not None else ())])

    def _defaults(self) -> dict[str, object]:
        data, places = self.data, [f"models[{index}]" for index in range(len(self.models))]
        self.limit.require_n_min()
        data.require("mortality")
        models = [suitability.completed_model(one, data, place) for one, place in zip(self.models, places, strict=True)]
        year, recent = self.limit.year or self._usual_year, self.recent_years or min(3, len(data.mortality))
        require_kills_until(year, data.mortality, self.limit.assumed_mortality)
        for model in models:
            self.limit.require_survey(data.abundance if model.survey_weight else ())
        if recent > len(data.mortality):
            message = plural(
                "the mortality data cover only {count} year: ask for no more",
                "the mortality data cover only {count} years: ask for no more",
                len(data.mortality),
            )
            raise InputError("recent_years", message)
        for model, place in zip(models, places, strict=True):
            suitability.check(model, data, self.years(model), self.method, self.sampling.max_draws, place)
        limit = self.limit.model_copy(update={"year": year})
        defaults: dict[str, object] = {"limit": limit, "models": models, "recent_years": recent}
        if self.method == "bayes" and not self.projections:
            defaults["projections"] = [IntegratedProjection(name=f"{x:g}x", value=x) for x in (0.0, 0.5, 1.0, 2.0)]
        return defaults

    def expected_seconds(self) -> float:
        cells = sum(len(self.years(one)) * len(one.stage_numbers) * (one.max_age + 1) for one in self.models)
        draws = self.sampling.chains * self.sampling.warmup + 6 * self.sampling.effective_draws
        return 2 + cells * (1e-3 if self.method == "ml" else 2e-7 * draws)
