"""Each vectorised sampler and proposal by itself, on posteriors whose answers are known."""

from itertools import count

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal, stats

from stenella.inference.quantile_refinement import refine
from stenella.inference.samplers import bridge, sobol
from stenella.inference.samplers.importance import ImportanceSampler
from stenella.inference.samplers.mixture import fit_mixture
from stenella.inference.samplers.pareto import pareto_k
from stenella.inference.samplers.quasi_monte_carlo import REPLICATES, CrossingSampler
from stenella.inference.samplers.regression_proposal import Conditionals, Features
from stenella.inference.samplers.reservoir import Reservoir
from stenella.inference.samplers.sequential import SequentialSampler
from stenella.inference.samplers.target import BLOCK, NoSupportError, resample
from stenella.inference.summaries import marginals
from tests.inference.known import KNOWN, Known, assert_honest_errors, assert_mean, assert_within_error, check_on

BANANA = KNOWN["banana"]


def exact(known, rng, draws=BLOCK):
    return known.exact_draws(rng.standard_normal((known.size, draws)))


def ignore(share):
    pass


def test_the_check_passes_exact_draws_and_catches_a_spread_that_is_3_percent_too_wide(known, rng):
    def batches(spread):
        return ((known.exact_draws(spread * rng.standard_normal((4, BLOCK))), np.ones(BLOCK)) for _ in count())

    check_on(known, batches(1))
    with pytest.raises(AssertionError):
        check_on(known, batches(1.03))


@pytest.mark.parametrize("thorough", [False, True])
def test_importance_sampling(known, rng, thorough):
    sampler = ImportanceSampler(known, rng, thorough)
    check_on(known, ((block.points, block.weights) for block in iter(sampler.draw, None)))
    assert_within_error(*sampler.log_evidence(), known.log_evidence, largest_error=0.005)


def test_importance_sampling_states_the_error_of_its_evidence(rng):
    samplers = [ImportanceSampler(BANANA, rng) for _ in range(25)]
    for sampler in samplers:
        sampler.draw()
    assert_honest_errors(*zip(*(sampler.log_evidence() for sampler in samplers), strict=True), BANANA.log_evidence)


def test_sequential_monte_carlo(known, rng):
    sampler, islands = SequentialSampler(known, rng, ignore), 16
    points = np.stack([sampler.draw().points for _ in range(12)], axis=-1).reshape(known.size, islands, -1)
    # Chains that never moved would have an error of 1 / √4096, and an island's chains also share ancestors.
    check_on(known, ((island, np.ones(island.shape[1])) for island in points.swapaxes(0, 1)), islands, 3 / BLOCK**0.5)
    assert_within_error(*sampler.log_evidence(), known.log_evidence, largest_error=0.05, freedom=islands - 1)
    assert all(check.passed for check in sampler.checks())


@pytest.mark.parametrize("start", [ImportanceSampler, lambda known, rng: SequentialSampler(known, rng, ignore)])
def test_a_posterior_beyond_reach_is_refused(start, rng):
    with pytest.raises(NoSupportError):
        start(Known(cut=1 - 1e-15), rng)


def test_the_mixture_draws_from_its_own_density(known, rng):
    mixture = fit_mixture(exact(known, rng), BLOCK, 3, rng)

    def batches():
        while True:
            points = mixture.draw(rng.standard_normal((known.size, BLOCK)), rng)
            yield points, np.exp(known.log_density(points) - mixture.log_density(points))

    assert_mean(check_on(known, batches()), 1, largest_error=0.005)


def test_the_regression_proposal_draws_from_its_own_density(known, rng):
    order = [1, 2, 3, 0]  # It draws the first parameter last.
    fitted = exact(known, rng)[order]
    proposal = Conditionals.fit(Features.of(fitted[:-1], 1), fitted, np.ones(BLOCK))

    def batches():
        while True:
            others, centres = proposal.draw(rng.random((known.size - 1, BLOCK)))
            own = np.vstack([others, rng.logistic(centres, proposal.scales[-1])])
            points, density = own[np.argsort(order)], proposal.density(own, proposal.features(own)[0])[0]
            yield points, np.exp(known.log_density(points)) / density

    assert_mean(check_on(known, batches()), 1, largest_error=0.005)


