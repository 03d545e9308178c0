"""A stock's data and adopted model, and the fit that gives its limit for a year."""

from typing import Self

from pydantic import Field, model_validator

from stenella.analyses.logistic.model import LogisticModel
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.analyses.logistic.suitability import last_data_year
from stenella.contract.errors import InputError
from stenella.contract.request import MOST_MODELS
from stenella.contract.result import Limit
from stenella.contract.schema import NonNegative
from stenella.population.limits import AIDCP_STEP, lognormal_n_min

FORMULA = "lognormal"
# A `pbr` limit has no step to aim at. This many draws leave N_min an error of about 0.3% of its sd.
_UNROUNDED_DRAWS = 250_000


class StockRequest(LogisticRequest):
    """A logistic request, plus the limit now in force. A recalculation supplies the year."""

    models: list[LogisticModel] = Field(default_factory=list, max_length=MOST_MODELS)
    """The adopted model, or several to average. With none: the formula for one survey, or the standard scenario."""
    current_limit: NonNegative | None = None
    """The limit now in force, in animals a year."""

    @model_validator(mode="after")
    def _gives_one_limit(self) -> Self:
        kinds = {(model.timing, model.survey_years, *sorted(model.excluded_series)) for model in self.models}
        if len(kinds) > 1 or (len(self.models) > 1 and self.method == "ml"):
            message = "a stock has one limit: give one model, or `bayes` models that share their timing and surveys"
            raise InputError("models", message)
        return self

    @property
    def uses_formula(self) -> bool:
        return not self.models and len(self.data.abundance) == 1

    def check(self) -> None:
        """Refuse a stock that could give no limit even for the next year."""
        if not self.uses_formula:
            self.data.require("mortality")
            self.fit_request(max(self.data.mortality[-1].year + 1, last_data_year(self.data)), seed=0)

    def fit_request(self, year: int, seed: int) -> LogisticRequest:
        """By default it samples until N_min's error is a tenth of the limit's step."""
        sampling: dict[str, float] = {"seed": seed}
        if self.sampling.n_min_mcse is None and self.limit.rule == "aidcp":
            sampling["n_min_mcse"] = AIDCP_STEP / 10
        elif self.sampling.n_min_mcse is None:
            sampling["effective_draws"] = max(self.sampling.effective_draws, _UNROUNDED_DRAWS)
        fields = {name: getattr(self, name) for name in LogisticRequest.model_fields} | {
            "models": self.models or [LogisticModel()],
            "sampling": self.sampling.model_copy(update=sampling),
            "limit": self.limit.model_copy(update={"year": year}),
        }
        return LogisticRequest(**fields).completed()

    def formula_limit(self, year: int) -> Limit:
        (survey,) = self.data.abundance
        rule = self.limit.model_copy(update={"year": year})
        return rule.row(self.data.stock, FORMULA, survey.value, lognormal_n_min(survey.value, survey.cv))
