"""The capture-recapture request, and whether a dataset suits it."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from stenella.analyses.capture_recapture import groupings
from stenella.analyses.capture_recapture.model import PARAMETERS, CaptureModel, CaptureRate
from stenella.contract.errors import InputError
from stenella.contract.messages import Message, joined
from stenella.contract.priors import Prior, uniform
from stenella.contract.request import MOST_MODELS, AnalysisRequest, Sampling, require_averageable
from stenella.contract.schema import EMPTY_IS_DEFAULT, WHOLE, Year

MOST_SITES = 8
MOST_SEARCHED_SITES = 6
MOST_SITE_YEARS = 300
MOST_PLAIN_RESIGHTINGS = 500
MOST_DRAWS_IN_ALL = 200_000


class CaptureSampling(Sampling):
    """How much to sample. Maximum likelihood uses only the seed, for its starting points."""

    effective_draws: Annotated[int, Field(ge=100, le=50_000), WHOLE] = 2000
    """Sample until every rate and model indicator has this effective sample size, over all the chains."""
    chains: Annotated[int, Field(ge=2, le=16), WHOLE] = 4
    """Chains, each started from its own draw from the prior."""
    max_iterations: Annotated[int, Field(ge=100, le=10_000_000), WHOLE] = 500_000
    """The most iterations of one chain after its warm-up. A fit that needs more is marked as not converged."""
    sampler: Literal["auto", "plain", "tempered"] = "auto"
    """`tempered` is slower, but crosses between distant structures and gives the evidence. `auto` chooses."""


class CaptureRecaptureRequest(AnalysisRequest):
    """Did survival change, when, and where? A dataset alone runs the search of King & Brooks (2004)."""

    analysis: ClassVar[str] = "capture-recapture"

    models: Annotated[list[CaptureModel], EMPTY_IS_DEFAULT] = Field(
        default_factory=lambda: [CaptureModel()], max_length=MOST_MODELS
    )
    """Complete models. Several are compared and, with `bayes`, averaged."""
    method: Literal["bayes", "ml"] = "bayes"
    """The posterior, or maximum likelihood for models that search nothing."""
    sampling: CaptureSampling = Field(default_factory=CaptureSampling)
    """How much to sample, and the seed."""
    management_year: Year | None = None
    """A year in which a measure took effect. The result has the Bayes factor for a change in that year."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        require_averageable([model.name for model in self.models])
        if self.method == "bayes" and len(self.models) * self.sampling.effective_draws > MOST_DRAWS_IN_ALL:
            template = "all the models together may have {most:,}: ask for fewer draws or models"
            raise InputError("sampling.effective_draws", Message(template, most=MOST_DRAWS_IN_ALL))
        if self.method == "bayes" and len(self.models) > 1 and self.sampling.sampler == "plain":
            message = Message("comparing models needs their evidence: choose `auto` or `tempered`")
            raise InputError("sampling.sampler", message)
        return self

    @property
    def sites(self) -> list[str]:
        return list(self.data.site_names().values())

    @property
    def mean_effort(self) -> float:
        """The paper's x̄: over every site, and every year in which an animal could be seen again."""
        days = [row.days for row in self.data.effort if row.year > self.data.capture_years[0]]
        return sum(days) / len(days) if days else 1.0

    def years_of(self, parameter: str) -> range:
        """Survival and movement belong to the year that starts a step, and recapture to the year that ends it."""
        return self.data.capture_years[1:] if parameter == "recapture" else self.data.capture_years[:-1]

    def _defaults(self) -> dict[str, object]:
        self.data.require("captures")
        sites = self.sites
        self._check_data(len(sites))
        for index, model in enumerate(self.models):
            for parameter in PARAMETERS:
                self._check_change(f"models[{index}].{parameter}", model, parameter, len(sites))
            for parameter in PARAMETERS[:2]:
                self._check_rate(f"models[{index}].{parameter}", getattr(model, parameter), sites)
        self._check_management_year(len(sites))
        if self.method == "ml":
            return {}
        intensity = Prior(distribution="gamma", shape=1.0, rate=self.mean_effort)
        models = [_with_priors(model, survival=uniform(0.0, 1.0), recapture=intensity) for model in self.models]
        return {"models": models}

    def _check_data(self, sites: int) -> None:
        years = len(self.data.capture_years)
        if self.data.capture_dates or set(self.data.capture_intervals) - {1}:
            field = "capture_dates" if self.data.capture_dates else "capture_intervals"
            message = Message(
                "this analysis needs occasions a year apart, and these have dates, uneven intervals or the periods of "
                "a robust design: use the `photo-id` analysis"
            )
            raise InputError(f"dataset.{field}", message)
        if sites > MOST_SITES or sites * years > MOST_SITE_YEARS:
            template = (
                "{sites} sites over {years} years are too many: the most is {most} sites ({searched} in a search of "
                "groupings), and {product} sites × years. Merge sites"
            )
            bounds = {"most": MOST_SITES, "searched": MOST_SEARCHED_SITES, "product": MOST_SITE_YEARS}
            raise InputError("dataset.captures", Message(template, sites=sites, years=years, **bounds))
        if all(len(row.history.strip("0")) == 1 for row in self.data.captures):
            template = "no animal was seen twice, so survival cannot be told from recapture: add the resightings"
            raise InputError("dataset.captures", Message(template))
        if self.mean_effort < 1e-6:
            raise InputError("dataset.effort", Message("the mean effort is below 0.000001: give it in a smaller unit"))

    def _check_change(self, field: str, model: CaptureModel, parameter: str, sites: int) -> None:
        part, possible = getattr(model, parameter), self.years_of(parameter)[1:]
        if parameter == "movement" and sites == 1:
            if part.change == "fixed":
                raise InputError(f"{field}.change", Message("one site has no movement to change: remove `movement`"))
        elif part.change == "fixed" and part.first_year not in possible:
            raise InputError(f"{field}.first_year", self._outside(parameter, possible), part.first_year)
        elif part.change == "search" and self.method == "ml":
            raise InputError(f"{field}.change", Message("`ml` cannot search: choose `none` or `fixed`, or use `bayes`"))

    def _check_rate(self, field: str, rate: CaptureRate, sites: list[str]) -> None:
        if rate.sites == "search" and len(sites) > 1 and self.method == "ml":
            message = Message("`ml` cannot search: choose `common` or `separate`, or use `bayes`")
            raise InputError(f"{field}.sites", message)
        if rate.sites == "search" and len(sites) > MOST_SEARCHED_SITES:
            template = (
                "the search can handle {most} sites, and there are {count}: merge sites, or choose `common`, "
                "`separate` or `fixed`"
            )
            raise InputError(f"{field}.sites", Message(template, most=MOST_SEARCHED_SITES, count=len(sites)))
        if rate.prior and self.method == "ml":
            raise InputError(f"{field}.prior", Message("`ml` uses no prior: remove it, or use `bayes`"))
        for name in ("grouping", "grouping_after"):
            if (text := getattr(rate, name)) is not None and groupings.from_text(text, sites) is None:
                example = groupings.to_text(range(len(sites)), sites)
                message = Message("name every site once, in groups in braces, such as {example}", example=example)
                raise InputError(f"{field}.{name}", message)

    def _check_management_year(self, sites: int) -> None:
        if self.management_year is None:
            return
        rates = PARAMETERS[: 2 if sites == 1 else 3]
        searched = [rate for rate in rates if any(getattr(model, rate).change == "search" for model in self.models)]
        if not searched:
            template = "its Bayes factor comes from a search: set a `change` to `search` with `bayes`, or remove it"
            raise InputError("management_year", Message(template))
        if all(self.management_year not in self.years_of(parameter)[1:] for parameter in searched):
            message = self._outside(searched[0], self.years_of(searched[0])[1:])
            raise InputError("management_year", message, self.management_year)

    def _outside(self, parameter: str, possible: range) -> Message:
        """The refusal of a change in a year that is not among the `possible` ones."""
        if not possible:
            return Message("two years of data cannot show a change: ask for none")
        undated = "" if self.data.first_capture_year else Message(", or give the dataset its `first_capture_year`")
        years = f"{possible[0]}-{possible[-1]}"
        message = Message("a new {rate} rate can start in {years}: choose one of those", rate=parameter, years=years)
        return joined([message, undated], "")

    def expected_seconds(self) -> float:
        sites, years = len(self.sites), len(self.data.capture_years)
        evaluation = 5e-7 + 3e-10 * years**2 * sites**3
        if self.method == "ml":
            return len(self.models) * (0.1 + 2000 * sites**4 * evaluation)
        resightings = sum(row.count * (len(row.history) - row.history.count("0") - 1) for row in self.data.captures)
        tempered = len(self.models) > 1 or resightings > MOST_PLAIN_RESIGHTINGS or self.sampling.sampler == "tempered"
        iterations = 20 * self.sampling.effective_draws * (20 if tempered else 1)
        return len(self.models) * iterations * 2 * (sites + 2) ** 2 * evaluation


def _with_priors(model: CaptureModel, **priors: Prior) -> CaptureModel:
    lacking = [name for name in priors if getattr(model, name).prior is None]
    rates = {name: getattr(model, name).model_copy(update={"prior": priors[name]}) for name in lacking}
    return model.model_copy(update=rates)