@pytest.mark.parametrize("split_at", [0.2, 0.6], ids=["the quantile", "a poor guess"])
def test_quasi_monte_carlo_gives_the_chance_of_being_below_a_level(known, rng, split_at):
    sampler = CrossingSampler(known, 0, exact(known, rng), known.log_evidence, rng)
    outputs, weights = map(np.vstack, zip(*sampler.draw(known.output_quantile(split_at), 1024), strict=True))
    sums = [weights.sum(axis=0), (weights * (outputs < known.output_quantile(0.2))).sum(axis=0)]
    assert_mean(np.transpose(sums), [1, 0.2], largest_error=0.005)


def test_a_refined_quantile_is_right_and_beats_random_draws(known, rng):
    points = exact(known, rng, 4 * BLOCK)
    rough = marginals(known.evaluate(points).outputs, np.ones(4 * BLOCK))[0]
    sampler, wanted = CrossingSampler(known, 0, points[:, :BLOCK], known.log_evidence, rng), rough.mcse(0.2) / 8
    refined = refine([sampler], rough, 0.2, lambda value: wanted, 1e6, ignore)
    assert_within_error(*refined.precise_quantile(0.2), known.output_quantile(0.2), wanted, REPLICATES - 1)
    assert refine([sampler], rough.scaled(1.03), 0.2, lambda value: wanted, 1e6, ignore) is None


def test_a_scramble_keeps_the_points_even_and_makes_each_uniform(rng):
    points = sobol.scrambled(5, 64, 2000, rng)
    assert (np.sort((64 * points).astype(int), axis=1) == np.arange(64)[:, None]).all()
    squares = (8 * points[0]).astype(int) * 8 + (8 * points[1]).astype(int)
    assert (np.sort(squares, axis=0) == np.arange(64)[:, None]).all()
    assert min(stats.kstest(row, "uniform").pvalue for row in points[:, 7]) > 1e-4


@pytest.mark.parametrize("dimensions", [1, 2, 17, 18])
@pytest.mark.parametrize("size", [1, 2, 16384])
def test_the_sobol_points_are_scipys(dimensions, size):
    due = stats.qmc.Sobol(dimensions, scramble=False, bits=32).random(size).T
    assert np.array_equal(sobol.points(dimensions, size) / 2**32, due)


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.9])
@pytest.mark.parametrize(("kept", "drawn"), [(30, 4096), (4096, 4096), (50_000, 2_000_000)])
def test_the_weights_tail_has_arvizs_shape(shape, kept, drawn, rng):
    largest = stats.genpareto.rvs(shape, size=kept, random_state=rng)
    due = array_stats.pareto_khat(largest[None], r_eff=kept / drawn, tail="right")
    assert pareto_k(largest, drawn) == pytest.approx(due, rel=1e-9)


def test_a_tail_of_equal_weights_has_no_shape():
    assert pareto_k(np.ones(4096), 4096) is None
    assert pareto_k(np.repeat([0.5, 1], 2048), 4096) is None


def weighted(known, rng):
    """Draws whose scores are twice too wide, with the weights that correct them."""
    scores = 2 * rng.standard_normal((known.size, 1000)).clip(-3.5, 3.5)
    return known.exact_draws(scores), 2**known.size * np.exp(-3 / 8 * (scores**2).sum(axis=0))


def test_the_reservoir_keeps_the_distribution_and_the_total_weight(rng):
    def batches():
        while True:
            reservoir = Reservoir(1000, rng)
            for _ in range(8):
                reservoir.add(*weighted(BANANA, rng))
            yield reservoir.sample()

    assert_mean(check_on(BANANA, batches()), 8, largest_error=0.1)


def test_resampling_keeps_the_distribution(rng):
    def batches():
        while True:
            points, weights = weighted(BANANA, rng)
            yield points[:, resample(weights, 500, rng)], np.full(500, weights.mean())

    check_on(BANANA, batches(), count=100)


def test_the_bridge_gives_the_evidence_and_its_error_from_correlated_chains(rng):
    def log_density(point):
        return BANANA.log_density(point[:, None]).item() + BANANA.log_evidence

    def run():
        scores = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((BANANA.size, 4, 250)))[..., 50:]
        return bridge.log_integral(log_density, np.moveaxis(BANANA.exact_draws(scores), 0, -1), rng)

    estimates, errors = zip(*(run() for _ in range(16)), strict=True)
    assert_mean(estimates, BANANA.log_evidence, largest_error=0.02)
    assert_honest_errors(estimates, errors, BANANA.log_evidence)
