"""The one result type: flat tables that R reads as data frames and that are rows in SQL."""

from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr

from stenella.contract import notebook
from stenella.contract.draws import Draws
from stenella.contract.messages import Worded
from stenella.contract.schema import Output

AVERAGE = "average"
"""The name of the model that averages the others."""


class Estimate(Output):
    """One quantity, for one model, year and set of labels. Abundances are in animals."""

    name: str
    """The quantity, such as `K`, `r`, `N` or `depletion`."""
    model: str
    """The model's name."""
    year: int | None = None
    """The year, for a quantity that has one."""
    labels: dict[str, str] = Field(default_factory=dict)
    """What else tells rows of one name apart, such as `series` or `site`."""
    value: float | None
    """The posterior median, the point estimate, or the probability."""
    mean: float | None = None
    """The posterior mean."""
    sd: float | None = None
    """The posterior standard deviation, or the standard error."""
    lower: float | None = None
    """The lower end of the 95% interval."""
    upper: float | None = None
    """The upper end of the 95% interval."""
    mcse: float | None = None
    """The Monte Carlo standard error of `value`."""
    hdi_lower: float | None = None
    """The lower end of the 95% highest-density interval, where an analysis gives it."""
    hdi_upper: float | None = None
    """The upper end of the 95% highest-density interval, where an analysis gives it."""


class Limit(Output):
    """N_min and the mortality limit from one model."""

    stock: str | None = None
    """The stock's name; in a recalculation, its slug."""
    model: str
    """The model's name."""
    rule: str
    """The rule that was applied."""
    year: int | None = None
    """The year that the limit is for."""
    n: float
    """Abundance, in animals: the posterior median or the point estimate."""
    n_min: float
    """The 20th percentile of abundance, in animals."""
    n_min_mcse: float | None = None
    """The Monte Carlo standard error of `n_min`, in animals."""
    limit: float
    """The animals that may be killed in a year."""
    in_doubt: bool = False
    """True if N_min is within three Monte Carlo errors of a step of a rounded limit."""


class ModelSummary(Output):
    """How well one model fits, and how it compares with the others."""

    name: str
    """The model's name."""
    log_evidence: float | None = None
    """The log marginal likelihood."""
    log_evidence_mcse: float | None = None
    """Its Monte Carlo standard error."""
    bayes_factor: float | None = None
    """Against the least supported model."""
    probability: float | None = None
    """The posterior probability, by default from equal prior ones; or, beside `aicc`, the Akaike weight."""
    neg_log_likelihood: float | None = None
    """At the estimate."""
    parameters: int | None = None
    """The parameters that AIC counts."""
    aic: float | None = None
    """Akaike's information criterion."""
    delta_aic: float | None = None
    """AIC less the least AIC."""
    aicc: float | None = None
    """AIC corrected for a small sample, where an analysis compares models by it."""
    sampler: str | None = None
    """The algorithm that ran."""
    effective_draws: float | None = None
    """The effective sample size of the worst quantity."""


class Check(Output):
    """One named test of whether a fit may be used."""

    name: str
    """What was tested, such as `pareto_k`."""
    model: str | None = None
    """The model's name."""
    passed: bool
    """Whether the fit passed."""
    required: bool = True
    """True if `converged` depends on this check. The others are advice."""
    value: float | None = None
    """The statistic."""
    threshold: float | None = None
    """The value at which the check starts to fail."""
    message: Worded
    """The finding in words, and what to do if the check failed."""
    minor: bool = False
    """True for a failed check that gives no warning: it could not change the limit, or another warning covers it."""
    accepted: str | None = None
    """The reason that the request gave for accepting this failure. The check is then not `required`."""


class Diagnostics(Output):
    """Whether the numbers can be trusted."""

    converged: bool
    """True only if every required check passed."""
    effective_draws: float | None = None
    """The least effective sample size of any model."""
    pareto_k: float | None = None
    """The greatest Pareto k̂ of any model's importance weights."""
    checks: list[Check] = Field(default_factory=list)
    """Every check, passed or not."""

    @classmethod
    def of(cls, checks: list[Check], models: list[ModelSummary]) -> Self:
        sizes = [model.effective_draws for model in models if model.effective_draws is not None]
        shapes = [check.value for check in checks if check.name == "pareto_k" and check.value is not None]
        return cls(
            converged=all(check.passed for check in checks if check.required),
            effective_draws=min(sizes, default=None),
            pareto_k=max(shapes, default=None),
            checks=checks,
        )


class Notice(Output):
    """Something that a reader of the result should know."""

    code: str
    """A stable name for programs, such as `prior_bound`."""
    message: Worded
    """The warning in words."""
    stock: str | None = None
    """In a recalculation, the slug of the stock that it is about."""


class Provenance(Output):
    """What it takes to get the same numbers again."""

    version: str
    """Stenella's version."""
    seed: int | None = None
    """The random seed."""
    dataset_id: str | None = None
    """The dataset's content address."""
    simulated: bool = False
    """True if any of the data are simulated."""
    libraries: dict[str, str] = Field(default_factory=dict)
    """The versions of the numerical libraries."""


