"""The posterior against quadrature, NumPyro, and known truths."""

import contextlib
import importlib.util
from itertools import count

import numpy as np
import pytest
from scipy import stats

from benchmarks.plain import integrated as plain
from benchmarks.studies.integrated import covered
from stenella import InputError, run
from tests.analyses.integrated.stocks import SEAL, SEAL_VALUES, named, prepared, seals, seals_with_only, simulate_seals
from tests.needs import unavailable
from tests.requests import uniform


@pytest.mark.long
def test_the_posterior_and_evidence_equal_quadrature_where_f_eq_cuts_the_prior():
    request = seals_with_only("M", "f_max", M=uniform(0.08, 0.2), f_max=uniform(0.1, 0.5))
    result = run("integrated", request | {"sampling": {"seed": 1, "effective_draws": 2000}})
    population, model, data = prepared(request)
    held, kills = named(population, population.target.space.template), plain.yearly_kills(model, data)
    M, places = 0.08 + 0.12 * np.arange(0.5, 40) / 40, np.arange(0.5, 40) / 40
    f_eq = M / (1 - M) ** 3
    likelihood, N = np.zeros((2, 40, 40))
    for i, j in np.ndindex(40, 40):
        values = held | {"M": M[i], "f_max": f_eq[i] + places[j] * (0.5 - f_eq[i])}
        numbers = plain.numbers(model, kills, values)[0]
        if (numbers >= 0).all():
            likelihood[i, j], N[i, j] = np.exp(plain.log_likelihood(model, data, values, numbers)), numbers[-1].sum()
    prior = np.outer(0.5 - f_eq, np.ones(40))
    weights = prior * likelihood

    summary = result.models[0]
    assert abs(summary.log_evidence - np.log(weights.sum() / prior.sum())) < 4 * summary.log_evidence_mcse
    for row, grid in ((result.estimate("M"), M[:, None]), (result.estimate("N", 2014), N)):
        assert abs(row.mean - (weights * grid).sum() / weights.sum()) < 4 * row.sd / summary.effective_draws**0.5


@pytest.mark.long
def test_the_posterior_agrees_with_numpyro():
    if not importlib.util.find_spec("numpyro"):
        unavailable("numpyro is not installed: it is in the `peers` extra")
    from benchmarks.peers import integrated as integrated_peer

    # With M this low f_max is always above f_eq, an edge that NumPyro could only diverge at.
    request = seals(1000, M=uniform(0.08, 0.13))
    result, (_, model, data) = run("integrated", request), prepared(request)
    theirs, _, diverged = integrated_peer.sample({"models": [model], "dataset": data}, SEAL_VALUES, 300, 2000, 1)
    errors = integrated_peer.differences(result, theirs)
    assert result.diagnostics.converged
    assert diverged < 0.01
    assert len(errors) == 4 * 11
    assert max(map(abs, errors.values())) < 4, errors


@pytest.mark.long
def test_intervals_cover_truths_drawn_from_the_priors():
    """For such truths a correct posterior covers at exactly the nominal rate."""
    outcomes, scores = [], []
    for seed in count():
        simulation = None
        with contextlib.suppress(InputError):  # The prior is zero outside the model.
            simulation = simulate_seals(seed, {})
        if simulation:
            sampling = {"seed": seed, "effective_draws": 100, "warmup": 150, "chains": 2}
            request = {"dataset": simulation.dataset.content(), "models": [SEAL], "sampling": sampling}
            result = run("integrated", request | {"projections": [{"name": "none", "value": 0, "years": 1}]})
            outcomes.append(covered(simulation, result))
            N = result.estimate("N", 2014)
            scores.append((simulation.truth["N", 2014, ()] - N.mean) / N.sd)
        if len(outcomes) == 40:
            break
    for name in outcomes[0]:
        nominal = 0.8 if name == "N above N_min" else 0.95
        assert sum(outcome[name] for outcome in outcomes) >= stats.binom.ppf(1e-4, 40, nominal), name
    # Coverage alone would pass intervals that are far too wide.
    rates = [np.mean([rate for name, rate in outcome.items() if "N_min" not in name]) for outcome in outcomes]
    assert abs(np.mean(rates) - 0.95) < 4 * stats.sem(rates)
    assert stats.chi2.ppf(1e-4, 40) < np.square(scores).sum() < stats.chi2.isf(1e-4, 40)


@pytest.mark.long
def test_n_min_s_error_is_its_spread_between_seeds():
    limits = [run("integrated", seals(200, seed) | {"limit": {"rule": "pbr"}}).limits[0] for seed in range(12)]
    ratio = np.var([one.n_min for one in limits], ddof=1) / np.mean([one.n_min_mcse**2 for one in limits])
    assert stats.chi2.ppf(1e-4, 11) < 11 * ratio < stats.chi2.isf(1e-4, 11)
    assert limits[0].limit == pytest.approx(limits[0].n_min * 0.02 * 0.5)
