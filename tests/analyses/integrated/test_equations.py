"""The compiled model against what the equations imply, a plain transcription, and finite differences."""

import numpy as np
import pytest

from benchmarks.plain import integrated as plain
from benchmarks.simulated.integrated import VALUES
from stenella.analyses.integrated import dynamics
from stenella.analyses.integrated.likelihood import log_likelihood_and_gradient
from stenella.analyses.integrated.posterior import log_density
from stenella.analyses.integrated.structure import equilibrium_fecundity
from tests.analyses.integrated.stocks import dolphins, named, prepared, seals
from tests.requests import fixed, uniform


def one_stage():
    request = seals(stages=1, tr=None, transitions=[], vulnerability_curves=[], vulnerability="logistic")
    ages = [row | {"stage": None} for row in request["dataset"]["age_counts"] if row["stage"] == 2]
    return request | {"dataset": request["dataset"] | {"age_counts": ages, "stage_counts": []}}


CASES = {
    "paper": dolphins,
    "no plus group": lambda: dolphins(plus_group=False, vulnerability="by_stage"),
    "15 parameters": lambda: dolphins(vulnerability="logistic"),
    "1 parameter, pooled ages": lambda: dolphins(vulnerability="constant", max_age=14, recruitment_sd=0),
    "one stage": one_stage,
    "fixed f_max": lambda: seals(f_max=fixed(0.2), age_weight=0),
    "weights and other priors": lambda: seals(
        q={"distribution": "lognormal", "median": 0.9, "sdlog": 0.2},
        cv_scale={"distribution": "root_inverse_gamma", "shape": 3, "scale": 2},
        K={"distribution": "log_uniform", "lower": 9000, "upper": 30_000},
        M={"distribution": "beta", "alpha": 10, "beta": 80},
        f_max={"distribution": "gamma", "shape": 9, "rate": 20, "upper": 0.8},
        z={"distribution": "inverse_gamma", "shape": 4, "scale": 6, "upper": 6},
        density_weight_by_stage=[0.5, 1],
        density_weight_by_age=np.linspace(0.2, 1.2, 10).tolist(),
        survey_share_by_stage=[0.4, 1],
        survey_weight=0.5,
        stage_weight=0.3,
        age_weight=2,
    ),
}


def possible_points(population, count):
    """Scattered over the priors, and not only where the posterior is."""
    rng, (lower, upper) = np.random.default_rng(0), population.target.space.walls.T
    found = []
    while len(found) < count:
        point = np.where(np.isfinite(lower), rng.uniform(0.05, 0.6, len(upper)), rng.normal(size=len(upper)))
        for j, one in enumerate(population.free):
            point[j] *= 0.1 if one.name == "f_max" else 1
            if one.name in ("K", "q", "cv_scale", "M") and np.isinf(lower[j]):
                place = (min(one.prior.quantile(rng.random()), 5e6) - one.prior.support[0]) / np.ptp(one.prior.support)
                point[j] = np.log(place / (1 - place))
        if np.isfinite(log_density(point, np.empty(len(point)), population.target)):
            found.append(point)
    return np.array(found)


def history(population, theta, stock=None):
    stock = stock or population.stock
    N, totals, possible = dynamics.history(theta, stock, dynamics.rates_at(theta, stock), 0, 0.0, 0.0)
    assert possible
    return N[:, : len(stock.dd)].reshape(len(N), stock.stages, stock.ages), totals


@pytest.mark.parametrize("case", CASES)
def test_an_unfished_population_stays_put(case):
    population = prepared(CASES[case]())[0]
    unfished = population.stock._replace(kills=np.zeros(len(population.stock.kills)), sigma_R=0.0)
    for theta in population.thetas(possible_points(population, 3)):
        N, _ = history(population, theta, unfished)
        np.testing.assert_allclose(N, np.broadcast_to(N[0], N.shape), rtol=1e-12, atol=1e-200)
        assert N[0].ravel() @ unfished.dd == pytest.approx(theta[dynamics.K], rel=1e-13)


def test_f_eq_is_that_of_the_geometric_series():
    assert round(equilibrium_fecundity(0.039, 11, 40, True)[0], 4) == 0.0604
    assert equilibrium_fecundity(0.039, 11, 40, True)[0] == pytest.approx(0.039 / 0.961**11, rel=1e-13)
    assert equilibrium_fecundity(0.039, 11, 40, False)[0] == pytest.approx(0.039 / (0.961**11 - 0.961**41), rel=1e-13)
    assert equilibrium_fecundity(0.0, 11, 40, False)[0] == pytest.approx(1 / 30)


