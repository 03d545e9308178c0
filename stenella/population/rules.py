"""N_min and the rules that turn it into a mortality limit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, Strict, model_validator

from stenella.contract.data.series import MOST_YEARS, Mortality
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.outcome import Key
from stenella.contract.result import Estimate, Limit, Notice
from stenella.contract.schema import Schema, Year
from stenella.population.catch_limit import ClaTuning

if TYPE_CHECKING:  # The API needs the rules, and never loads the compiler.
    from stenella.inference.summaries import Marginal

N_MIN_PROBABILITY = 0.2
OLDEST_SURVEY = 8
AIDCP_STEP = 1000
"""Animals of N_min for each animal of limit."""
_DOUBT, _LEAST_ERROR = 3, 5.0

# The 20th percentile's deviate as the rules print it. The exact 0.84162 misses their tables.
_Z = 0.842
DEFAULT_R_MAX = {"cetacean": 0.04, "pinniped": 0.12}

_Number = TypeVar("_Number", float, np.ndarray)


def lognormal_n_min(n: _Number, cv: _Number) -> _Number:
    """N_min of a survey or a maximum-likelihood estimate (IATTC 2009, section 1); or of an array of them."""
    functions: Any = np if isinstance(cv, np.ndarray) else math
    return n / functions.exp(_Z * functions.sqrt(functions.log1p(cv * cv)))


class Rule(Schema):
    """How N_min becomes a limit."""

    only_for_pbr: ClassVar[tuple[str, ...]] = ("r_max", "recovery_factor", "taxon")

    rule: Literal["aidcp", "pbr", "cla"] = "aidcp"
    """`aidcp`: 0.1% of N_min, rounded down. `pbr`: N_min × r_max / 2 × recovery_factor, not rounded. `cla`: the IWC's
    Catch Limit Algorithm, which works on the kills and surveys themselves, and so goes with no fitted model."""
    r_max: Annotated[float, Strict(), Field(gt=0, le=1)] | None = None
    """For `pbr`: the greatest yearly growth rate. By default 0.04, or 0.12 for a pinniped."""
    recovery_factor: Annotated[float, Strict(), Field(ge=0.1, le=1)] | None = None
    """For `pbr`: F_r. By default 0.5, the US value for a stock that is depleted or of unknown status."""
    taxon: Literal["cetacean", "pinniped"] | None = None
    """For `pbr`: chooses the default `r_max`. By default `cetacean`."""
    cla: ClaTuning | None = None
    """For `cla`: its settings."""

    @model_validator(mode="after")
    def _fill_defaults(self) -> Self:
        if self.rule == "cla":
            self.fill(cla=self.cla or ClaTuning())
        elif self.cla:
            raise InputError("cla", Message("only the `cla` rule uses this: remove it, or set `rule` to `cla`"))
        if self.rule == "pbr":
            self.fill(
                r_max=self.r_max or DEFAULT_R_MAX[self.taxon or "cetacean"],
                recovery_factor=self.recovery_factor or 0.5,
            )
        else:
            for name in self.only_for_pbr:
                if getattr(self, name) is not None:
                    raise InputError(name, Message("only the `pbr` rule uses this: remove it, or set `rule` to `pbr`"))
        return self

    def require_n_min(self) -> None:
        """Refuse a rule that cannot be applied to a fit's N_min."""
        if self.cla:
            message = Message(
                "`cla` fits its own model to the kills and surveys: use the `surveys` analysis, or another rule"
            )
            raise InputError("limit.rule", message)

    def apply(self, n_min: _Number) -> _Number:
        if self.r_max is None or self.recovery_factor is None:
            return n_min // AIDCP_STEP
        return n_min * self.r_max / 2 * self.recovery_factor


class LimitSpec(Rule):
    """The limit to compute from a fit."""

    year: Year | None = None
    """The year that the limit is for. By default, the first that the kills do not cover, or a later survey's."""

    def row(self, stock: str | None, model: str, n: float, n_min: float, mcse: float | None = None) -> Limit:
        """The result's row. It is in doubt when three Monte Carlo errors either way would change it."""
        margin = _DOUBT * (mcse or 0.0)
        return Limit(
            stock=stock,
            model=model,
            rule=self.rule,
            year=self.year,
            n=n,
            n_min=n_min,
            n_min_mcse=mcse,
            limit=self.apply(n_min),
            in_doubt=self.rule == "aidcp" and self.apply(n_min - margin) != self.apply(n_min + margin),
        )

    def settled_error(self, n_min: float) -> float:
        """The error at which the limit is out of doubt. It has one error to spare, as sampling stops on a good run."""
        distance = abs(math.remainder(n_min, AIDCP_STEP))
        return max(distance / (_DOUBT + 1), _LEAST_ERROR) if self.rule == "aidcp" else math.inf

    def from_posterior(self, stock: str | None, model: str, N: "Marginal") -> Limit:
        return self.row(stock, model, float(N.quantile(0.5)), *N.precise_quantile(N_MIN_PROBABILITY))

    def from_estimate(self, stock: str | None, N: Estimate) -> Limit | None:
        """None for an estimate with no standard error."""
        if not N.value or N.sd is None:
            return None
        return self.row(stock, N.model, N.value, lognormal_n_min(N.value, N.sd / N.value))


