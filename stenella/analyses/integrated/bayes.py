"""The posterior of one model: sample until it is precise enough, and say whether the chains converged."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats

from stenella.analyses.integrated import starting_points
from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.posterior import log_density
from stenella.analyses.integrated.quantities import Trajectories
from stenella.analyses.integrated.spec import IntegratedSampling
from stenella.contract.messages import Message, joined
from stenella.contract.outcome import Key
from stenella.contract.request import Progress, between
from stenella.contract.result import Check, Estimate, ModelSummary
from stenella.inference.checks import LARGEST_R_HAT, at_least, at_most
from stenella.inference.comparison import with_evidence
from stenella.inference.samplers import bridge, nuts
from stenella.inference.samplers.nuts_chains import Chains, Run
from stenella.inference.summaries import Marginal, marginals
from stenella.population.rules import N_MIN_PROBABILITY

MOST_DIVERGENT = 0.01
# With more divergences than that, the draws are discarded and the step halved, up to this many times.
_MOST_HALVINGS = 2


@dataclass(frozen=True)
class Sample:
    """The draws run chain after chain in `trajectories`."""

    trajectories: Trajectories
    chains: int
    summary: ModelSummary
    diagnostics: list[Estimate]
    checks: list[Check]

    def thinned(self, draws: int) -> np.ndarray:
        """The indices of at most this many evenly spaced draws, shaped (chain, draw)."""
        every = np.arange(len(self.trajectories.thetas)).reshape(self.chains, -1)
        return every[:, :: math.ceil(every.shape[1] / max(draws // self.chains, 1))]

    def marginal(self, key: Key, draws: np.ndarray) -> Marginal:
        """With a Monte Carlo error that allows for the chains' autocorrelation."""
        by_chain, is_chance = draws.reshape(self.chains, -1), key.is_chance
        if is_chance:
            events = [by_chain]
        else:
            sets_limit = key == Key("N", self.trajectories.population.limit_year)
            events = [by_chain <= cut for cut in np.quantile(draws, [0.5, N_MIN_PROBABILITY][: 1 + sets_limit])]
        sizes = [float(array_stats.ess(1.0 * one, method="mean")) for one in events if one.any() and not one.all()]
        inflation = len(draws) / min(sizes, default=len(draws))
        # A tally counts what is below its threshold.
        return marginals((1.0 - draws if is_chance else draws)[None], np.ones(len(draws)), 0.5, inflation)[0]


def sample(
    population: Population, sampling: IntegratedSampling, rng: np.random.Generator, progress: Progress
) -> Sample:
    peaks, factor = starting_points.peaks(population, rng, between(progress, 0, 0.05))
    # If the searches found several peaks, chains start on the highest and the lowest, so that R-hat can tell.
    chosen = peaks[np.linspace(0, len(peaks) - 1, sampling.chains).round().astype(int)]
    points = np.array([starting_points.scattered(population, peak, factor, rng) for peak in chosen])
    # As sr nears zero a curve becomes a step, and the density a cliff wherever L50 crosses a whole age.
    slopes = [j for j, one in enumerate(population.free) if one.name.endswith("_sr")]
    chains = Chains(log_density, population.target, population.target.space.walls, points, factor, rng, slopes)
    budget = sampling.most_steps()
    chains.warm_up(sampling.warmup, sampling.target_acceptance, between(progress, 0.05, 0.25), budget / 3)

    runs: list[Run] = []
    most, kept, halvings, done, cause = sampling.max_draws // sampling.chains, 0, 0, 0.25, None
    wanted = fewest = max(2 * sampling.effective_draws / sampling.chains, 250)
    while kept < most:
        begun, done = done, (done + 1) / 2
        runs.append(chains.sample(min(math.ceil(wanted), most) - kept, between(progress, begun, done), budget))
        run = Run(*(np.concatenate(parts, axis=1) for parts in zip(*runs, strict=True)))
        kept = run.steps.shape[1]
        affordable = chains.steps_taken + 2 * run.steps.mean() * fewest * sampling.chains < budget
        if run.diverged.mean() > MOST_DIVERGENT and halvings < _MOST_HALVINGS and affordable:
            runs, kept, wanted, halvings = [], 0, fewest, halvings + 1
            chains.step /= 2
            continue
        trajectories = Trajectories(population, population.thetas(run.points.reshape(-1, population.size)))
        mixing = _Mixing(trajectories, sampling.chains)
        if mixing.least_size >= sampling.effective_draws and mixing.r_hat.max() <= LARGEST_R_HAT:
            break
        if chains.steps_taken > budget:
            work = {"most": budget, "mean": run.steps.mean()}
            cause = Message("Sampling stopped at its budget of {most:,} steps, with {mean:.0f} in each path.", **work)
            break
        wanted = kept * np.clip(1.05 * sampling.effective_draws / mixing.least_size, 1.2, 2)

    summary = ModelSummary(name=population.model.name, sampler="nuts", effective_draws=mixing.least_size)
    gradient = np.empty(population.size)
    evidence = bridge.log_integral(lambda x: chains.density(np.ascontiguousarray(x), gradient), run.points, rng)
    if evidence:
        summary = with_evidence(summary, evidence[0] + population.log_prior_constant, evidence[1])
    checks = [*mixing.checks(sampling.effective_draws, cause), *_path_checks(run)]
    return Sample(trajectories, sampling.chains, summary, list(mixing.rows(summary.name)), checks)


