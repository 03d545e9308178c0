"""From a strategy request to its result: every rule in every trial."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stenella.analyses.strategy import tuning
from stenella.analyses.strategy.closed_loop import blocks, generator
from stenella.analyses.strategy.managers import FEWEST_PARTICLES
from stenella.analyses.strategy.performance import Performance
from stenella.analyses.strategy.refit import Particles
from stenella.analyses.strategy.spec import StrategyRequest
from stenella.analyses.strategy.stock import FittedStock
from stenella.analyses.strategy.trial import Trial
from stenella.analyses.strategy.verdict import verdicts
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Outcome
from stenella.contract.request import Progress, part_of
from stenella.contract.result import Check, Estimate, ModelSummary, Notice, Result
from stenella.inference.checks import at_most
from stenella.inference.summaries import Marginal, Tally

_MOST_THIN_REFITS = 0.1


def fit(request: StrategyRequest, progress: Progress) -> Result:
    stock = particles = None
    if any(trial.population == "posterior" for trial in request.models):
        stock = FittedStock.of(request.logistic_request(), lambda _: progress(0))
    if any(rule.basis == "refit" for rule in request.rules):
        particles = Particles.of(request.logistic_request(standard=True), generator(request, 0))
    outcomes = [
        _run_trial(request, trial, stock, particles, part_of(progress, index, len(request.models)))
        for index, trial in enumerate(request.models)
    ]
    warnings = [*(stock.warnings if stock else ()), *_doubts(request, outcomes), *_about_rules(request)]
    for rule in filter(request.tunes, request.rules):
        by_trial = {trial.summary.name: trial.sample[rule.name] for trial in outcomes if trial.sample}
        for row in tuning.tuned(request, rule, by_trial):
            outcomes[-1].estimates.append(row) if isinstance(row, Estimate) else warnings.append(row)
    findings = stock.findings if stock else []
    result = request.result([*findings, *outcomes], [trial.summary for trial in outcomes], warnings)
    return result.model_copy(update={"conclusion": " ".join(verdicts(request, result.estimates))})


def _run_trial(
    request: StrategyRequest, trial: Trial, stock: FittedStock | None, particles: Particles | None, progress: Progress
) -> Outcome[dict[str | None, Marginal]]:
    """Play every rule. The outcome's sample has, for each tuned rule, the largest value that each replicate bears."""
    total, done = request.sampling.effective_draws, 0
    inflation = 1 + total / stock.effective_draws if stock and trial.population == "posterior" else 1.0
    particles = particles and replace(particles, sizes=np.zeros(2, int))
    performances = [Performance(request, trial, rule, inflation) for rule in request.rules]
    bearable: dict[str | None, Tally] = {}
    for block in blocks(request, trial, stock):
        for rule, performance in zip(request.rules, performances, strict=True):
            for part in block.parts(rule):
                performance.add(part.play(rule, particles))
                if request.tunes(rule):  # The search tries other values, so the check ignores its refits.
                    uncounted = particles and replace(particles, sizes=np.zeros(2, int))
                    values = tuning.bearable(part, rule, uncounted)[None]
                    if rule.name not in bearable:
                        bearable[rule.name] = tuning.tally(request, rule, values)
                    bearable[rule.name].add(values, np.ones(part.count))
                done += part.count
                progress(done / total / len(request.rules))
    return Outcome(
        ModelSummary(name=trial.name, sampler="simulation", effective_draws=total / inflation),
        [row for performance in performances for row in performance.rows()],
        list(_refit_checks(particles)),
        sample={name: tally.marginal(0, inflation) for name, tally in bearable.items()},
    )


def _refit_checks(particles: Particles | None) -> Iterator[Check]:
    if particles and particles.sizes[0]:
        share = float(particles.sizes[1] / particles.sizes[0])
        template = "{share:.0%} of the refits rest on fewer than {fewest} particles."
        finding = Message(template, share=share, fewest=FEWEST_PARTICLES)
        mend = Message(
            "They would differ from full fits, as the simulated surveys lie far from today's posterior, or are very "
            "precise. Make the trial milder or shorter, or test `aidcp` on pooled surveys instead."
        )
        yield at_most("refit_particles", share, _MOST_THIN_REFITS, finding, mend)


def _about_rules(request: StrategyRequest) -> Iterator[Notice]:
    for rule in request.rules:
        yield from rule.resolved.notices()
        if rule.fraction_in_area and rule.fraction_in_area < 1:
            template = (
                "Rule {name!r} is for part of the stock, and the trials kill none outside that area. To let the rest "
                "of its range take its share too, give the rule no `fraction_in_area`."
            )
            yield Notice(code="kills_outside_area", message=Message(template, name=rule.name))


def _doubts(request: StrategyRequest, outcomes: list[Outcome[Any]]) -> Iterator[Notice]:
    wanted = request.goal.probability
    doubtful = [
        Message("{rule!r} in {model!r}", rule=row.labels["rule"], model=row.model)
        for trial in outcomes
        for row in trial.estimates
        if row.name == "p_goal"
        and ((row.value or 0) - wanted) ** 2 * (trial.summary.effective_draws or 1) < 2**2 * wanted * (1 - wanted)
    ]
    if doubtful:
        more = Message("and {count} more", count=len(doubtful) - 3) if doubtful[3:] else ""
        template = (
            "The chance of meeting the goal is within two Monte Carlo errors of {wanted:g} for {cases}. Another seed "
            "could change the verdict: raise `sampling.effective_draws`."
        )
        message = Message(template, wanted=wanted, cases=joined([*doubtful[:3], more], "; "))
        yield Notice(code="goal_in_doubt", message=message)