def require_kills_until(year: int, rows: Sequence[Mortality], assumed: float | None) -> None:
    """Refuse a limit's year that the reported kills, and any that are assumed, do not lead to."""
    first, last = rows[0].year, rows[-1].year
    if not first <= year <= first + MOST_YEARS:
        message = Message(
            "choose a year from {first}, when the mortality data start, to {other_first}",
            first=first,
            other_first=first + MOST_YEARS,
        )
        raise InputError("limit.year", message, year)
    if year > last + 1 and assumed is None:
        missing = str(last + 1) if year == last + 2 else f"{last + 1}-{year - 1}"
        message = Message(
            "a limit for {year} needs the mortality of {missing}, which is missing: add it to the dataset, or state a "
            "yearly kill in `limit.assumed_mortality`",
            year=year,
            missing=missing,
        )
        raise InputError("limit.year", message, last + 1)


def outside_the_kills(table: str, year: int, years: range) -> InputError:
    """The refusal of an observation from a year for which the model has no abundance."""
    mend = Message("extend them back, with 0 where none were killed")
    if year > years[-1]:
        mend = Message("extend them forward, or state a yearly kill for the gap in `limit.assumed_mortality`")
    message = Message(
        "this is outside {first}-{last}, the years that the mortality data give abundance for: {mend}. Or set the "
        "limit from the surveys alone, by `pooling`",
        first=years[0],
        last=years[-1],
        mend=mend,
    )
    return InputError(f"dataset.{table}", message, year)


def limit_notices(limits: Sequence[Limit], last_survey_year: int | None, year: int | None = None) -> Iterator[Notice]:
    """Warnings for limits that rest on an old survey, round to zero, or that another seed could change."""
    year = year or max((limit.year or 0 for limit in limits), default=0)
    if last_survey_year is not None and year - last_survey_year > OLDEST_SURVEY:
        message = Message(
            "The last survey, in {last_survey_year}, is {year} years before {other_year}. A survey over "
            "{oldest_survey} years old is weak ground for a limit.",
            last_survey_year=last_survey_year,
            year=year - last_survey_year,
            other_year=year,
            oldest_survey=OLDEST_SURVEY,
        )
        yield Notice(code="old_survey", message=message)
    if any(limit.rule == "aidcp" and limit.n_min < AIDCP_STEP for limit in limits):
        message = Message(
            "N_min is under {aidcp_step:,}, so the `aidcp` limit rounds down to zero. Check that the data are in "
            "animals, and not thousands. The `pbr` rule is not rounded.",
            aidcp_step=AIDCP_STEP,
        )
        yield Notice(code="limit_rounds_to_zero", message=message)
    if doubtful := [limit for limit in limits if limit.in_doubt]:
        cases = "; ".join(
            Message(
                "{n_min:,.0f} ± {n_min_mcse:,.0f} in model {model!r}",
                n_min=one.n_min,
                n_min_mcse=one.n_min_mcse,
                model=one.model,
            )
            for one in doubtful
        )
        message = Message(
            "The limit is in doubt: another seed could round to another one. N_min and its Monte Carlo error are "
            "{cases}. To narrow it, set `sampling.settle` in a logistic fit, or else ask for more draws.",
            cases=cases,
        )
        yield Notice(code="limit_in_doubt", message=message)


def n_min_rows(model: str, marginals: Mapping[Key, "Marginal"]) -> Iterator[Estimate]:
    """N_min by year, from a posterior."""
    for key, N in marginals.items():
        if key.name == "N" and not key.labels:
            value, mcse = N.precise_quantile(N_MIN_PROBABILITY)
            yield Estimate(name="n_min", model=model, year=key.year, value=value, mcse=mcse)


def lognormal_n_min_rows(estimates: Sequence[Estimate]) -> list[Estimate]:
    """N_min by year, from each abundance that has a standard error."""
    return [
        Estimate(name="n_min", model=N.model, year=N.year, value=lognormal_n_min(N.value, N.sd / N.value))
        for N in estimates
        if N.name == "N" and not N.labels and N.value and N.sd is not None
    ]
