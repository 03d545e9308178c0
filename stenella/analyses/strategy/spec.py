"""The request to test limit rules."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, Strict, model_validator

from stenella.analyses.logistic.model import LogisticModel
from stenella.analyses.logistic.spec import LogisticLimit, LogisticRequest
from stenella.analyses.strategy.trial import OWN_POSTERIOR, Trial, standard_trials
from stenella.contract.choices import Pooling
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.request import MOST_MODELS, AnalysisRequest, Sampling, require_distinct
from stenella.contract.schema import EMPTY_IS_DEFAULT, WHOLE, Name, NonNegative, Schema, Year
from stenella.population.catch_limit import ClaTuning
from stenella.population.pooling import PoolingYears
from stenella.population.rules import AIDCP_STEP, Rule

ALL_TRIALS = Message("all trials")
MOST_PAIRS, MOST_PAIR_YEARS, MOST_SECONDS = 100, 15_000, 3600
TUNING_STEPS = 12

_POOLS = ("pooling", "pooling_years")
_FIELDS = {
    "pbr": ("r_max", "recovery_factor", "taxon", *_POOLS),
    "aidcp": ("share", *_POOLS),
    "refit": ("share",),
    "cla": ("cla",),
    "fixed": ("kill",),
}


class StrategyRule(Schema):
    """A way to set limits from what is observed."""

    name: Name | None = None
    """The `rule` label of its rows in the result. By default, the kind of rule."""
    rule: Literal["pbr", "aidcp", "cla", "fixed", "refit"] = "aidcp"
    """`pbr` and `aidcp` use the surveys alone. `refit` fits the standard scenario again after each survey."""
    r_max: Annotated[float, Strict(), Field(gt=0, le=1)] | None = None
    """For `pbr`: the growth rate that it assumes. By default 0.04, or 0.12 for a pinniped."""
    recovery_factor: Annotated[float, Strict(), Field(ge=0.1, le=1)] | None = None
    """For `pbr`: F_r. By default 0.5."""
    taxon: Literal["cetacean", "pinniped"] | None = None
    """For `pbr`: chooses the default `r_max`."""
    share: Annotated[float, Strict(), Field(gt=0, le=0.1)] | None = None
    """For `aidcp` and `refit`: the limit over N_min, before it is rounded down. By default 0.001."""
    kill: NonNegative | None = None
    """For `fixed`: the limit, in animals a year."""
    cla: ClaTuning | None = None
    """For `cla`: its settings."""
    pooling: Pooling | None = None
    """For `pbr` and `aidcp`: how the surveys are pooled. By default `latest`."""
    pooling_years: PoolingYears | None = None
    """Pool only the surveys that are younger than this. By default, all."""

    @model_validator(mode="after")
    def _fill_defaults(self) -> Self:
        own = _FIELDS[self.rule]
        for name, value in self:
            if value is not None and name not in ("name", "rule", *own):
                raise InputError(name, Message("the `{rule}` rule does not use this: remove it", rule=self.rule))
        if self.rule == "fixed" and self.kill is None:
            raise InputError("kill", Message("the `fixed` rule needs its yearly `kill`, in animals"))
        usual = {"share": 1 / AIDCP_STEP, "pooling": "latest", "cla": ClaTuning()} | self.formula.model_dump(
            exclude={"cla"}
        )
        self.fill(
            name=self.name or self.rule,
            **{name: getattr(self, name) or usual.get(name, getattr(self, name)) for name in own},
        )
        return self

    @property
    def formula(self) -> Rule:
        """What turns N_min into a limit, at the AIDCP's own share."""
        if self.rule != "pbr":
            return Rule()
        return Rule(rule="pbr", r_max=self.r_max, recovery_factor=self.recovery_factor, taxon=self.taxon)

    @property
    def labels(self) -> dict[str, str]:
        return {"rule": self.name or self.rule}


class Goal(Schema):
    """What counts as safe."""

    depletion: Annotated[float, Strict(), Field(gt=0, le=1)] | None = None
    """The abundance over K to be at or above. By default, each population's own MNPL."""
    probability: Annotated[float, Strict(), Field(gt=0, lt=1)] = 0.95
    """The least chance of that."""
    year: Year | None = None
    """When, counted from 1. By default, the last year."""


