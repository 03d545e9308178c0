"""A stock's data and adopted model, and the fit that gives its limit for a year."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from stenella.analyses.logistic.model import LogisticModel
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.logistic.suitability import last_data_year, require_mortality
from stenella.analyses.surveys.spec import SurveysRequest
from stenella.contract.choices import Pooling
from stenella.contract.data.series import Survey
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.request import MOST_MODELS, AnalysisRequest
from stenella.contract.result import Estimate, Limit, Notice
from stenella.contract.schema import Flag, NonNegative, Positive
from stenella.population.aged_limit import NMin, Surveyed, aged, ageing_notices
from stenella.population.n_min import lognormal_n_min
from stenella.population.pooling import PoolingYears, left_out, surveys_for

FORMULA = "lognormal"
_SET_BY_SERVICE = ("slug", "version", "changed_by", "created_at", "retired", "changes", "warnings")


class StockRequest(LogisticRequest):
    """A logistic request, plus the limit now in force. A recalculation supplies the year."""

    models: list[LogisticModel] = Field(default_factory=list, max_length=MOST_MODELS)
    """The adopted model, or several to average. With none and no `preset`, the standard scenario if there are kills."""
    pooling: Pooling | None = None
    """In place of `models`: a limit from the surveys alone. `latest` by default, for several surveys and no kills."""
    pooling_years: PoolingYears | None = None
    """Pool only the surveys that are younger than this in the limit's year. By default, all."""
    current_limit: NonNegative | None = None
    """The limit for the latest year that has been adopted, in animals a year. A new value is recorded as stated."""
    reviewed: Flag = Field(default=False, exclude=True)
    """True to state a `current_limit` that needs review. It is for this call alone, and is not stored."""
    max_change: Positive = 0.1
    """A new limit needs review if it differs from the one in force by more than this share of it."""

    _fetched_id: str | None = PrivateAttr(None)
    _fetched_version: Any = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _takes_what_get_gives(cls, content: Any, validate: Callable[[Any], Self]) -> Self:
        """A fetched stock can be edited and sent back, with the fields that the service sets still in it."""
        if cls is not StockRequest or not isinstance(content, dict):
            return validate(content)
        is_fetched = "version" in content and content.get("dataset") is not None
        left_out = (*_SET_BY_SERVICE, *(["dataset_id"] if is_fetched else []))
        stock = validate({name: value for name, value in content.items() if name not in left_out})
        stock._fetched_id = content.get("dataset_id") if is_fetched else None
        stock._fetched_version = content.get("version")
        return stock

    @property
    def fetched_dataset_id(self) -> str | None:
        return self._fetched_id

    @property
    def fetched_version(self) -> Any:
        """The version that this body is a copy of, if it says so."""
        return self._fetched_version

    @property
    def fitted_by(self) -> tuple[object, ...]:
        """All that defines its model, which the models' names do not."""
        models = [model.model_dump(exclude={"name"}) for model in self.models]
        base = self.models.index(self.leading_model) if self.base_model else None
        return models, self.method, self.pooling, self.pooling_years, self.preset, base

    @property
    def leading_model(self) -> LogisticModel:
        """The base model; or else one that fits the same data as the others."""
        base = [model for model in self.models if model.name == self.base_model]
        return next(iter(base or self.models), LogisticModel())

    @model_validator(mode="after")
    def _gives_one_limit(self) -> Self:
        if self.pooling_years and not self.pooling:
            raise InputError("pooling", Message("`pooling_years` needs `pooling`: say how to pool the surveys"))
        if self.preset:
            self._keep_only_the_preset()
        if self.pooling and self.models:
            raise InputError("models", Message("with `pooling` no model is fitted: remove one of the two"))
        if self.limit.has_own_model and (self.pooling or self.models):
            message = Message(
                "`{rule}` has its own model and uses every survey: remove `models` or `pooling`", rule=self.limit.rule
            )
            raise InputError("limit.rule", message)
        kinds = {(model.timing, model.survey_years, *sorted(model.excluded_series)) for model in self.models}
        if not self.base_model and (len(kinds) > 1 or (len(self.models) > 1 and self.method == "ml")):
            message = Message(
                "a stock has one limit: give one model, a `base_model`, or `bayes` models that share their timing and "
                "surveys"
            )
            raise InputError("models", message)
        return self

    def _keep_only_the_preset(self) -> None:
        """Its models follow from the data, and so are chosen anew in each fit."""
        if self.pooling or self.limit.has_own_model:
            field = "pooling" if self.pooling else "limit.rule"
            raise InputError(
                field, Message("this fits no logistic model, so `preset` has no use: remove one of the two")
            )
        if "models" in self.model_fields_set and not self._lists_the_preset():
            raise InputError("models", Message("`preset` chooses the models: remove one of the two"))
        self.fill(models=[])

    def _lists_the_preset(self) -> bool:
        """Whether `models` are just the preset's, as they are in a finished job's request, and nobody's own priors."""
        plain = LogisticRequest(dataset=self.dataset, dataset_id=self.dataset_id, preset=self.preset, limit=self.limit)
        return self.models == plain.models or (self.dataset is not None and self.models == plain.completed().models)

    @property
    def limit_source(self) -> Literal["own_model", "pooled", "formula", "logistic"]:
        """How it gets its limit: by its rule's own model, pooled surveys, one survey's formula, or a logistic fit."""
        if self.limit.has_own_model:
            return "own_model"
        if self.models or self.preset or self.pooling:
            return "pooled" if self.pooling else "logistic"
        if len(self.data.abundance) == 1:
            return "formula"
        return "pooled" if self.data.abundance and not self.data.mortality else "logistic"

    @property
    def uses_formula(self) -> bool:
        return self.limit_source == "formula"

    @property
    def pools_by(self) -> Pooling | None:
        return (self.pooling or "latest") if self.limit_source == "pooled" else None

    @property
    def is_fitted(self) -> bool:
        return self.limit_source == "logistic"

    def check(self) -> None:
        """Refuse a stock that could give no limit even for the next year."""
        self.limit.resolved.check(self.data, None, self.limit.assumed_mortality)
        if self.with_ml and not self.is_fitted:
            raise InputError("with_ml", Message("this stock fits no model: remove this, or give it `models`"))
        if self.is_fitted:
            require_mortality(self.data)
            self.limit.require_survey(self.surveys_used(last_data_year(self.data)))
            self.fit_request(max(self.data.mortality[-1].year + 1, last_data_year(self.data)), seed=0)
        elif not self.uses_formula:
            self.data.require("abundance")
            for field in ("probabilities", "projections", "retrospective"):
                if getattr(self, field):
                    message = Message("pooled surveys have no model for this: remove it, or give kills and a model")
                    raise InputError(field, message)

    def surveys_used(self, year: int) -> list[Survey]:
        """Those that its limit for this year rests on. Raises `InputError` if there are none to pool."""
        if self.is_fitted:
            return [row for row in self.data.abundance if self.leading_model.uses(row.year)]
        return self.data.abundance if self.uses_formula else surveys_for(self.data, year, self.pooling_years)

    def fit_request(self, year: int, seed: int) -> AnalysisRequest:
        if self.limit_source in ("logistic", "formula"):
            return self._logistic_request(year, seed)
        # `taxon` has done its work, in the rule's defaults, and pooling has no use for kills.
        unused = {"taxon", "assumed_mortality"} if self.pools_by else {"taxon"}
        limit = self.limit.model_dump(exclude=unused) | {"year": year}
        fields = {name: getattr(self, name) for name in ("dataset", "pooling_years", "accept")}
        fields |= {"pooling": self.pools_by, "limit": limit, "sampling": {"seed": seed}}
        return parse(SurveysRequest, fields).completed()

    def _logistic_request(self, year: int, seed: int) -> LogisticRequest:
        """Where the stock does not say how much to sample, it samples enough for a limit that may be adopted."""
        aims = self.limit.resolved.sampling_aims()
        sampling = {"seed": seed} | {name: aim for name, aim in aims.items() if getattr(self.sampling, name) is None}
        if not aims and self.sampling.n_min_mcse is None:
            sampling["settle"] = True  # An unrounded limit has no other aim to fall back on.
        fields = {name: getattr(self, name) for name in LogisticRequest.model_fields} | {
            "models": self.models or [LogisticModel()],
            "sampling": self.sampling.model_copy(update=sampling),
            "limit": self.limit.model_copy(update={"year": year}),
        }
        return LogisticRequest(**fields).completed()

    def formula_limit(self, year: int) -> Limit:
        return self._by_formula(year)[0]

    def formula_notices(self, year: int) -> list[Notice]:
        """The warnings that a fit would have given."""
        unused = [notice for notice in left_out(self.data, year) if notice.code == "indices_not_used"]
        aged = ageing_notices(self.limit, *self._by_formula(year), self.data.abundance)
        return [*unused, *aged, *self.limit.resolved.notices()]

    def _by_formula(self, year: int) -> tuple[Limit, list[Estimate]]:
        (survey,) = self.data.abundance
        rule, n_min = self.limit.model_copy(update={"year": year}), lognormal_n_min(survey.value, survey.cv)
        limit = rule.row(self.data.stock, FORMULA, survey.value, n_min)
        rows = [Estimate(name="n_min", model=FORMULA, year=year, value=n_min)]
        return aged(rule, limit, rows, Surveyed(self.data, [survey]), lambda _: NMin(n_min)), rows
