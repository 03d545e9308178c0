"""Running the chains, alone or each on a ladder of tempered replicas (Syed et al. 2022, non-reversible tempering)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stenella.analyses.capture_recapture.likelihood import Study, log_likelihood
from stenella.analyses.capture_recapture.model_space import Space
from stenella.analyses.capture_recapture.moves import DEVIATE, GROUP, RATE, assign, store, sweep
from stenella.analyses.capture_recapture.proposal_catalogue import Catalogue, redraw
from stenella.analyses.capture_recapture.scoring import jump
from stenella.analyses.capture_recapture.spec import MOST_PLAIN_RESIGHTINGS
from stenella.inference.compilation import kernel

WARM_UP_ROUNDS = (30, 30, 60, 120, 240, 480)
MOST_RUNGS = 64
# A Newton jump costs about three sweeps, and repays them only where the likelihood is sharp.
_JUMP_CHANCE = 0.25
# For each rung, so that they are a small and steady share of the work. Only the last rung has them.
_REDRAWS = 6
# Roughly the multiplications between two reports of progress.
_BLOCK = 3e8


class Sample(NamedTuple):
    """Kept iterations. Every array starts with (chain, draw)."""

    values: np.ndarray
    groups: np.ndarray
    change: np.ndarray
    log_likelihoods: np.ndarray
    """Of each rung of the ladder."""


class Chains:
    """`powers` rise along the ladder, and the last rung's draws are kept. One power is a plain chain."""

    def __init__(self, study: Study, space: Space, count: int, powers: np.ndarray, rng: np.random.Generator) -> None:
        self.study, self.space, self.powers, self.rng = study, space, powers, rng
        self.iterations = 0
        self.jump_chance = _JUMP_CHANCE * (len(powers) > 1 or study.resightings > MOST_PLAIN_RESIGHTINGS)
        self.states = np.zeros((count, len(powers), 3, *space.groups.shape))
        self.changes = np.tile(space.change, (count, len(powers), 1))
        self.current = np.empty((count, len(powers)))
        self.scales = np.full((len(powers), space.groups.shape[1]), 0.5)
        self.rejections = np.zeros(len(powers) - 1)
        self.catalogue = Catalogue.empty(space)
        for replica in np.ndindex(self.current.shape):
            self._draw_from_prior(self.states[replica], self.changes[replica])
            self.current[replica] = log_likelihood(study, self.states[replica][RATE], self.changes[replica])

    def _draw_from_prior(self, state: np.ndarray, change: np.ndarray) -> None:
        space, rng = self.space, self.rng
        state[GROUP] = space.groups
        for parameter in range(3):
            if space.searches_change[parameter]:
                change[parameter] = rng.integers(space.steps)
            for period in range(2):
                groups = state[GROUP, period, space.columns(parameter)]
                if space.searches_sites[parameter]:
                    groups[:] = rng.choice(space.groupings)
                for group in np.unique(groups):
                    assign(state, space, parameter, period, group, rng.standard_normal())

    def warm_up(self, report: Callable[[], None]) -> None:
        """Tune the steps, the ladder and the catalogue. They are then frozen, to keep the chains Markov."""
        for number, length in enumerate(WARM_UP_ROUNDS):
            if number and len(self.powers) > 1:
                self._respace()
            sample = self.run(length, 1, report, gain=1.5 / math.sqrt(length))
            deviates, groups, changes = (part.reshape(-1, *part.shape[2:]) for part in sample[:3])
            if len(self.catalogue.keys):
                self.catalogue = self.catalogue.matched(deviates)
            elif number == self._catalogue_round:
                best = self.current[:, -1].argmax(), -1
                start = self.states[best], self.changes[best]
                self.catalogue = Catalogue.of(self.study, self.space, groups, changes, start)

    @property
    def _catalogue_round(self) -> int | None:
        """The round of the warm-up after which the catalogue is made.

        For a fixed structure it is early, so that later rounds improve it. A small study's search gets none, as its
        posterior is too scattered to need one.
        """
        if not self.space.searches:
            return len(WARM_UP_ROUNDS) - 3
        return len(WARM_UP_ROUNDS) - 1 if self.jump_chance else None

    def _respace(self) -> None:
        """Place the rungs so that each pair refuses about half of its swaps."""
        barrier = np.concatenate([[0], np.cumsum(self.rejections + 1e-6)])
        rungs = min(max(math.ceil(2 * barrier[-1]) + 1, 4), MOST_RUNGS)
        positions = np.interp(np.linspace(0, barrier[-1], rungs), barrier, np.arange(len(barrier)))
        # Powers are interpolated in logarithms, but for the first gap, which starts at zero.
        logs = np.interp(positions, np.arange(1, len(barrier)), np.log(self.powers[1:]))
        self.powers = np.exp(logs) * np.minimum(positions, 1)
        nearest = np.rint(positions).astype(int)
        self.states, self.changes, self.current = (
            np.ascontiguousarray(part[:, nearest]) for part in (self.states, self.changes, self.current)
        )
        self.scales = self.scales[nearest]

    def run(self, draws: int, thin: int, report: Callable[[], None], gain: float = 0.0) -> Sample:
        """Keep `draws` from each chain, one in every `thin` iterations. While tuning, `values` has deviates."""
        count, rungs = self.current.shape
        shape = (count, draws, *self.space.groups.shape)
        sample = Sample(
            np.empty(shape),
            np.empty(shape, np.int8),
            np.empty((count, draws, 3), np.int8),
            np.empty((count, draws, rungs)),
        )
        work = count * rungs * (shape[-1] + 8) * (self.study.m_array.size * self.study.sites + 2000)
        block, rejections = max(int(_BLOCK / work), 1), np.zeros(rungs - 1)
        model = self.study, self.space, self.catalogue
        ladder = self.states, self.changes, self.current, self.powers, self.scales, rejections
        for start in range(0, draws * thin, block):
            end = min(start + block, draws * thin)
            _advance(*model, *ladder, self.jump_chance, gain, start, end, thin, sample, self.rng)
            self.iterations += end - start
            report()
        self.rejections = rejections / (count * draws * thin)
        return sample


