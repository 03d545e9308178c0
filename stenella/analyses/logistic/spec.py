"""The logistic request: models, method, and what to compute from the fit."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, Strict, model_validator

from stenella.analyses.logistic import robust, suitability
from stenella.analyses.logistic.model import LogisticModel
from stenella.contract.choices import Preset, Taxon
from stenella.contract.errors import InputError
from stenella.contract.messages import Message, listed
from stenella.contract.request import MOST_MODELS, AnalysisRequest, Sampling, require_averageable, require_distinct
from stenella.contract.schema import EMPTY_IS_DEFAULT, WHOLE, Flag, Name, NonNegative, Positive, Real, Schema, Year
from stenella.population.rules import LimitSpec, require_kills_until

MOST_DRAWS = 20_000_000
# A limit that is not rounded has no step to aim at. It is settled when N_min is as precise as the first number of
# independent draws would make it, which is about 0.12% of N's sd; or when the second number has been spent.
_SETTLED_DRAWS, _SETTLING_BUDGET = 1_500_000, 250_000
_BY_YEAR = ("N", "depletion", "n_over_mnpl", "depletion_K2", "n_over_mnpl2")

_DrawCount = Annotated[int, Field(ge=100, le=MOST_DRAWS), WHOLE]


class LogisticSampling(Sampling):
    """How much to sample. Maximum likelihood uses only the seed, for its starting points."""

    effective_draws: _DrawCount = 10_000
    """Sample until each model, or with `preset` their average, has this effective sample size."""
    n_min_mcse: Positive | None = None
    """Go on until N_min's Monte Carlo error is at most this many animals."""
    settle: Flag | None = None
    """Go on until the seed hardly matters: for a rounded limit, until it is out of doubt or the error is 5 animals.

    By default only in a recalculation.
    """
    max_effective_draws: _DrawCount = 5_000_000
    """The budget for `n_min_mcse` and `settle`."""
    sampler: Literal["auto", "importance", "sequential"] = "auto"
    """`auto` tries importance sampling, and switches if its weights are too uneven. Only `auto` refines N_min."""


class LogisticLimit(LimitSpec):
    """The limit to compute from each model."""

    also_used = ("taxon",)

    taxon: Taxon | None = None
    """Chooses the default prior on r and, for `pbr`, the default `r_max`. By default `cetacean`."""
    assumed_mortality: NonNegative | None = None
    """The yearly kill from the data's end until `year`, or a later survey. Without it, such a gap is refused."""


class Statement(Schema):
    """A statement whose posterior probability is wanted, such as r < 0.03."""

    quantity: Literal[
        "K", "r", "mnpl", "z", "K2", "r2", "process_sd",
        "N", "depletion", "n_over_mnpl", "depletion_K2", "n_over_mnpl2",
    ]  # fmt: skip
    """The name of an estimate."""
    year: Year | None = None
    """The year, for a quantity that has one."""
    below: Real | None = None
    """The statement is that the quantity is less than this."""
    above: Real | None = None
    """The statement is that the quantity is greater than this. With `below`, that it is between them."""

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if self.below is None and self.above is None:
            raise InputError("below", Message("give `below`, `above` or both"))
        if self.below is not None and self.above is not None and self.above >= self.below:
            raise InputError("above", Message("no value is both over `above` and under `below`: swap them"))
        if (self.year is None) == (self.quantity in _BY_YEAR):
            needs = Message("`{quantity}` needs a `year`: add it", quantity=self.quantity)
            has_none = Message("`{quantity}` has no year: remove `year`", quantity=self.quantity)
            raise InputError("year", needs if self.year is None else has_none)
        return self

    @property
    def text(self) -> str:
        if self.below is None:
            return f"{self.quantity} > {self.above:.10g}"
        return ("" if self.above is None else f"{self.above:.10g} < ") + f"{self.quantity} < {self.below:.10g}"