@pytest.mark.parametrize("case", CASES)
def test_animals_are_conserved_in_every_cohort(case):
    population, model, _ = prepared(CASES[case]())
    theta = population.thetas(possible_points(population, 1))[0]
    N, totals = history(population, theta)
    vulnerable = N[:-1] * plain.schedules(model, named(population, theta))[0]
    killed = vulnerable * (population.stock.kills / vulnerable.sum(axis=(1, 2)))[:, None, None]
    survivors = ((N[:-1] - killed) * (1 - theta[dynamics.M])).sum(axis=1)
    due = np.column_stack([totals[1:, dynamics.RECRUITS], survivors[:, :-1]])
    due[:, -1] += survivors[:, -1] * model["plus_group"]
    np.testing.assert_allclose(N[1:].sum(axis=1), due, rtol=1e-12)
    assert (N >= 0).all()


@pytest.mark.parametrize("case", CASES)
def test_the_tuned_likelihood_equals_the_plain_one(case):
    population, model, data = prepared(CASES[case]())
    for theta in population.thetas(possible_points(population, 3)):
        values = named(population, theta)
        N, _ = plain.numbers(model, plain.yearly_kills(model, data), values)
        np.testing.assert_allclose(history(population, theta)[0], N, rtol=1e-9, atol=1e-9)
        tuned = log_likelihood_and_gradient(theta, population.stock, population.target.data, np.zeros(len(theta)))
        assert tuned == pytest.approx(plain.log_likelihood(model, data, values, N), rel=1e-10)


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_equals_finite_differences(case):
    population = prepared(CASES[case]())[0]

    def density(point):
        return log_density(point, np.empty(len(point)), population.target)

    for point in possible_points(population, 3):
        gradient = np.empty(len(point))
        value = log_density(point, gradient, population.target)
        differences = [(density(point + step) - density(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
        # Rounding in the density, some 10 units in its last place, over the step.
        np.testing.assert_allclose(gradient, differences, rtol=1e-6, atol=10 * np.spacing(abs(value)) / 1e-6)


@pytest.mark.parametrize("case", ["paper", "weights and other priors"])
def test_the_density_is_likelihood_times_priors_times_the_jacobian(case):
    population, model, data = prepared(CASES[case]())
    free, slots = len(population.free), population.target.space.slots
    constants = []
    for point in possible_points(population, 4):
        theta, steps = population.thetas(point[None])[0], 1e-6 * np.eye(len(point))[:free]
        jacobian = (population.thetas(point + steps) - population.thetas(point - steps))[:, slots] / 2e-6
        values = named(population, theta)
        N, _ = plain.numbers(model, plain.yearly_kills(model, data), values)
        due = plain.log_likelihood(model, data, values, N) + np.linalg.slogdet(jacobian)[1] - sum(point[free:] ** 2) / 2
        due += sum(one.prior.log_density(theta[one.slot]) for one in population.free)
        constants.append(due - log_density(point, np.empty(len(point)), population.target))
    assert np.ptp(constants) < 1e-6


def test_an_impossible_kill_has_no_density_and_is_not_clipped():
    population = prepared(seals(K=uniform(100, 14_000)))[0]
    theta = population.thetas(possible_points(population, 1))[0]
    theta[dynamics.K] = 690  # The first kill is 700.
    assert log_likelihood_and_gradient(theta, population.stock, population.target.data, theta * 0) == -np.inf


def test_no_point_has_f_max_below_f_eq():
    population = prepared(dolphins())[0]
    points = possible_points(population, 20)
    points[:, 3] *= 1e-6
    for theta in population.thetas(points):
        assert 0 < theta[dynamics.F_MAX] - equilibrium_fecundity(theta[dynamics.M], 11, 40, True)[0] < 1e-5


@pytest.mark.parametrize(("sigma", "depletion"), [(0.15, 0.26), (0.0, 0.27)])
def test_table_2_run_forward_gives_the_separately_computed_depletion(sigma, depletion):
    """A separate NumPy calculation, with zero deviates, gives 0.26-0.27 in 2000. The paper prints 0.19."""
    population = prepared(dolphins(recruitment_sd=sigma))[0]
    theta = population.target.space.template.copy()
    for one in population.free:
        theta[one.slot] = VALUES[one.key.title]
    source = population.target.space.source
    theta[: len(source)] = theta[source]
    N = history(population, theta)[0].sum(axis=(1, 2))
    assert round(N[2000 - 1935] / N[0], 2) == depletion