class _Mixing:
    """Rank-normalised split R-hat and effective sizes of every parameter, and of the N that sets the limit."""

    def __init__(self, trajectories: Trajectories, chains: int) -> None:
        population = trajectories.population
        fixed = {one.key for one in population.parameters if one.prior.is_fixed}
        watched = {key: draws for key, draws in trajectories.parameters() if key not in fixed}
        N = trajectories.N[population.years.index(population.limit_year)]
        if np.ptp(N) > 1e-9 * N[0]:
            watched[Key("N", population.limit_year)] = N
        self.keys, draws = list(watched), np.reshape(list(watched.values()), (len(watched), chains, -1))
        with np.errstate(all="ignore"):  # A chain that never moved has no variance.
            self.r_hat = np.nan_to_num(array_stats.rhat(draws), nan=1e6, posinf=1e6)
            self.bulk = np.nan_to_num(array_stats.ess(draws), nan=1)
            self.tail = np.nan_to_num(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)), nan=1)
        self.sizes = np.minimum(self.bulk, self.tail)
        self.least_size = float(self.sizes.min())

    def rows(self, model: str) -> Iterator[Estimate]:
        for name, values in (("r_hat", self.r_hat), ("ess_bulk", self.bulk), ("ess_tail", self.tail)):
            for key, value in zip(self.keys, values.tolist(), strict=True):
                yield Estimate(name=name, model=model, year=key.year, labels={"parameter": key.title}, value=value)

    def checks(self, wanted: int, cause: Message | None) -> Iterator[Check]:
        """`cause` says why sampling stopped early, if it did."""
        mend = Message("Raise `sampling.max_draws` and `sampling.warmup`, or give that parameter a firmer prior.")
        loose = Message(
            "Counts from few years often leave the curves too loose: give their parameters firmer priors, or fix them."
        )
        mend = joined([cause, loose, mend]) if cause else mend
        worst, r_hat = self.keys[self.r_hat.argmax()], float(self.r_hat.max())
        highest = Message("the highest R-hat is {r_hat:.3f}, for {worst}", r_hat=r_hat, worst=worst)
        agree = Message("The chains agree: {highest}.", highest=highest)
        finding = agree if r_hat <= LARGEST_R_HAT else Message("The chains disagree: {highest}.", highest=highest)
        yield at_most("r_hat", r_hat, LARGEST_R_HAT, finding, mend)
        worst, size = self.keys[self.sizes.argmin()], self.least_size
        finding = Message("The least effective sample size is {size:,.0f}, for {worst}.", size=size, worst=worst)
        yield at_least("effective_draws", size, wanted, finding, mend)


def _path_checks(run: Run) -> Iterator[Check]:
    diverged, paths = run.diverged.sum(), run.diverged.size
    finding = Message("{diverged:,} of {paths:,} paths diverged or left the model.", diverged=diverged, paths=paths)
    mend = Message(
        "Part of the posterior may have been missed. Raise `sampling.target_acceptance`, or the lower bounds on `sr`; "
        "or the kills may be close to all that the vulnerable animals can bear."
    )
    yield at_most("divergences", float(run.diverged.mean()), MOST_DIVERGENT, finding, mend)
    share = float((run.steps >= 2**nuts.MAX_DEPTH - 1).mean())
    finding = Message("{share:.1%} of the paths reached the longest length.", share=share)
    yield at_most("tree_depth", share, 0.05, finding, Message("That slows the fit."), required=False)