class Projection(Schema):
    """The future under one policy."""

    name: Name
    """The projection's label in the result."""
    years: Annotated[int, Field(ge=1, le=500), WHOLE] = 100
    """How far to project beyond the last year of abundance."""
    policy: Literal["number", "rate", "limit"]
    """Each year's kill: a `number` of animals, a `rate` of abundance, or the fit's own `limit`."""
    value: Annotated[float, Strict(), Field(ge=0, le=1e15)] | None = None
    """Animals for `number`; a fraction for `rate`."""

    @model_validator(mode="after")
    def _value_suits_policy(self) -> Self:
        if (self.value is None) != (self.policy == "limit"):
            raise InputError("value", Message("`number` and `rate` need a `value`, and `limit` takes none"))
        if self.policy == "rate" and (self.value or 0) >= 1:
            raise InputError("value", Message("a rate is a fraction below 1: write 2% as 0.02"))
        return self


class Retrospective(Schema):
    """Refits without the last years' surveys."""

    peels: Annotated[int, Field(ge=1, le=20), WHOLE] = 5
    """How many calendar years to take off, one at a time."""


def _require_maximisable(model: LogisticModel, place: str) -> None:
    unknown = {"process_sd": model.process_sd} if model.process_sd else {}
    for field, prior in (unknown | model.event_years()).items():
        if not (prior and prior.is_fixed):
            message = Message("penalised likelihood cannot estimate it: fix it, or fit by `bayes` alone")
            raise InputError(f"{place}.{field}", message)