class PosteriorFit(Schema):
    """The logistic fit of `dataset` that `posterior` populations are drawn from."""

    models: Annotated[list[LogisticModel], EMPTY_IS_DEFAULT] = Field(
        default_factory=lambda: [LogisticModel()], max_length=MOST_MODELS
    )
    """Several are averaged. By default, the standard scenario."""
    taxon: Literal["cetacean", "pinniped"] | None = None
    """Chooses the default prior on r."""
    year: Year | None = None
    """To start later than the first year that the kills do not cover: the calendar year of year 1."""
    assumed_mortality: NonNegative | None = None
    """The yearly kill from the data's end until then."""


class StrategySampling(Sampling):
    """How many futures to simulate, and the seed."""

    effective_draws: Annotated[int, Field(ge=1, le=1_000_000), WHOLE] = 1000
    """The replicates of each trial."""


class StrategyRequest(AnalysisRequest):
    """Run each rule on each true population, in closed loop. A stock alone gets Wade's standard trials of its rule."""

    analysis: ClassVar[str] = "strategy"
    needs_data: ClassVar[bool] = False

    stock: Name | None = None
    """The slug of a registered stock, which gives the data, the fit and the default rule."""
    job_id: Name | None = None
    """In place of `stock`: a finished logistic job."""
    fit: PosteriorFit | None = None
    """In place of either: the fit to make of `dataset`."""
    models: list[Trial] = Field(default_factory=list, max_length=MOST_PAIRS)
    """The trials. By default Wade's nine, and the stock's own posterior if it has a fit."""
    rules: list[StrategyRule] = Field(default_factory=list, max_length=20)
    """The rules to test. By default the stock's or the job's own, or else `aidcp`."""
    years: Annotated[int, Field(ge=1, le=500), WHOLE] = 100
    """How many years to simulate."""
    sampling: StrategySampling = Field(default_factory=StrategySampling)
    """How many futures to simulate, and the seed."""
    goal: Goal = Field(default_factory=Goal)
    """What counts as safe."""
    tune: Literal["recovery_factor", "share"] | None = None
    """For each rule that has this field, find its largest value that meets the goal in every trial."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        require_distinct("models", (trial.name for trial in self.models))
        require_distinct("rules", (rule.labels["rule"] for rule in self.rules))
        if any(trial.name == ALL_TRIALS for trial in self.models):
            raise InputError(
                "models",
                Message("`{all_trials}` names the tuned value's row: choose another name", all_trials=ALL_TRIALS),
            )
        if sum(map(bool, (self.stock, self.job_id, self.dataset or self.dataset_id or self.fit))) > 1:
            raise InputError(
                "stock" if self.stock else "job_id", Message("give only one of `stock`, `job_id` and a dataset")
            )
        if (self.goal.year or 0) > self.years:
            raise InputError(
                "goal.year",
                Message("years count from 1, and only {years} are simulated: choose one of those", years=self.years),
            )
        return self

    def about(self, source: LogisticRequest, is_fitted: bool, pooling: Mapping[str, object] | None = None) -> Self:
        """With the data, the fit and the rule of a job or a stock in place of its name."""
        limit = source.limit
        rule = limit.model_dump(include={"rule", *_FIELDS[limit.rule]}) | dict(pooling or {})
        fit = limit.model_dump(include={"taxon", "year", "assumed_mortality"}) | {"models": source.models}
        named = {"stock": None, "job_id": None, "dataset": source.data, "accept": [*self.accept, *source.accept][:20]}
        found = {"fit": PosteriorFit(**fit) if is_fitted else None, "rules": self.rules or [StrategyRule(**rule)]}
        trials = self.models or self._usual_trials(limit.taxon, source, is_fitted)
        return self.model_copy(update=named | found | {"models": trials})

    @staticmethod
    def _usual_trials(taxon: str | None, source: AnalysisRequest, is_fitted: bool) -> list[Trial]:
        surveys = source.dataset.abundance if source.dataset else []
        own = [Trial(name=OWN_POSTERIOR, population="posterior")] * is_fitted
        return [*standard_trials(taxon, surveys[-1].value if surveys else None), *own]

    def logistic_request(self, standard: bool = False) -> LogisticRequest:
        """The fit behind `posterior` or, with `standard`, the one that the `refit` rule starts from."""
        fit = self.fit or PosteriorFit()
        limit = LogisticLimit(**fit.model_dump(exclude={"models"}))
        fields = {"dataset": self.data, "limit": limit, "accept": self.accept, "models": [] if standard else fit.models}
        sampling = {"seed": self.sampling.seed or 0, "settle": standard}
        return parse(LogisticRequest, fields | {"sampling": sampling}).completed()

    def tunes(self, rule: StrategyRule) -> bool:
        return self.tune in _FIELDS[rule.rule]

    def _defaults(self) -> dict[str, object]:
        if self.stock or self.job_id:
            message = Message("only the service can look this up: use `stenella strategy`, or give `dataset` instead")
            raise InputError("stock" if self.stock else "job_id", message)
        rules, fit = self.rules or [StrategyRule()], self.fit
        taxon = (fit and fit.taxon) or rules[0].taxon
        has_fit = bool(fit or (self.dataset and self.dataset.mortality))
        given = self.models or self._usual_trials(taxon, self, bool(fit))
        trials = [trial.completed(has_fit, f"models[{index}]") for index, trial in enumerate(given)]
        if any(trial.population == "posterior" for trial in trials):
            fit = self._completed_fit()
        goal = self.goal.model_copy(update={"year": self.goal.year or self.years})
        found = {"rules": rules, "models": trials, "fit": fit, "goal": goal}
        self.model_copy(update=found)._check()
        return found

    def _completed_fit(self) -> PosteriorFit:
        if self.dataset is None:
            raise InputError(
                "models", Message("a `posterior` population needs a fit: give `stock`, `job_id` or `dataset`")
            )
        models = self.logistic_request().models
        if (
            len({(one.timing, one.survey_years, one.least_abundance, *sorted(one.excluded_series)) for one in models})
            > 1
        ):
            raise InputError(
                "fit.models", Message("these cannot be averaged, as their timing or their data differ: give one")
            )
        return (self.fit or PosteriorFit()).model_copy(update={"models": models})

    def _check(self) -> None:
        if self.tune and not any(map(self.tunes, self.rules)):
            raise InputError(
                "tune", Message("no rule has a `{tune}`: add one that has, or remove this", tune=self.tune)
            )
        for index, trial in enumerate(self.models):
            for rule in self.rules:
                self._check_pair(trial, rule, f"models[{index}]")
        pairs = len(self.models) * len(self.rules)
        if pairs > MOST_PAIRS or pairs * self.years > MOST_PAIR_YEARS:
            message = Message(
                "there are {pairs} pairs of a trial and a rule, of {years} years each. The most is {most_pairs} "
                "pairs, and {most_pair_years:,} years in all: split the request",
                pairs=pairs,
                years=self.years,
                most_pairs=MOST_PAIRS,
                most_pair_years=MOST_PAIR_YEARS,
            )
            raise InputError("models", message)
        if (seconds := self.expected_seconds()) > MOST_SECONDS:
            most = int(self.sampling.effective_draws * MOST_SECONDS / seconds)
            message = Message(
                "these rules, trials and years would take over an hour: ask for at most {most:,} replicates", most=most
            )
            raise InputError("sampling.effective_draws", message)

    def _check_pair(self, trial: Trial, rule: StrategyRule, place: str) -> None:
        if rule.rule == "refit" and trial.population != "posterior":
            message = Message(
                "`refit` needs the real history, which only a `posterior` has: test it in a request of its own"
            )
            raise InputError(f"{place}.population", message)
        if rule.rule == "refit":
            self.logistic_request(standard=True)
        is_watched = trial.survey_interval or trial.population != "posterior"
        weighs_surveys = rule.rule in ("cla", "refit") or rule.pooling in ("inverse_variance", "trend")
        if is_watched and weighs_surveys and (trial.stated_survey_cv or 0) < 0.01:
            message = Message("rule {name!r} weighs surveys by their CV: state one of at least 0.01", name=rule.name)
            raise InputError(f"{place}.stated_survey_cv", message)
        if not is_watched and rule.rule not in ("fixed", "refit") and not self.data.abundance:
            raise InputError(
                f"{place}.survey_interval", Message("the stock has no survey to set a limit from: give an interval")
            )

    def expected_seconds(self) -> float:
        total, past = 0.0, len(self.dataset.mortality) if self.dataset else 0
        for trial in self.models:
            surveys = self.years / (trial.survey_interval or self.years)
            for rule in self.rules:
                costs = {
                    "cla": 6e-6 * surveys * (past + self.years / 2 + 30) * (1 + (past + self.years) // 150),
                    "refit": 1.5e-4 * self.years * (surveys > 1),
                }
                cost = costs.get(
                    rule.rule, 2e-9 * surveys**2 * (rule.pooling != "latest") * (20 if rule.pooling == "trend" else 2)
                )
                total += (cost + 5e-8 * self.years) * (1 + TUNING_STEPS * self.tunes(rule))
        return total * self.sampling.effective_draws
