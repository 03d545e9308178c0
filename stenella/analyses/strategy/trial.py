"""One trial: a true population, and how it is watched."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, Strict

from stenella.analyses.strategy.life_history import LifeHistory, juvenile_survival
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import WHOLE, Name, Positive, Schema
from stenella.population.rules import DEFAULT_R_MAX
from stenella.population.shape import Z_RANGE

_CV = Annotated[float, Strict(), Field(ge=0, le=5)]
_Bias = Annotated[float, Strict(), Field(ge=0.001, le=1000)]

_GENERIC = {"K": 10_000.0, "r": 0.04, "z": 1.0, "initial_depletion": 0.3}
_AGES = {
    "adult_survival": 0.95,
    "maturity_age": 11,
    "max_birth_rate": 0.5,
    "first_age_killed": 0,
    "female_vulnerability": 1.0,
}
_DEFAULTS: dict[str, dict[str, Any]] = {"aggregated": _GENERIC, "two_sex": _GENERIC | _AGES, "posterior": {}}
OWN_POSTERIOR = "own posterior"


class Trial(Schema):
    """A true population, and how it is watched. The defaults are Wade's base case for a cetacean."""

    name: Name = "base case"
    """The trial's name, which is the `model` of its rows in the result."""
    population: Literal["aggregated", "two_sex", "posterior"] | None = None
    """The logistic model; one with ages and sexes; or the stock's own fit, which is the default if there is one."""
    K: Positive | None = None
    """Carrying capacity, in animals; for `two_sex`, those aged 1 and over. By default 10,000."""
    r: Annotated[float, Strict(), Field(gt=0, le=1)] | None = None
    """The true greatest yearly growth rate. By default 0.04."""
    z: Annotated[float, Strict(), Field(ge=Z_RANGE[0], le=50)] | None = None
    """The density-dependence exponent. By default 1, which puts MNPL at half of K."""
    initial_depletion: Annotated[float, Strict(), Field(ge=0.001, le=1)] | None = None
    """Abundance over K before the first year. By default 0.3."""
    adult_survival: Annotated[float, Strict(), Field(gt=0, lt=1)] | None = None
    """For `two_sex`: the yearly survival of mature animals. By default 0.95."""
    maturity_age: Annotated[int, Field(ge=1, le=50), WHOLE] | None = None
    """For `two_sex`: the age at which animals are mature. By default 11."""
    max_birth_rate: Annotated[float, Strict(), Field(gt=0, le=4)] | None = None
    """For `two_sex`: births of both sexes per mature female in a small population. By default 0.5."""
    first_age_killed: Annotated[int, Field(ge=0, le=50), WHOLE] | None = None
    """For `two_sex`: younger animals are never killed. By default 0."""
    female_vulnerability: Annotated[float, Strict(), Field(ge=0, le=100)] | None = None
    """For `two_sex`: a female's chance of being killed, over a male's. By default 1."""
    survey_interval: Annotated[int, Field(ge=0, le=100), WHOLE] | None = 4
    """Surveys fall in years 1, 1 + this, and so on. 0 or null means none ever again."""
    survey_cv: _CV = 0.2
    """The surveys' true coefficient of variation."""
    stated_survey_cv: _CV | None = None
    """The one that the rules are told. By default the true one."""
    survey_bias: _Bias = 1.0
    """The mean estimate over true abundance."""
    kill_cv: _CV = 0.3
    """The coefficient of variation of a year's kill about the limit."""
    kill_bias: _Bias = 1.0
    """The true kill over the reported one, which is about the limit."""

    def completed(self, has_fit: bool, place: str) -> Self:
        """With its population's defaults. `place` names it in an error."""
        population = self.population or ("posterior" if has_fit else "aggregated")
        own = _DEFAULTS[population]
        for name in _DEFAULTS["two_sex"]:
            if name not in own and getattr(self, name) is not None:
                template = "a population of the kind `{population}` does not use this: remove it, or set `population`"
                raise InputError(f"{place}.{name}", Message(template, population=population))
        stated = self.survey_cv if self.stated_survey_cv is None else self.stated_survey_cv
        filled = {name: value for name, value in own.items() if getattr(self, name) is None}
        filled |= {"population": population, "stated_survey_cv": stated, "survey_interval": self.survey_interval or 0}
        trial = self.model_copy(update=filled)
        if population == "two_sex":
            trial._check_life_history(place)
        return trial

    @property
    def life_history(self) -> LifeHistory:
        own = self.model_dump()
        age, survival, births = own["maturity_age"], own["adult_survival"], own["max_birth_rate"]
        young = juvenile_survival(own["r"], survival, age, births)
        return LifeHistory(age, own["first_age_killed"], young, survival, births, own["female_vulnerability"])

    def _check_life_history(self, place: str) -> None:
        life = self.life_history
        if life.juvenile_survival >= 1:
            template = (
                "to grow at {r:g} a year, this life history needs a juvenile survival of {juvenile_survival:.3f}, "
                "which is not below 1: lower `r` or `maturity_age`, or raise `max_birth_rate` or `adult_survival`"
            )
            raise InputError(f"{place}.r", Message(template, r=self.r, juvenile_survival=life.juvenile_survival))
        if life.first_age_killed > life.maturity_age:
            message = Message("mature animals are one class: make this no greater than `maturity_age`")
            raise InputError(f"{place}.first_age_killed", message)


def standard_trials(taxon: str | None, abundance: float | None) -> list[Trial]:
    """Wade's base case and his eight trials of robustness, for a stock that now has this abundance."""
    r = DEFAULT_R_MAX[taxon or "cetacean"]
    base: dict[str, Any] = {"population": "two_sex", "r": r, "K": abundance and min(abundance / 0.3, 1e15)}
    if taxon == "pinniped":
        base |= {"maturity_age": 5, "max_birth_rate": 1.0}
    changes: dict[str, dict[str, Any]] = {
        "base case": {},
        "kill doubled": {"kill_bias": 2.0},
        "estimate doubled": {"survey_bias": 2.0},
        "growth halved": {"r": r / 2},
        "CV understated": {"survey_cv": 0.8, "stated_survey_cv": 0.2},
        "erratic kill": {"kill_cv": 1.2},
        "surveys every 8 years": {"survey_interval": 8},
        "low MNPL": {"z": 0.53},
        "high MNPL and kill doubled": {"z": 5.04, "kill_bias": 2.0},
    }
    return [Trial(name=name, **(base | change)) for name, change in changes.items()]
