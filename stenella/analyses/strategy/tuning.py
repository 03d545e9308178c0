"""The largest value of a rule's field, such as its recovery factor, that meets the goal.

With its random numbers fixed, a replicate does worse the more is killed. So bisection finds, for each replicate, the
value at which it just meets the goal. The value that a share p of them can bear is a quantile of those values.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from stenella.analyses.strategy.closed_loop import Block
from stenella.analyses.strategy.refit import Particles
from stenella.analyses.strategy.spec import ALL_TRIALS, StrategyRequest, StrategyRule
from stenella.contract.messages import Message
from stenella.contract.result import Estimate, Notice
from stenella.inference.summaries import Marginal, Quantile, Tally
from stenella.population.rules.choice import TUNABLE

RANGES = {name: (least, most) for name, (least, most, _) in TUNABLE.items()}
_BEYOND = 1.25
"""The search goes this far past each end of the range, so that a value near an end has its whole error."""
_NO_KILL = 1e-300
"""Below this is only the zero of a replicate that misses the goal with no kill at all."""


def bearable(block: Block, rule: StrategyRule, particles: Particles | None) -> np.ndarray:
    """For each replicate, the value of the tuned field at which it just meets the goal."""
    request = block.request
    assert request.tune
    least, most = RANGES[request.tune]
    if rule.basis == "nothing":
        unit = block.draws.K / (block.trial.kill_bias * (rule.fraction_in_area or 1))
        kills = _bisect(block, rule.model_copy(update={request.tune: 1.0}), particles, least * unit, most * unit)
        return np.where(kills > _BEYOND * least * unit, kills, 0.0)
    return _bisect(block, rule, particles, np.full(block.count, least / _BEYOND), np.full(block.count, most * _BEYOND))


def _bisect(
    block: Block, rule: StrategyRule, particles: Particles | None, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    request = block.request
    assert request.tune
    for _ in range(rule.tuning_steps):
        middle = np.sqrt(low * high)
        future = block.play(rule, particles, middle / getattr(rule, request.tune))
        meets = future.depletion[(request.goal.year or request.years) - 1] >= future.goal
        low, high = np.where(meets, middle, low), np.where(meets, high, middle)
    return np.sqrt(low * high)


def tally(request: StrategyRequest, rule: StrategyRule, first_values: np.ndarray) -> Tally:
    """For what `bearable` gives. A kill has no range of its own to set the bins by."""
    assert request.tune
    return Tally(first_values, _NO_KILL) if rule.basis == "nothing" else Tally(np.array([RANGES[request.tune]]))


def tuned(
    request: StrategyRequest, rule: StrategyRule, by_trial: Mapping[str, Marginal]
) -> Iterator[Estimate | Notice]:
    """A row for each trial, and one for them all. The value is null where even the least of the range fails."""
    assert request.tune
    least, most = (_NO_KILL, math.inf) if rule.basis == "nothing" else RANGES[request.tune]
    may_fail = 1 - request.goal.probability
    largest = {
        name: Quantile(0.0, 0.0) if values.below > may_fail else values.precise_quantile(may_fail)
        for name, values in by_trial.items()
    }
    for name, (value, error) in (largest | {ALL_TRIALS: min(largest.values())}).items():
        figures = {"value": min(value, most), "mcse": error * (value <= most)} if value >= least else {"value": None}
        yield Estimate.model_validate({"name": f"tuned_{request.tune}", "model": name, "labels": rule.labels} | figures)
    if failing := [repr(name) for name, quantile in largest.items() if quantile.value < least]:
        template = (
            "Rule {name!r} misses the goal in {names} even with a `{tune}` of {least:g}. See whether no kill at all "
            "would meet it, with a `fixed` rule of 0."
        )
        message = Message(template, name=rule.name, names=", ".join(failing), tune=request.tune, least=least)
        if rule.basis == "nothing":
            message = Message("The goal is missed in {names} even with no kill at all.", names=", ".join(failing))
        yield Notice(code="goal_out_of_reach", message=message)