class LogisticRequest(AnalysisRequest):
    """Fit the generalized logistic model, for N_min and a limit. A dataset alone runs the AIDCP standard scenario."""

    analysis: ClassVar[str] = "logistic"

    models: Annotated[list[LogisticModel], EMPTY_IS_DEFAULT] = Field(
        default_factory=lambda: [LogisticModel()], max_length=MOST_MODELS
    )
    """Complete models. Several are compared and, with `bayes`, averaged."""
    method: Literal["bayes", "ml"] = "bayes"
    """The posterior, or penalised maximum likelihood."""
    sampling: LogisticSampling = Field(default_factory=LogisticSampling)
    """How much to sample, and the seed."""
    limit: LogisticLimit = Field(default_factory=LogisticLimit)
    """The rule and the year of the limit."""
    probabilities: list[Statement] = Field(default_factory=list, max_length=50)
    """Statements to give posterior probabilities for."""
    projections: list[Projection] = Field(default_factory=list, max_length=10)
    """Policies to project under."""
    retrospective: Retrospective | None = None
    """Ask for retrospective peels and hindcasts."""
    preset: Preset | None = None
    """In place of `models`: several accounts of the stock's history, averaged by their evidence."""
    base_model: Name | None = None
    """The model that leads, and whose limit comes last. The others are scenarios, and nothing is averaged."""
    with_ml: Flag | None = None
    """Also fit each model by maximum likelihood, for `ml_N`, `ml_n_min` and its `neg_log_likelihood`."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.preset:
            self._use_preset()
        self.fill(models=[model.for_taxon(self.limit.taxon) for model in self.models])
        names = [model.name for model in self.models]
        require_averageable(names)
        require_distinct("projections", (projection.name for projection in self.projections))
        if self.base_model and self.base_model not in names:
            message = Message("no model has this name: choose one of {names}", names=listed(names))
            raise InputError("base_model", message)
        if self.with_ml and self.method == "ml":
            raise InputError("with_ml", Message("this adds to a Bayesian fit: remove it, or set `method` to `bayes`"))
        for index, model in enumerate(self.models):
            if model.prior_weight and (self.method == "ml" or self.base_model):
                message = Message("it weighs the models of an average, and nothing is averaged here: remove it")
                raise InputError(f"models[{index}].prior_weight", message)
            if self.method == "ml" or self.with_ml:
                _require_maximisable(model, f"models[{index}]")
        for field in ("probabilities", "projections"):
            if self.method == "ml" and getattr(self, field):
                raise InputError(field, Message("these need a posterior: remove them, or set `method` to `bayes`"))
        return self

    def _use_preset(self) -> None:
        """A completed request lists the preset's models, so that it can be run again as it was."""
        models = list(robust.MODELS)
        if "models" not in self.model_fields_set or self.models in ([], [LogisticModel()]):
            self.fill(models=models)
        elif [model.name for model in self.models] != [model.name for model in models]:
            raise InputError("models", Message("`preset` chooses the models: remove one of the two"))
        for field, is_given in (
            ("method", self.method == "ml"),
            ("base_model", self.base_model),
            ("with_ml", self.with_ml),
        ):
            if is_given:
                raise InputError(field, Message("`preset` gives an average of Bayesian fits: remove one of the two"))

    @property
    def kill_years(self) -> range:
        """The years with a kill, reported or assumed."""
        rows = self.data.mortality
        ends = [rows[-1].year + 1, self.limit.year or 0]
        if self.limit.assumed_mortality is not None:
            ends += (suitability.end_of_kills_needed(model, self.data) for model in self.models)
        return range(rows[0].year, max(ends))

    def _defaults(self) -> dict[str, object]:
        self.limit.require_n_min()
        suitability.require_mortality(self.data)
        limit = self.limit.model_copy(update={"year": self.limit.year or self.kill_years.stop})
        self.model_copy(update={"limit": limit})._check()
        models = [suitability.completed(model, self.data, self.kill_years) for model in self.models]
        return {"limit": limit, "models": models}

    def _check(self) -> None:
        for year in (self.limit.year or 0, self.kill_years.stop):
            require_kills_until(year, self.data.mortality, self.limit.assumed_mortality)
        if self.preset and not self.data.abundance:
            message = Message("`preset` needs an absolute survey: add one, or give `models` with a prior for `K`")
            raise InputError("dataset.abundance", message)
        for index, model in enumerate(self.models):
            self.limit.require_survey([row for row in self.data.abundance if model.uses(row.year)])
            suitability.check(
                model, self.data, self.kill_years, "ml" if self.with_ml else self.method, f"models[{index}]"
            )
            if self.retrospective:
                suitability.check_peels(model, self.data, self.retrospective.peels)
        for index, statement in enumerate(self.probabilities):
            if not any(
                statement.quantity in model.quantity_names()
                and statement.year in (None, *model.abundance_years(self.kill_years))
                for model in self.models
            ):
                message = Message("no model has `{name}`: change or remove it", name=statement.quantity)
                if statement.year:
                    message = Message("no model has `{name}` in this year: change or remove it", **message.values)
                raise InputError(f"probabilities[{index}]", message, statement.year)

    @property
    def prior_weights(self) -> list[float]:
        return [model.prior_weight or 1.0 for model in self.models]

    @property
    def wants_precision(self) -> bool:
        return bool(self.sampling.n_min_mcse or self.sampling.settle)

    @property
    def _settles_unrounded(self) -> bool:
        return bool(self.sampling.settle) and not (self.sampling.n_min_mcse or self.limit.resolved.n_min_step)

    @property
    def draw_budget(self) -> int:
        """The effective draws that may be spent on making N_min precise."""
        return min(self.sampling.max_effective_draws, _SETTLING_BUDGET if self._settles_unrounded else MOST_DRAWS)

    def wanted_error(self, n_min: float, error_of_one_draw: float) -> float:
        """The Monte Carlo error that will do for this N_min."""
        if self._settles_unrounded:
            return error_of_one_draw / math.sqrt(_SETTLED_DRAWS)
        settled = self.limit.settled_error(n_min) if self.sampling.settle else math.inf
        return min(self.sampling.n_min_mcse or math.inf, settled)

    def expected_seconds(self) -> float:
        draws = self.draw_budget / 20 if self.wants_precision else 0
        draws += self.sampling.effective_draws * (1 + (self.retrospective.peels if self.retrospective else 0))
        effort = sum(100 if model.process_sd else 1 for model in self.models)
        return effort * len(self.kill_years) * (draws + 50_000) * 3e-8
