"""The request to test limit rules."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import Field, Strict, model_validator

from stenella.analyses.logistic.model import LogisticModel
from stenella.analyses.logistic.spec import LogisticLimit, LogisticRequest
from stenella.analyses.strategy.trial import OWN_POSTERIOR, Trial, standard_trials
from stenella.contract.choices import Pooling, Preset, Taxon
from stenella.contract.errors import InputError, parse
from stenella.contract.messages import Message
from stenella.contract.request import MOST_MODELS, AnalysisRequest, Sampling, require_distinct
from stenella.contract.schema import EMPTY_IS_DEFAULT, WHOLE, Name, NonNegative, Schema, Year
from stenella.population.pooling import PoolingYears
from stenella.population.rules.choice import RULES, TUNABLE, RuleChoice, with_rule_fields

ALL_TRIALS = "all trials"
MOST_PAIRS, MOST_PAIR_YEARS, MOST_SECONDS = 100, 15_000, 3600
TUNING_STEPS = 12
KILL_TUNING_STEPS = 22
"""A kill has no natural range, so its search spans ten powers of ten."""

if TYPE_CHECKING:
    _Tunable = str
else:
    _Tunable = Literal[tuple(TUNABLE)]


@with_rule_fields(simulated=True)
class _NamedRule(RuleChoice):
    name: Name | None = None
    """The `rule` label of its rows in the result. By default, the kind of rule."""


class StrategyRule(_NamedRule):
    """A way to set limits from what is observed."""

    pooling: Pooling | None = None
    """For a rule that takes N_min from the surveys: how they are pooled. By default `latest`."""
    pooling_years: PoolingYears | None = None
    """Pool only the surveys that are younger than this. By default, all."""

    @model_validator(mode="after")
    def _fill_name_and_pooling(self) -> Self:
        if self.basis != "n_min" and (self.pooling or self.pooling_years):
            message = Message("the `{rule}` rule does not use this: remove it", rule=self.rule)
            raise InputError("pooling" if self.pooling else "pooling_years", message)
        self.fill(name=self.name or self.rule, pooling=self.pooling or ("latest" if self.basis == "n_min" else None))
        return self

    @property
    def fits_a_model(self) -> bool:
        return self.basis in ("own_model", "refit")

    @property
    def ages(self) -> bool:
        """Whether `ageing` can lower its limit between two surveys."""
        return bool(self.ageing and self.ageing.policy == "trend")

    @property
    def tuning_steps(self) -> int:
        return KILL_TUNING_STEPS if self.basis == "nothing" else TUNING_STEPS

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
    taxon: Taxon | None = None
    """Chooses the default prior on r."""
    year: Year | None = None
    """To start later than the first year that the kills do not cover: the calendar year of year 1."""
    assumed_mortality: NonNegative | None = None
    """The yearly kill from the data's end until then."""
    preset: Preset | None = None
    """In place of `models`: the robust model."""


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
    tune: _Tunable | None = None
    """For each rule that has this field, find its largest value that meets the goal in every trial."""

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        require_distinct("models", (trial.name for trial in self.models))
        require_distinct("rules", (rule.labels["rule"] for rule in self.rules))
        if any(trial.name == ALL_TRIALS for trial in self.models):
            message = Message("`{name}` names the tuned value's row: choose another name", name=ALL_TRIALS)
            raise InputError("models", message)
        if sum(map(bool, (self.stock, self.job_id, self.dataset or self.dataset_id or self.fit))) > 1:
            message = Message("give only one of `stock`, `job_id` and a dataset")
            raise InputError("stock" if self.stock else "job_id", message)
        if (self.goal.year or 0) > self.years:
            message = Message("years count from 1, and only {last} are simulated: choose one of those", last=self.years)
            raise InputError("goal.year", message)
        return self

    def about(self, source: LogisticRequest, is_fitted: bool, pooling: Mapping[str, object] | None = None) -> Self:
        """With the data, the fit and the rule of a job or a stock in place of its name."""
        limit = source.limit
        rule = parse(StrategyRule, {"rule": limit.rule, **limit.rule_values, **limit.terms, **(pooling or {})})
        # Beside a base model the others are only scenarios, and are no part of the stock's posterior.
        base = [model for model in source.models if model.name == source.base_model]
        fit = limit.model_dump(include={"taxon", "year", "assumed_mortality"})
        fit |= {"models": base or source.models, "preset": source.preset}
        named = {"stock": None, "job_id": None, "dataset": source.data, "accept": [*self.accept, *source.accept][:20]}
        own = {"fit": PosteriorFit(**fit) if is_fitted else None, "rules": self.rules or [rule]}
        trials = self.models or self._usual_trials(limit.taxon, source, is_fitted)
        return self.model_copy(update=named | own | {"models": trials})

    @staticmethod
    def _usual_trials(taxon: str | None, source: AnalysisRequest, is_fitted: bool) -> list[Trial]:
        surveys = source.dataset.abundance if source.dataset else []
        own = [Trial(name=OWN_POSTERIOR, population="posterior")] if is_fitted else []
        return [*standard_trials(taxon, surveys[-1].value if surveys else None), *own]

    def logistic_request(self, standard: bool = False) -> LogisticRequest:
        """The fit behind `posterior` or, with `standard`, the one that the `refit` rule starts from."""
        fit = self.fit or PosteriorFit()
        limit = LogisticLimit(**fit.model_dump(exclude={"models", "preset"}))
        fields = {"dataset": self.data, "limit": limit, "accept": self.accept}
        fields |= {} if standard else {"models": fit.models, "preset": fit.preset}
        sampling = {"seed": self.sampling.seed or 0, "settle": standard}
        return parse(LogisticRequest, fields | {"sampling": sampling}).completed()

    def tunes(self, rule: StrategyRule) -> bool:
        return self.tune in RULES[rule.rule].tunable

    def _defaults(self) -> dict[str, object]:
        if self.stock or self.job_id:
            message = Message("only the service can look this up: use `stenella strategy`, or give `dataset` instead")
            raise InputError("stock" if self.stock else "job_id", message)
        rules, fit = self.rules or [StrategyRule()], self.fit
        taxon = (fit and fit.taxon) or rules[0].rule_values.get("taxon")
        has_fit = bool(fit or (self.dataset and self.dataset.mortality))
        given = self.models or self._usual_trials(taxon, self, bool(fit))
        trials = [trial.completed(has_fit, f"models[{index}]") for index, trial in enumerate(given)]
        if any(trial.population == "posterior" for trial in trials):
            fit = self._completed_fit()
        goal = self.goal.model_copy(update={"year": self.goal.year or self.years})
        defaults = {"rules": rules, "models": trials, "fit": fit, "goal": goal}
        self.model_copy(update=defaults)._check()
        return defaults

    def _completed_fit(self) -> PosteriorFit:
        if self.dataset is None:
            message = Message("a `posterior` population needs a fit: give `stock`, `job_id` or `dataset`")
            raise InputError("models", message)
        models = self.logistic_request().models
        if len({(m.timing, m.survey_years, m.least_abundance, *sorted(m.excluded_series)) for m in models}) > 1:
            message = Message("these cannot be averaged, as their timing or their data differ: give one")
            raise InputError("fit.models", message)
        return (self.fit or PosteriorFit()).model_copy(update={"models": models})

    def _check(self) -> None:
        if self.tune and not any(map(self.tunes, self.rules)):
            message = Message("no rule has a `{tune}`: add one that has, or remove this", tune=self.tune)
            raise InputError("tune", message)
        for index, trial in enumerate(self.models):
            for rule in self.rules:
                self._check_pair(trial, rule, f"models[{index}]")
        pairs = len(self.models) * len(self.rules)
        if pairs > MOST_PAIRS or pairs * self.years > MOST_PAIR_YEARS:
            template = (
                "there are {pairs} pairs of a trial and a rule, of {years} years each. The most is {most_pairs} "
                "pairs, and {most_pair_years:,} years in all: split the request"
            )
            bounds = {"most_pairs": MOST_PAIRS, "most_pair_years": MOST_PAIR_YEARS}
            raise InputError("models", Message(template, pairs=pairs, years=self.years, **bounds))
        if (seconds := self.expected_seconds()) > MOST_SECONDS:
            most = int(self.sampling.effective_draws * MOST_SECONDS / seconds)
            template = "these rules, trials and years would take over an hour: ask for at most {most:,} replicates"
            raise InputError("sampling.effective_draws", Message(template, most=most))

    def _check_pair(self, trial: Trial, rule: StrategyRule, place: str) -> None:
        if rule.basis == "refit":
            if trial.population != "posterior":
                message = Message(
                    "`{rule}` needs the real history, which only a `posterior` has: test it in a request of its own",
                    rule=rule.rule,
                )
                raise InputError(f"{place}.population", message)
            self.logistic_request(standard=True)
        is_watched = trial.survey_interval or trial.population != "posterior"
        weighs_surveys = rule.fits_a_model or rule.ages or rule.pooling in ("inverse_variance", "trend")
        if is_watched and weighs_surveys and (trial.stated_survey_cv or 0) < 0.01:
            message = Message("rule {name!r} weighs surveys by their CV: state one of at least 0.01", name=rule.name)
            raise InputError(f"{place}.stated_survey_cv", message)
        if not is_watched and rule.basis in ("n_min", "own_model") and not self.data.abundance:
            message = Message("the stock has no survey to set a limit from: give an interval")
            raise InputError(f"{place}.survey_interval", message)

    def expected_seconds(self) -> float:
        total, past = 0.0, len(self.dataset.mortality) if self.dataset else 0
        for trial in self.models:
            surveys = self.years / (trial.survey_interval or self.years)
            for rule in self.rules:
                costs = {
                    "own_model": 6e-6 * surveys * (past + self.years / 2 + 30) * (1 + (past + self.years) // 150),
                    "refit": 1.5e-4 * self.years * (surveys > 1),
                }
                pooling = 2e-9 * surveys**2 * (rule.pooling != "latest") * (20 if rule.pooling == "trend" else 2)
                if rule.ageing and rule.ages:
                    aged_years = max(self.years - surveys * rule.ageing.after_years, 0)
                    pooling += 4e-8 * surveys * aged_years
                plays = 1 + rule.tuning_steps if self.tunes(rule) else 1
                total += (costs.get(rule.basis, pooling) + 5e-8 * self.years) * plays
        return total * self.sampling.effective_draws