def first_ladder(study: Study) -> np.ndarray:
    """The powers to start with: 0, then geometric steps from one at which all the data weigh as one animal to 1."""
    animals = study.counts.sum() + 1
    return np.concatenate([[0], np.geomspace(1 / animals, 1, 2 + math.ceil(2 * math.log(animals)))])


@kernel
def _advance(
    study: Study,
    space: Space,
    catalogue: Catalogue,
    states: np.ndarray,
    changes: np.ndarray,
    current: np.ndarray,
    powers: np.ndarray,
    scales: np.ndarray,
    rejections: np.ndarray,
    jump_chance: float,
    gain: float,
    start: int,
    end: int,
    thin: int,
    sample: Sample,
    rng: np.random.Generator,
) -> None:
    count, rungs = current.shape
    saved, tries = np.empty(states.shape[2:]), _REDRAWS * (rungs + 1)
    for iteration in range(start, end):
        for chain in range(count):
            state, change, logs = states[chain], changes[chain], current[chain]
            for rung in range(rungs):
                logs[rung] = sweep(
                    study, space, state[rung], change[rung], saved, logs[rung], powers[rung], scales[rung], gain, rng
                )
                if rng.random() < jump_chance * powers[rung]:
                    logs[rung] = jump(study, space, state[rung], change[rung], logs[rung], powers[rung], rng)
            for rung in range(rungs - 1):
                rejections[rung] += 1 - _swap_chance(powers, logs, rung)
            # Even and odd pairs take turns, so that a replica keeps its direction along the ladder.
            for rung in range(iteration % 2, rungs - 1, 2):
                if rng.random() < _swap_chance(powers, logs, rung):
                    logs[rung], logs[rung + 1] = logs[rung + 1], logs[rung]
                    _exchange(state[rung], state[rung + 1])
                    _exchange(change[rung], change[rung + 1])
            logs[-1] = redraw(study, space, catalogue, state[-1], change[-1], saved, logs[-1], tries, rng)
            if (iteration + 1) % thin == 0:
                draw = iteration // thin
                store(state[-1, DEVIATE if gain else RATE], sample.values[chain, draw])
                store(state[-1, GROUP], sample.groups[chain, draw])
                store(change[-1], sample.change[chain, draw])
                store(logs, sample.log_likelihoods[chain, draw])


@kernel
def _swap_chance(powers: np.ndarray, logs: np.ndarray, rung: int) -> float:
    return math.exp(min((powers[rung + 1] - powers[rung]) * (logs[rung] - logs[rung + 1]), 0.0))


@kernel
def _exchange(one: np.ndarray, other: np.ndarray) -> None:
    for index in range(one.size):
        one.flat[index], other.flat[index] = other.flat[index], one.flat[index]