class StockOutcome(Output):
    """One stock in a recalculation. Abundances, kills and limits are in animals."""

    stock: str
    """The stock's slug."""
    name: str | None = None
    """Its name, if its data give one."""
    status: Literal["succeeded", "failed"]
    """A failed stock has no limit."""
    error: Worded | None = None
    """Why it has no limit."""
    year: int
    """The year that the limit is for."""
    model: str | None = None
    """The model's name, or `lognormal` for the formula."""
    rule: str | None = None
    """The rule that was applied."""
    n: float | None = None
    """Abundance."""
    n_min: float | None = None
    """The 20th percentile of abundance."""
    n_min_mcse: float | None = None
    """Its Monte Carlo standard error."""
    limit: float | None = None
    """The new limit."""
    in_doubt: bool | None = None
    """True if another seed could round to another limit."""
    current_limit: float | None = None
    """The limit in force."""
    change: float | None = None
    """The new limit less the one in force."""
    unexplained_change: float | None = None
    """The part of `change` that has no earlier fit to explain it. `limit_changes` explains the rest."""
    needs_review: bool = False
    """True if its data or its limit are in doubt. The warnings of that code say why."""
    recent_mortality: float | None = None
    """The mean kill of the last five reported years before `year`."""
    mortality_from_year: int | None = None
    """The first of those years."""
    mortality_to_year: int | None = None
    """The last of those years."""
    mortality_over_limit: float | None = None
    """Recent mortality as a multiple of the new limit."""
    mortality_over_current_limit: float | None = None
    """Recent mortality as a multiple of the limit in force."""
    previous_year: int | None = None
    """The year of the adopted or standing recalculation, from which `limit_changes` are measured."""
    previous_n_min: float | None = None
    """N_min in that recalculation."""
    previous_limit: float | None = None
    """The limit in that recalculation."""
    stock_version: int | None = None
    """The version of the stock that was used."""
    dataset_id: str | None = None
    """Its data's content address."""
    job_id: str | None = None
    """The fit's own job, which has its whole result and report."""
    seed: int | None = None
    """The fit's seed."""
    version: str
    """The version of Stenella that made the fit."""


class LimitChange(Output):
    """One cause's part in the change since a stock's `previous_limit`. A stock's parts add up to the whole."""

    stock: str
    """The stock's slug."""
    cause: str
    """`growth`, `new_kills`, `new_surveys`, `revised_data`, `changed_model`, `monte_carlo` or `unattributed`."""
    n_min: float | None = None
    """The change in N_min, in animals. Null where this cause is counted under `unattributed`."""
    n_min_mcse: float | None = None
    """Its Monte Carlo standard error."""
    limit: float | None = None
    """The change in the limit, in animals."""


class Result(Output):
    """The outcome of any analysis. What does not apply is null; NaN never appears."""

    analysis: str
    """The analysis that ran."""
    conclusion: Worded | None = None
    """In a sentence: which trials each rule of a strategy passes, or which story the robust model favours."""
    estimates: list[Estimate] = Field(default_factory=list)
    """Parameters and derived quantities."""
    limits: list[Limit] = Field(default_factory=list)
    """N_min and the limit, by model."""
    models: list[ModelSummary] = Field(default_factory=list)
    """The models' fit and comparison."""
    stocks: list[StockOutcome] = Field(default_factory=list)
    """For a recalculation: every stock, with a limit or without."""
    limit_changes: list[LimitChange] = Field(default_factory=list)
    """For a recalculation: why each limit moved."""
    dry_run: bool = False
    """True for a recalculation that was only a what-if, and left no trace in the stocks."""
    diagnostics: Diagnostics
    """Whether the numbers can be trusted."""
    warnings: list[Notice] = Field(default_factory=list)
    """What a reader should know. Every failed check is here too, unless it is `minor` or `accepted`."""
    provenance: Provenance
    """What it takes to get the same numbers again."""
    base_model: str | None = None
    """The model that the request chose to lead. The others are scenarios."""

    _draws: Draws = PrivateAttr(default_factory=dict)

    @property
    def draws(self) -> Draws:
        """Posterior draws by model and quantity. They are no part of the JSON."""
        return self._draws

    @property
    def best_model(self) -> str | None:
        """The model that the data support most, by its probability or else by AIC."""
        best = max(self.models, key=lambda model: (model.probability or 0, -(model.delta_aic or 0)), default=None)
        return best.name if best else None

    @property
    def leading_model(self) -> str | None:
        """The model that counts: the base model, the average, or the best supported. A recalculation has none."""
        if self.base_model:
            return self.base_model
        if AVERAGE in {limit.model for limit in self.limits} | {estimate.model for estimate in self.estimates}:
            return AVERAGE
        return self.best_model

    @property
    def leading_limit(self) -> Limit | None:
        """The limit of `leading_model`, if it gives one."""
        model = self.leading_model
        return next((limit for limit in self.limits if limit.model == model), None)

    def estimate(self, name: str, year: int | None = None, model: str | None = None, **labels: str) -> Estimate:
        """The one row with this name, year and labels. Name the model if there are several."""
        rows = [
            row
            for row in self.estimates
            if (row.name, row.year, row.labels) == (name, year, labels) and model in (None, row.model)
        ]
        if len(rows) != 1:
            raise KeyError(f"{len(rows)} estimates match {name!r} with {year=}, {model=} and {labels=}")
        return rows[0]

    def __repr__(self) -> str:
        return notebook.summary(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return notebook.as_html(self)

    def to_pandas(self, table: str = "estimates") -> Any:
        """A table as a DataFrame, with a column for each kind of label. `checks` is a table too."""
        return notebook.to_pandas(self, table)

    def to_arviz(self, model: str | None = None) -> Any:
        """One model's draws, as ArviZ takes them. By default the model average's, or else the first model's."""
        return notebook.to_arviz(self, model)

    def plot(self, name: str | None = None, model: str | None = None, ax: Any = None) -> Any:
        """Draw an estimate with its 95% interval, by year or by label, and return the axes. By default, abundance."""
        return notebook.plot(self, name, model, ax)
