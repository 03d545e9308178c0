"""One logistic model: its priors and its conventions."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.priors import Prior, fixed, uniform
from stenella.contract.schema import Name, Positive, Schema, Year
from stenella.contract.spans import YearRange, require_disjoint
from stenella.population.shape import MNPL_RANGE, Z_RANGE

_RANGES = {
    "K": (0.0, math.inf),
    "r": (-1.0, 3.0),
    "mnpl": MNPL_RANGE,
    "z": Z_RANGE,
    "initial_depletion": (0.0, 1.5),
    "process_sd": (0.0, 5.0),
    "extra_survey_sd": (0.0, 5.0),
    "extra_index_sd": (0.0, 5.0),
}


def _whole_years(prior: Prior) -> Prior:
    if prior.distribution not in ("fixed", "discrete_uniform") or prior.support[0] % 1:
        raise InputError("", Message("give a `fixed` whole year, or a `discrete_uniform` range of years"))
    return prior


_NonNegativePrior = Annotated[Prior, AfterValidator(lambda prior: prior.within(0, math.inf))]
_SharePrior = Annotated[Prior, AfterValidator(lambda prior: prior.within(0, 1))]
_YearPrior = Annotated[Prior, AfterValidator(_whole_years)]


class MortalityScale(YearRange):
    """A factor on the reported kills of some years, for kills that were under- or over-counted."""

    factor: _NonNegativePrior
    """The true kill over the reported kill."""


class UnreportedMortality(YearRange):
    """Deaths beyond the stated kills in some years, as from unobserved bycatch or a die-off."""

    rate: _SharePrior
    """The share of the stock that they take each year, as a fraction."""


class UnreportedOnset(Schema):
    """Deaths beyond the stated kills that began in a year that is not known, and go on."""

    first_year: _YearPrior | None = None
    """`fixed` or `discrete_uniform`. By default, from the first survey or index to the year before the last."""
    rate: _SharePrior
    """The share of the stock that they take each year, as a fraction."""


class DieOff(Schema):
    """One year's mass mortality, in a year that is not known."""

    year: _YearPrior | None = None
    """`fixed` or `discrete_uniform`. By default, from the first survey or index to the year after the last."""
    share: _SharePrior
    """The share of the stock that died, as a fraction."""


class RecentAbundance(Schema):
    """A prior on abundance in one year, from which K is derived."""

    year: Year
    """The year."""
    prior: _NonNegativePrior
    """The prior on N in that year, in animals."""


class Change(Schema):
    """A lasting change in r or K."""

    parameter: Literal["r", "K"]
    """What changes. The new value is reported as `r2` or `K2`."""
    first_year: _YearPrior
    """`fixed` or `discrete_uniform`. The step that starts from N(first_year) is the first with the new value."""
    after: Prior
    """The new value."""

    @field_validator("after")
    @classmethod
    def _in_range(cls, prior: Prior, info: ValidationInfo) -> Prior:
        return prior.within(*_RANGES[info.data["parameter"]]) if "parameter" in info.data else prior


