"""The largest value of a rule's field, such as its recovery factor, that meets the goal.

With its random numbers fixed, a replicate does worse the more is killed. So bisection finds, for each replicate, the
value at which it just meets the goal. The value that a share p of them can bear is a quantile of those values.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from stenella.analyses.strategy.closed_loop import Block
from stenella.analyses.strategy.refit import Particles
from stenella.analyses.strategy.spec import ALL_TRIALS, TUNING_STEPS, StrategyRequest, StrategyRule
from stenella.contract.messages import Message
from stenella.contract.result import Estimate, Notice
from stenella.inference.summaries import Marginal
from stenella.population.rules.choice import TUNABLE

RANGES = {name: (least, most) for name, (least, most, _) in TUNABLE.items()}
_BEYOND = 1.25
"""The search goes this far past each end of the range, so that a value near an end has its whole error."""


def bearable(block: Block, rule: StrategyRule, particles: Particles | None) -> np.ndarray:
    """For each replicate, the value of the tuned field at which it just meets the goal."""
    request = block.request
    assert request.tune
    least, most = RANGES[request.tune]
    low, high = np.full(block.count, least / _BEYOND), np.full(block.count, most * _BEYOND)
    for _ in range(TUNING_STEPS):
        middle = np.sqrt(low * high)
        future = block.play(rule, particles, middle / getattr(rule, request.tune))
        meets = future.depletion[(request.goal.year or request.years) - 1] >= future.goal
        low, high = np.where(meets, middle, low), np.where(meets, high, middle)
    return np.sqrt(low * high)


def tuned(
    request: StrategyRequest, rule: StrategyRule, by_trial: Mapping[str, Marginal]
) -> Iterator[Estimate | Notice]:
    """A row for each trial, and one for them all. The value is null where even the least of the range fails."""
    assert request.tune
    least, most = RANGES[request.tune]
    largest = {name: values.precise_quantile(1 - request.goal.probability) for name, values in by_trial.items()}
    for name, (value, error) in (largest | {ALL_TRIALS: min(largest.values())}).items():
        figures = {"value": min(value, most), "mcse": error * (value <= most)} if value >= least else {"value": None}
        yield Estimate.model_validate({"name": f"tuned_{request.tune}", "model": name, "labels": rule.labels} | figures)
    if failing := [repr(name) for name, quantile in largest.items() if quantile.value < least]:
        template = (
            "Rule {name!r} misses the goal in {names} even with a `{tune}` of {least:g}. See whether no kill at all "
            "would meet it, with a `fixed` rule of 0."
        )
        message = Message(template, name=rule.name, names=", ".join(failing), tune=request.tune, least=least)
        yield Notice(code="goal_out_of_reach", message=message)
