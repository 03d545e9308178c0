"""The tuned kernels against plain twins, on simulated distances."""

import numpy as np
import pytest
from scipy import integrate

from benchmarks.plain import line_transect as plain
from benchmarks.simulated.line_transect import TRUNCATION, request, simulate
from stenella.analyses.line_transect import bootstrap, likelihood
from stenella.analyses.line_transect.curves import detection_function
from stenella.analyses.line_transect.detection import Detection
from stenella.analyses.line_transect.spec import LineTransectRequest
from tests.analyses.line_transect.reference import both_keys, run

X, EDGES, WEIGHTS = np.array([1e-12, 0.05, 0.3, 0.6]), np.array([0, 0.1, 0.35, 0.6, 1]), np.array([3.0, 1, 0, 2])


def plain_log_likelihood(hazard, binned, alpha, beta):
    def g(x):
        with np.errstate(over="ignore"):
            z = np.float64(x) / np.exp(alpha)
            return -np.expm1(-(z ** -np.exp(beta))) if hazard else np.exp(-(z**2) / 2)

    def area(near, far):
        return integrate.quad(g, near, far, epsabs=0, epsrel=1e-12, limit=200)[0]

    heights = list(map(area, EDGES[:-1], EDGES[1:])) if binned else g(X)
    return WEIGHTS @ np.log(heights) - WEIGHTS.sum() * np.log(area(0, 1))


@pytest.mark.parametrize("binned", [False, True])
@pytest.mark.parametrize(("hazard", "shape"), [(False, 1), (True, 1), (True, 2.5), (True, 15), (True, 100)])
@pytest.mark.parametrize("scale", [0.04, 0.55, 3])
def test_the_likelihood_and_its_derivatives(binned, hazard, shape, scale):
    def jet(logs):
        near, far = (EDGES[:-1], EDGES[1:]) if binned else (np.log(X), np.empty(0))
        return np.array(likelihood.log_likelihood(hazard, 0.0, near, far, WEIGHTS, *logs))

    at = np.log([scale, shape])
    assert jet(at)[0] == pytest.approx(plain_log_likelihood(hazard, binned, *at), rel=1e-7)
    by_alpha, by_beta = ((jet(at + step) - jet(at - step)) / 2e-6 for step in np.eye(2) * 1e-6)
    differences = [by_alpha[0], by_beta[0], by_alpha[1], by_alpha[2], by_beta[2]]
    assert jet(at)[1:] == pytest.approx(differences, rel=1e-4, abs=1e-4)


def test_a_replicates_fit_is_scipys_fit_to_the_same_transects():
    rng = np.random.default_rng(0)
    completed = LineTransectRequest.model_validate(request(simulate(rng, unidentified=False))).completed()
    survey = completed.survey(completed.models[0])
    (group,), repeats = survey.groups, bootstrap.resample(survey, 30, rng)
    assert (np.add.reduceat(repeats, survey.first_units, axis=1) == survey.unit_counts - 1).all()
    detection = Detection(survey, group)
    thetas = detection.refit(repeats)
    fits = zip(detection.probabilities(thetas)[:, 0], *(np.exp(thetas) * [TRUNCATION, 1]).T, strict=True)
    for counts, (p, scale, shape) in zip(repeats, fits, strict=True):
        twin = plain.fit(np.repeat(group.distances, counts[group.units].astype(int)), TRUNCATION, np.log([2.5, 3]))
        assert (scale, shape) == pytest.approx(np.exp(twin.x), rel=1e-3)
        assert p * TRUNCATION == pytest.approx(plain.half_width(scale, shape, TRUNCATION))


def test_the_curve_for_figures_has_the_fitted_area_in_each_group():
    models = both_keys(truncation=TRUNCATION, pooling="separate")
    result = run(request(simulate(np.random.default_rng(0), unidentified=False)), models=models)
    x = np.linspace(0, TRUNCATION, 2001)
    rows = [row for row in result.estimates if row.name == "effective_strip_half_width"]
    assert [row.labels["group"] for row in rows] == ["Inshore", "Middle"] * 2
    for row in rows:
        g = detection_function(result, row.model, x, row.labels["group"])
        assert (g[0], integrate.simpson(g, x=x)) == pytest.approx((1, row.value))