class LogisticModel(Schema):
    """A complete model. The defaults are the AIDCP standard scenario."""

    name: Name = "standard"
    """The model's name in the result."""
    K: Prior | None = None
    """Carrying capacity, in animals. By default a wide uniform prior, scaled to the data."""
    recent_abundance: RecentAbundance | None = None
    """In place of `K`: a prior on abundance in one year."""
    r: Prior = Field(default_factory=lambda: uniform(0, 0.08))
    """The greatest yearly growth rate, as a fraction. By default uniform from 0 to 0.08, or to 0.12 for a pinniped."""
    initial_depletion: Prior | None = None
    """N over K in the first year, for a stock that was already depleted. By default it starts at K."""
    mnpl: Prior | None = None
    """The maximum net productivity level, as a share of K. By default fixed at 0.65."""
    z: Prior | None = None
    """In place of `mnpl`: the density-dependence exponent."""
    timing: Literal["start_of_year", "end_of_year"] = "start_of_year"
    """Whether N(y) is counted before or after the kill of year y."""
    survey_centre: Literal["mean", "median"] = "mean"
    """Whether N is the mean or the median of a survey's lognormal error."""
    mortality_error: Literal["data", "prior", "none"] = "data"
    """`data`: a reported kill is an unbiased estimate. `prior`: it is the true kill's mean. `none`: exact."""
    mortality_scale: list[MortalityScale] = Field(default_factory=list, max_length=10)
    """Factors on the kills, for spans of years that do not overlap."""
    unreported_mortality: list[UnreportedMortality] = Field(default_factory=list, max_length=10)
    """Yearly rates of further deaths, for spans of years that do not overlap."""
    least_abundance: Positive | None = None
    """A number of animals that the stock never fell below, as is known from its haplotypes."""
    change: Change | None = None
    """A change in r or K."""
    process_sd: Prior | None = None
    """The standard deviation of yearly lognormal process error."""
    process_form: Literal["production", "state"] = "production"
    """Whether process error multiplies production (IATTC) or the whole next abundance (JABBA)."""
    extra_survey_sd: Prior | None = None
    """Log-scale error that is added, in quadrature, to every absolute survey's own."""
    extra_index_sd: Prior | None = None
    """Log-scale error that is added, in quadrature, to every index value's own."""
    survey_years: YearRange | None = None
    """Fit only the surveys and index values of these years. By default, all of them."""
    excluded_series: list[Name] = Field(default_factory=list, max_length=100)
    """Index series to leave out of the fit."""
    unreported_onset: UnreportedOnset | None = None
    """Further deaths from an unknown year on."""
    die_off: DieOff | None = None
    """Further deaths in one unknown year."""
    prior_weight: Positive | None = None
    """Among several models, its probability before the data is in proportion to this. By default 1."""

    @field_validator(*_RANGES)
    @classmethod
    def _in_range(cls, prior: Prior | None, info: ValidationInfo) -> Prior | None:
        return prior and prior.within(*_RANGES[str(info.field_name)])

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.K and self.recent_abundance:
            raise InputError("K", Message("give `K` or `recent_abundance`, but not both"))
        if self.mnpl and self.z:
            raise InputError("z", Message("give `mnpl` or `z`, but not both"))
        if not self.mnpl and not self.z:
            self.fill(mnpl=fixed(0.65))
        if self.process_form == "state" and not self.process_sd:
            raise InputError("process_sd", Message("`process_form` has no effect without `process_sd`: add it"))
        if self.initial_depletion and not self.initial_depletion.quantile(0.01) > 0:
            raise InputError("initial_depletion", Message("a stock cannot start from nothing: keep this above zero"))
        require_disjoint("mortality_scale", self.mortality_scale)
        require_disjoint("unreported_mortality", self.unreported_mortality)
        return self

    def for_taxon(self, taxon: str | None) -> Self:
        """With a seal's default prior on r, unless the model states its own."""
        is_default = taxon == "pinniped" and "r" not in self.model_fields_set
        return self.model_copy(update={"r": uniform(0, 0.12)}) if is_default else self

    @property
    def loses_animals_unseen(self) -> bool:
        return bool(self.unreported_mortality or self.unreported_onset or self.die_off)

    def event_years(self) -> dict[str, Prior | None]:
        """The prior on the year of each unreported loss that the model has, by its field."""
        years = {"unreported_onset.first_year": self.unreported_onset.first_year} if self.unreported_onset else {}
        return years | ({"die_off.year": self.die_off.year} if self.die_off else {})

    def uses(self, year: int, series: str | None = None) -> bool:
        """Whether the survey or index value of this year is fitted."""
        in_span = self.survey_years is None or year in self.survey_years.years
        return in_span and series not in self.excluded_series

    def abundance_years(self, kill_years: range) -> range:
        """The years that have an N, one more than have a kill."""
        shift = self.timing == "end_of_year"
        return range(kill_years.start - shift, kill_years.stop + 1 - shift)

    def quantity_names(self) -> set[str]:
        """What a probability statement can be about."""
        names = {"K", "r", "mnpl", "z", "N", "depletion", "n_over_mnpl"}
        if self.change:
            names |= {"r2"} if self.change.parameter == "r" else {"K2", "depletion_K2", "n_over_mnpl2"}
        return names | ({"process_sd"} if self.process_sd else set())
