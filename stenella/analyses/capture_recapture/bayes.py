"""The posterior of one model: choose a sampler, run it until it has mixed, and summarise it."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from stenella.analyses.capture_recapture.chains import WARM_UP_ROUNDS, Chains, Sample, first_ladder
from stenella.analyses.capture_recapture.checks import goodness_of_fit
from stenella.analyses.capture_recapture.likelihood import Study
from stenella.analyses.capture_recapture.model import PARAMETERS, CaptureModel
from stenella.analyses.capture_recapture.model_space import Space
from stenella.analyses.capture_recapture.posterior import Mixing, Posterior, error_of_mean
from stenella.analyses.capture_recapture.spec import MOST_PLAIN_RESIGHTINGS, CaptureRecaptureRequest
from stenella.contract.messages import Message
from stenella.contract.outcome import Outcome
from stenella.contract.request import Progress
from stenella.contract.result import Check, Estimate, ModelSummary, Notice
from stenella.inference.checks import LARGEST_R_HAT, at_least, at_most

# Plain chains that take longer than this for one effective draw give way to tempered ones.
_MOST_PLAIN_AUTOCORRELATION = 300


class _Meter:
    """Progress that never falls, though the work that is needed is known only as the chains run."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._share = progress, 0.0

    def __call__(self) -> None:
        self._progress(self._share)

    def towards(self, goal: float, chains: Chains, iterations: int) -> Callable[[], None]:
        """A reporter that reaches `goal` when the chains have run this many more iterations."""
        start, done = self._share, chains.iterations

        def report() -> None:
            self._share = start + max(goal - start, 0) * (chains.iterations - done) / iterations
            self()

        return report


def sample(
    request: CaptureRecaptureRequest, model: CaptureModel, study: Study, rng: np.random.Generator, progress: Progress
) -> Outcome[Sample]:
    space, sampling, meter = Space.of(model, request), request.sampling, _Meter(progress)
    # Many resightings leave deep valleys between structures, and plain chains could agree on the wrong one.
    rugged = space.searches and study.resightings > MOST_PLAIN_RESIGHTINGS
    tempered = sampling.sampler == "tempered" or (sampling.sampler == "auto" and (rugged or len(request.models) > 1))
    for powers in [first_ladder(study)] if tempered else [np.ones(1), first_ladder(study)]:
        chains = Chains(study, space, sampling.chains, powers, rng)
        posterior, mixing, slow = _until_mixed(request, chains, meter)
        if not slow:
            break

    size = _worst(mixing, posterior).effective_draws
    summary = ModelSummary(name=model.name, sampler="tempered" if len(powers) > 1 else "plain", effective_draws=size)
    if len(powers) > 1:
        summary = summary.model_copy(update=_evidence(chains.powers, posterior.sample.log_likelihoods))

    def least_error(row: dict[str, Any]) -> float:
        # A structure that was never visited may still have a probability of about one effective draw.
        searched = space.searches_change if row["name"] == "change_probability" else space.searches_sites
        index = PARAMETERS.index(row["labels"]["parameter"])
        return float(searched[index]) / size

    rows = [*posterior.rate_estimates(model.name), *posterior.probabilities(model.name, least_error)]
    warnings = []
    for parameter, searched in zip(PARAMETERS, space.searches_change, strict=True):
        if searched and request.management_year:
            found = list(posterior.bayes_factors(model.name, parameter, request.management_year))
            rows += [row for row in found if isinstance(row, Estimate)]
            warnings += [notice for notice in found if isinstance(notice, Notice)]
    values, change = (part.reshape(-1, *part.shape[2:]) for part in (posterior.sample.values, posterior.sample.change))
    checks = [*_checks(mixing, sampling.effective_draws), goodness_of_fit(study, values, change, rng)]
    # Only an average needs the draws, and none needs the rungs' likelihoods.
    kept = posterior.sample._replace(log_likelihoods=np.empty(0)) if len(request.models) > 1 else None
    return Outcome(summary, rows, checks, warnings=warnings, draws=posterior.stored_draws(), sample=kept)


def _until_mixed(
    request: CaptureRecaptureRequest, chains: Chains, meter: _Meter
) -> tuple[Posterior, dict[str, Mixing], bool]:
    """The posterior, its mixing, and whether these plain chains are so slow that tempered ones should take over.

    It keeps a fixed number of draws, which it thins further as the run grows.
    """
    sampling = request.sampling
    draws = min(max(3 * sampling.effective_draws // sampling.chains, 1000), sampling.max_iterations)
    chains.warm_up(meter.towards(0.05, chains, sum(WARM_UP_ROUNDS)))
    kept, thin = chains.run(draws, 1, meter.towards(0.1, chains, draws)), 1
    while True:
        posterior = Posterior(request, chains.study.effort, kept, meter)
        mixing = posterior.mixing()
        size, r_hat = _worst(mixing, posterior)
        room = sampling.max_iterations // (draws * thin)
        if (size >= sampling.effective_draws and r_hat <= LARGEST_R_HAT) or room < 2:
            return posterior, mixing, False
        may_temper = sampling.sampler == "auto" and len(chains.powers) == 1
        if may_temper and thin > 1 and draws * thin * sampling.chains > _MOST_PLAIN_AUTOCORRELATION * size:
            return posterior, mixing, True
        wanted = max(math.ceil(1.2 * sampling.effective_draws / size), 2)
        factor = min(wanted, room, 4 if thin == 1 else 2)
        earlier = Sample(*(part[:, ::-factor][:, ::-1] for part in kept))
        more, thin = draws - earlier.change.shape[1], thin * factor
        later = chains.run(more, thin, meter.towards(0.1 + 0.8 * factor / wanted, chains, more * thin))
        kept = Sample(*(np.concatenate(parts, axis=1) for parts in zip(earlier, later, strict=True)))


def _worst(mixing: dict[str, Mixing], posterior: Posterior) -> Mixing:
    # Nothing varies in a model whose priors are all fixed.
    kinds = mixing.values() or [Mixing(posterior.sample.change[..., 0].size, 1.0)]
    return Mixing(min(kind.effective_draws for kind in kinds), max(kind.r_hat for kind in kinds))


def _evidence(powers: np.ndarray, log_likelihoods: np.ndarray) -> dict[str, float]:
    """Stepping stones (Xie et al. 2011): each rung's draws estimate the next rung's constant over its own."""
    exponents = np.diff(powers) * log_likelihoods[..., :-1]
    peaks = exponents.max(axis=(0, 1))
    weights = np.exp(exponents - peaks)
    means = weights.mean(axis=(0, 1))
    return {
        "log_evidence": float((peaks + np.log(means)).sum()),
        "log_evidence_mcse": error_of_mean((weights / means).sum(axis=-1)),
    }


def _checks(mixing: dict[str, Mixing], target: int) -> Iterator[Check]:
    mend = Message("Raise `sampling.max_iterations`, or fix a part of the structure.")
    subjects = {"rates": Message("rate"), "structure": Message("indicator of a change year or a grouping")}
    for kind, (size, r_hat) in mixing.items():
        finding = Message("The worst {what} has a split R-hat of {r_hat:.3f}.", what=subjects[kind], r_hat=r_hat)
        yield at_most(f"r_hat_{kind}", r_hat, LARGEST_R_HAT, finding, Message("Chains disagree. {mend}", mend=mend))
        finding = Message("The worst {what} has {size:,.0f} effective draws.", what=subjects[kind], size=size)
        yield at_least(f"effective_draws_{kind}", size, target, finding, mend)
