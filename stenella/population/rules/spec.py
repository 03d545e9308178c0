"""The limit that a request asks for, its row in the result, and the warnings that go with it."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from stenella.contract.data.series import Survey
from stenella.contract.errors import InputError
from stenella.contract.messages import Message, joined
from stenella.contract.result import AVERAGE, Estimate, Limit, Notice
from stenella.contract.schema import Year
from stenella.population.n_min import N_MIN_PROBABILITY, Animals, lognormal_n_min
from stenella.population.pooling import OLDEST_SURVEY
from stenella.population.rules.choice import RULES, RuleChoice, with_rule_fields

if TYPE_CHECKING:  # The API needs the rules, and never loads the compiler.
    from stenella.inference.summaries import Marginal

_DOUBT, _LEAST_ERROR = 3, 5.0


@with_rule_fields(simulated=False)
class Rule(RuleChoice):
    """How N_min becomes a limit."""

    @property
    def has_own_model(self) -> bool:
        return self.basis == "own_model"

    def require_n_min(self) -> None:
        """Refuse a rule that cannot be applied to a fit's N_min."""
        if self.has_own_model:
            message = Message(
                "`{rule}` fits its own model to the kills and surveys: use the `surveys` analysis, or another rule",
                rule=self.rule,
            )
            raise InputError("limit.rule", message)

    def require_survey(self, surveys: Sequence[Survey]) -> None:
        """`surveys` are those that the limit rests on."""
        if self.ageing and not surveys:
            message = Message("this counts from the last absolute survey, and none is fitted: add one, or remove this")
            raise InputError("limit.ageing", message)

    def refuse_ageing(self) -> None:
        """For a limit from one estimate, whose age is not known or is none."""
        if self.ageing:
            message = Message(
                "this limit is not carried beyond its estimate, so it cannot age: remove this, or give it to a stock "
                "or to a limit from dated surveys"
            )
            raise InputError("ageing", message)

    def apply(self, n_min: Animals) -> Animals:
        return self.finish(self.resolved.limit(n_min))


class LimitSpec(Rule):
    """The limit to compute from a fit."""

    year: Year | None = None
    """The year that the limit is for. By default, the first that the kills do not cover, or a later survey's."""

    def row(self, stock: str | None, model: str, n: float, n_min: float, mcse: float | None = None) -> Limit:
        """The result's row. It is in doubt when three Monte Carlo errors either way would change it."""
        margin = _DOUBT * (mcse or 0.0) if self.n_min_step else 0.0
        in_doubt = self.apply(n_min - margin) != self.apply(n_min + margin)
        figures = {"n": n, "n_min": n_min, "n_min_mcse": mcse, "limit": self.apply(n_min), "in_doubt": in_doubt}
        return Limit.model_validate({"stock": stock, "model": model, "rule": self.rule, "year": self.year} | figures)

    def settled_error(self, n_min: float) -> float:
        """The error of N_min that puts the limit out of doubt, with one to spare, as sampling stops on a lucky run."""
        step = self.n_min_step
        return max(abs(math.remainder(n_min, step)) / (_DOUBT + 1), _LEAST_ERROR) if step else math.inf

    def from_posterior(self, stock: str | None, model: str, N: "Marginal") -> Limit:
        return self.row(stock, model, float(N.quantile(0.5)), *N.precise_quantile(N_MIN_PROBABILITY))

    def from_estimate(self, stock: str | None, N: Estimate) -> Limit | None:
        """None for an estimate with no standard error."""
        if not N.value or N.sd is None:
            return None
        return self.row(stock, N.model, N.value, lognormal_n_min(N.value, N.sd / N.value))


def limit_notices(limits: Sequence[Limit], last_survey_year: int | None, year: int | None = None) -> Iterator[Notice]:
    """Warnings for limits that rest on an old survey, round to zero, or that another seed could change.

    Of averaged models only the average's limit counts.
    """
    limits = [limit for limit in limits if limit.model == AVERAGE] or limits
    year = year or max((limit.year or 0 for limit in limits), default=0)
    if last_survey_year is not None and year - last_survey_year > OLDEST_SURVEY:
        template = (
            "The last survey, in {survey_year}, is {age} years before {year}. A survey over {oldest} years old is "
            "weak ground for a limit."
        )
        values = {"survey_year": last_survey_year, "age": year - last_survey_year, "year": year}
        yield Notice(code="old_survey", message=Message(template, oldest=OLDEST_SURVEY, **values))
    for rule in dict.fromkeys(limit.rule for limit in limits if limit.n_min < RULES[limit.rule].n_min_step):
        template = (
            "N_min is under {step:,}, so the `{rule}` limit rounds down to zero. Check that the data are in "
            "animals, and not thousands. The `pbr` rule is not rounded."
        )
        yield Notice(code="limit_rounds_to_zero", message=Message(template, step=RULES[rule].n_min_step, rule=rule))
    rounded = (limit for limit in limits if 0 < RULES[limit.rule].n_min_step <= limit.n_min)
    if any(limit.limit == 0 for limit in rounded):
        message = Message("The limit for the area is under one animal, and rounds down to zero.")
        yield Notice(code="limit_rounds_to_zero", message=message)
    if cases := [
        Message("{n_min:,.0f} ± {mcse:,.0f} in model {model!r}", n_min=row.n_min, mcse=row.n_min_mcse, model=row.model)
        for row in limits
        if row.in_doubt
    ]:
        template = (
            "The limit is in doubt: another seed could round to another one. N_min and its Monte Carlo error are "
            "{cases}. To narrow it, set `sampling.settle` in a logistic fit, or else ask for more draws."
        )
        yield Notice(code="limit_in_doubt", message=Message(template, cases=joined(cases, "; ")))
