"""The likelihood and its maximum, against brute force and program MARK."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.plain.capture_recapture import shares
from stenella import Dataset
from stenella.analyses.capture_recapture.likelihood import Study, log_likelihood
from tests.analyses.capture_recapture import plain
from tests.analyses.capture_recapture.studies import CONSTANT, check, effort_rows, fit, histories, simulate, staying

BY_SITE = {"change": "none", "sites": "separate"}
STILL = {"change": "none"}


@pytest.mark.parametrize(("sites", "years"), [(1, 2), (1, 6), (2, 5), (3, 4), (4, 3)])
def test_the_likelihood_is_the_sum_over_hidden_paths(sites, years):
    rng, steps = np.random.default_rng([sites, years]), years - 1
    effort = rng.uniform(1, 30, (steps, sites))
    effort[0, 0] *= years == 2
    captures = [
        {"history": "".join(codes), "count": int(rng.integers(1, 9)), "lost_on_capture": bool(rng.random() < 0.3)}
        for codes in product("01234"[: sites + 1], repeat=years)
        if set(codes) != {"0"} and (codes[1] != "1" or effort[0, 0])
    ]
    study = Study.of(Dataset(captures=captures, first_capture_year=2000, effort=effort_rows(effort, 2001)))
    for _ in range(3):
        periods = rng.random((2, 1, sites)), rng.random((2, 1, sites)) / 10, rng.dirichlet([1] * sites, (2, 1, sites))
        change = rng.integers(steps, size=3)
        phi, beta, psi = (plain.by_step(*pair, first, steps)[0] for pair, first in zip(periods, change, strict=True))
        values = np.array([[*a[0], *b[0], *shares(c[0])] for a, b, c in zip(*periods, strict=True)])
        expected = plain.log_likelihood(captures, phi, 1 - np.exp(-beta * effort), psi)
        assert log_likelihood(study, values, change) == pytest.approx(expected, rel=1e-12)


def test_the_dipper_fit_is_program_marks():
    result = fit(histories("dipper/histories.csv"), {"survival": CONSTANT, "recapture": CONSTANT}, method="ml")
    survival, (model,) = result.estimate("survival", 1, site="1"), result.models
    # Each to the digits that MARK prints.
    assert (survival.value, survival.sd) == pytest.approx((0.560243, 0.025133), abs=5e-7)
    assert result.estimate("recapture", 2, site="1").value == pytest.approx(0.9025835, abs=2e-7)
    assert (2 * model.neg_log_likelihood, model.aic) == pytest.approx((666.8377, 670.8377), abs=5e-5)
    assert result.diagnostics.converged


def test_a_multi_site_maximum_and_its_errors_are_those_of_the_brute_force_likelihood():
    dataset = simulate(np.random.default_rng(1), np.full((4, 2), 150), [0.8, 0.6], [0.5, 0.7], staying(0.75, 2))
    survival = {
        "change": "fixed",
        "first_year": 2001,
        "sites": "fixed",
        "grouping": "{1,2}",
        "grouping_after": "{2},{1}",
    }
    result = fit(dataset, {"survival": survival, "recapture": BY_SITE, "movement": STILL}, method="ml")

    def objective(x):
        phi, psi = np.array([x[[0, 0]], x[1:3], x[1:3]]), [[1 - x[5], x[5]], [x[6], 1 - x[6]]]
        return -plain.log_likelihood(dataset["captures"], phi, np.tile(x[3:5], (3, 1)), np.tile(psi, (3, 1, 1)))

    best = minimize(objective, np.full(7, 0.5), bounds=[(0.01, 0.99)] * 7, method="SLSQP", tol=1e-12)
    steps, signs = 1e-4 * np.eye(7), list(product((1, -1), repeat=2))
    hessian = [[sum(i * j * objective(best.x + i * a + j * b) for i, j in signs) / 4e-8 for a in steps] for b in steps]
    rows = [
        result.estimate("survival", 2000, site="2"),
        *(result.estimate(name, 2002, site=site) for name in ("survival", "recapture") for site in "12"),
        *(result.estimate("movement", 2000, site=site, to_site=other) for site, other in ("12", "21")),
    ]
    assert [row.value for row in rows] == pytest.approx(best.x, abs=1e-5)
    assert [row.sd for row in rows] == pytest.approx(np.sqrt(np.diag(np.linalg.inv(hessian))), rel=1e-3)
    assert (result.models[0].parameters, result.models[0].aic) == (7, pytest.approx(2 * best.fun + 14))


@pytest.mark.parametrize("scale", [1, 10_000])
def test_the_last_survival_and_recapture_are_not_identifiable_however_many_animals_there_are(scale):
    dataset = simulate(np.random.default_rng(1), np.full((4, 1), 100), 0.7, 0.6, 1.0)
    dataset["captures"] = [row | {"count": row["count"] * scale} for row in dataset["captures"]]
    model = {"survival": {"change": "fixed", "first_year": 2002}, "recapture": {"change": "fixed", "first_year": 2003}}
    result = fit(dataset, model, method="ml")
    unknown = {(row.name, row.year) for row in result.estimates if row.value is None}
    assert unknown == {("survival", 2002), ("recapture", 2003), ("recapture_intensity", 2003)}
    assert result.estimate("survival", 2000, site="1").sd > 0
    assert result.models[0].parameters == 3
    assert "survival (2002, site 1)" in next(note.message for note in result.warnings if note.code == "identified")


def test_an_estimate_on_a_bound_has_no_standard_error():
    dataset = simulate(np.random.default_rng(1), np.full((4, 2), 50), 0.7, 0.6, np.eye(2))
    result = fit(dataset, {"survival": CONSTANT, "recapture": CONSTANT, "movement": STILL}, method="ml")
    moving = result.estimate("movement", 2000, site="1", to_site="2")
    assert (moving.value, moving.sd) == (0, None)
    assert not check(result, "estimate_on_bound").passed
    assert check(result, "identified").passed


def test_a_year_without_effort_has_no_recapture():
    effort = np.array([[5], [10], [0], [20], [5]])
    dataset = simulate(np.random.default_rng(1), 200 * (effort > 0), 0.8, 1 - np.exp(-0.1 * effort[1:]), 1.0)
    result = fit(dataset | {"effort": effort_rows(effort, 2000)}, {"survival": STILL, "recapture": STILL}, method="ml")
    intensity = result.estimate("recapture_intensity", 2001, site="1")
    assert result.estimate("recapture", 2002, site="1").value == 0
    assert abs(intensity.value - 0.1) < 4 * intensity.sd
    assert not [note for note in result.warnings if note.code != "simulated_data"]


def test_models_are_compared_by_aic():
    dataset = simulate(np.random.default_rng(1), np.full((5, 1), 200), [[0.9], [0.9], [0.5], [0.5]], 0.6, 1.0)
    survivals = (STILL, {"change": "fixed", "first_year": 2002})
    constant, changing = fit(dataset, *({"survival": one, "recapture": STILL} for one in survivals), method="ml").models
    assert changing.delta_aic == 0
    assert constant.delta_aic == pytest.approx(2 * (constant.neg_log_likelihood - changing.neg_log_likelihood) - 2)
