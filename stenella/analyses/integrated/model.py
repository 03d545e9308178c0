"""One integrated model: its structure, its priors and the weights of its data."""

from typing import Annotated, Literal

from pydantic import Field, Strict, ValidationInfo, field_validator

from stenella.contract.data.compositions import MOST_STAGES, OLDEST_AGE, Stage
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.priors import Prior, fixed, uniform
from stenella.contract.schema import WHOLE, Flag, Name, Schema, Year

_RANGES = {
    "M": (0.0, 0.9),
    "z": (0.01, 100.0),
    "K": (0.0, 1e12),
    "f_max": (0.0, 20.0),
    "tr": (0.0, 1.0),
    "q": (0.0, 1000.0),
    "cv_scale": (0.0, 1000.0),
    "asy": (0.0, 1.0),
    "L50": (-100.0, 300.0),
    "sr": (0.0, 1000.0),
}
_ABOVE_ZERO = ("K", "f_max", "q", "cv_scale", "asy", "sr")

_Age = Annotated[int, Field(ge=1, le=OLDEST_AGE), WHOLE]
_Weight = Annotated[float, Strict(), Field(ge=0, le=1000)]


def _in_range(prior: Prior | None, info: ValidationInfo) -> Prior | None:
    if prior is None:
        return None
    if prior.distribution == "discrete_uniform":
        raise InputError("distribution", Message("this parameter is continuous: use `uniform`"))
    if prior.value is not None and prior.value < 1e-9 and info.field_name in _ABOVE_ZERO:
        raise InputError("value", Message("this parameter must be above zero: raise it"))
    return prior.within(*_RANGES[str(info.field_name)])


class IntegratedCurve(Schema):
    """A logistic curve over age, for one stage (Eq. 10 and 11). A prior that is left out is Table 1's."""

    stage: Stage
    """The stage that the curve is of. A transition is out of this stage, into the next."""
    asy: Prior | None = None
    """The curve's height at old ages, as a fraction. By default uniform from 0 to 1."""
    L50: Prior | None = None
    """The age at half that height, in years. By default uniform: -1 to 30 (transition), -5 to 35 (vulnerability)."""
    sr: Prior | None = None
    """The years from 25% to 75% of that height. By default uniform to 10, from 0.001 (transition) or 0.1."""

    _check = field_validator("asy", "L50", "sr")(_in_range)


class IntegratedModel(Schema):
    """A complete model. The defaults are those of Hoyle & Maunder (2004, Table 1), for spotted dolphins."""

    name: Name = "standard"
    """The model's name in the result."""
    M: Prior = Field(default_factory=lambda: Prior(distribution="normal", mean=0.04, sd=0.2, lower=0, upper=0.1))
    """The share of animals that die naturally in a year. By default normal(0.04, 0.2) from 0 to 0.1."""
    z: Prior = Field(default_factory=lambda: Prior(distribution="normal", mean=2, sd=1, lower=0.2, upper=15))
    """The density-dependence exponent. By default normal(2, 1) from 0.2 to 15."""
    K: Prior = Field(default_factory=lambda: uniform(0, 1e8))
    """Carrying capacity (Ndd_eq), in animals times their density weights. By default uniform to 100 million."""
    f_max: Prior = Field(default_factory=lambda: uniform(0, 0.5))
    """Births a year for each mature animal of either sex, at low density. By default uniform from 0 to 0.5."""
    tr: Prior | None = None
    """The share of recruits that start in stage 2. By default uniform from 0 to 1; with one stage, 0."""
    q: Prior = Field(default_factory=lambda: fixed(1))
    """A survey's median over the abundance that it covers. By default fixed at 1."""
    cv_scale: Prior = Field(default_factory=lambda: fixed(1))
    """The factor δ on every survey's CV. By default fixed at 1."""
    recruitment_sd: Annotated[float, Strict(), Field(ge=0, le=2)] = 0.15
    """σ_R, the standard deviation of the yearly log recruitment deviates. With 0 there are none."""
    stages: Stage | None = None
    """The number of stages. By default the highest stage in the data, or 1."""
    max_age: _Age = 40
    """The last age class, in years. Ages start at 0."""
    age_at_maturity: _Age = 11
    """The first age that breeds, in years."""
    plus_group: Flag = True
    """Whether survivors stay in the last age class. If false, they die on leaving it."""
    start_year: Year | None = None
    """The year of unfished equilibrium. By default 24 years before the mortality data start."""
    transitions: list[IntegratedCurve] = Field(default_factory=list, max_length=MOST_STAGES)
    """Priors for the yearly chance of moving to the next stage. The last stage has none."""
    vulnerability: Literal["logistic", "by_stage", "two_level", "constant"] | None = None
    """With five stages, the 15-, 5-, 2- and 1-parameter forms. By default `two_level` with five, else `by_stage`."""
    fully_vulnerable_stages: list[Stage] = Field(default_factory=list, max_length=MOST_STAGES)
    """The stages whose `asy` is 1. By default the last; for `two_level` with five stages, 2 and 5."""
    vulnerability_curves: list[IntegratedCurve] = Field(default_factory=list, max_length=MOST_STAGES)
    """Priors for vulnerability. Only `logistic` has `L50` and `sr`; `two_level` has one `asy`, in its first stage."""
    density_weight_by_stage: list[_Weight] = Field(default_factory=list, max_length=MOST_STAGES)
    """What an animal of each stage adds to density (Eq. 9). By default 1."""
    density_weight_by_age: list[_Weight] = Field(default_factory=list, max_length=OLDEST_AGE + 1)
    """A further factor for each age from 0 to `max_age`. By default 1."""
    survey_share_by_stage: list[Annotated[float, Strict(), Field(ge=0, le=1)]] = Field(
        default_factory=list, max_length=MOST_STAGES
    )
    """The fraction of each stage that the surveys cover (Eq. 16). By default 1."""
    survey_weight: _Weight = 1.0
    """A factor on the surveys' log-likelihood. 0 drops them."""
    stage_weight: _Weight = 1.0
    """A factor on the log-likelihood of `stage_counts`. 0 drops them."""
    age_weight: _Weight = 1.0
    """A factor on the log-likelihood of `age_counts`. 0 drops them."""

    _check = field_validator("M", "z", "K", "f_max", "tr", "q", "cv_scale")(_in_range)

    @property
    def stage_numbers(self) -> range:
        return range(1, (self.stages or 1) + 1)
