"""The reversible-jump chain, against the prior, separately computed evidences, NumPyro and planted changes.

Tolerances are in Monte Carlo errors. Some tests make hundreds of comparisons, so the limit is 4.5 of them.
"""

from functools import cache
from importlib.util import find_spec
from itertools import product

import numpy as np
import pytest
from scipy import stats

from benchmarks.peers.capture_recapture import numpyro_draws
from benchmarks.timings.capture_recapture import FIXED
from stenella.analyses.capture_recapture import bayes
from stenella.analyses.capture_recapture.chains import Chains
from stenella.analyses.capture_recapture.likelihood import Study
from stenella.analyses.capture_recapture.model_space import Space
from stenella.analyses.capture_recapture.moves import GROUP
from stenella.analyses.capture_recapture.posterior import error_of_mean
from stenella.analyses.capture_recapture.proposal_catalogue import Catalogue, redraw
from stenella.analyses.capture_recapture.scoring import jump
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from tests.analyses.capture_recapture import plain
from tests.analyses.capture_recapture.studies import CONSTANT, check, effort_rows, example, fit, simulate, staying
from tests.needs import unavailable

LIMIT = 4.5
EFFORT = np.array([[4.0, 12.0], [9.0, 3.0], [15.0, 8.0]])
GROUPINGS = {(0, 0): "{1,2}", (0, 1): "{1},{2}"}


def without_likelihood(dataset, model, sampler):
    sampling = {"effective_draws": 4000, "sampler": sampler}
    request = CaptureRecaptureRequest(dataset=dataset, models=[model], sampling=sampling).completed()
    study = Study.of(request.data)
    study = study._replace(counts=0 * study.counts, m_array=0 * study.m_array)
    return bayes.sample(request, request.models[0], study, np.random.default_rng(1), lambda share: None)


@pytest.mark.long
@pytest.mark.parametrize(("sites", "groupings", "sampler"), [(3, 5, "plain"), (3, 5, "tempered"), (4, 15, "plain")])
def test_without_the_likelihood_the_chain_returns_the_prior(sites, groupings, sampler):
    dataset = simulate(np.random.default_rng(1), np.full((5, sites), 2), 0.8, 0.5, staying(0.7, sites))
    rows = without_likelihood(dataset, {}, sampler).estimates
    expected = {
        "change_probability": 1 / 4,
        "grouping_probability": 1 / groupings,
        "survival": 0.5,
        "recapture": 0.5,
        "recapture_intensity": np.log(2),
        "movement": stats.beta(0.5, (sites - 1) / 2).median(),
    }
    assert {row.name for row in rows} == set(expected)
    assert max(abs(row.value - expected[row.name]) / row.mcse for row in rows) < LIMIT
    assert max(row.mcse for row in rows if "probability" in row.name) < 0.01


def test_stated_priors_come_back():
    dataset = simulate(np.random.default_rng(1), np.full((4, 2), 3), 0.8, 0.5, staying(0.7, 2))
    model = {
        "survival": {"prior": {"distribution": "beta", "alpha": 8, "beta": 2}},
        "recapture": {"prior": {"distribution": "lognormal", "median": 0.3, "sdlog": 0.5}},
        "movement": {"concentration": 3},
    }
    priors = {
        "survival": stats.beta(8, 2),
        "recapture_intensity": stats.lognorm(0.5, scale=0.3),
        "movement": stats.beta(3, 3),
    }
    rows = [row for row in without_likelihood(dataset, model, "plain").estimates if row.name in priors]
    found = np.array([priors[row.name].cdf([row.lower, row.upper, row.hdi_lower, row.hdi_upper]) for row in rows])
    error = np.sqrt(0.025 * 0.975 / 4000)
    assert found[:, :2] == pytest.approx(np.tile([0.025, 0.975], (len(rows), 1)), abs=LIMIT * error)
    assert found[:, 3] - found[:, 2] == pytest.approx(0.95, abs=LIMIT * error * np.sqrt(2))
    assert all(row.hdi_lower > row.lower for row in rows if row.name == "survival")


@cache
def small_problem():
    """A dataset, and the evidence and its error for each of its 300 structures."""
    rng = np.random.default_rng(1)
    survival = [[0.9, 0.9], [0.9, 0.4], [0.9, 0.4]]
    dataset = simulate(rng, np.tile([[5], [3], [2], [0]], 2), survival, 1 - np.exp(-0.15 * EFFORT), staying(0.7, 2))
    options = [(0, one, one) for one in GROUPINGS] + list(product((1, 2), GROUPINGS, GROUPINGS))
    structures = list(product(options, options, range(3)))
    evidences = np.array([plain.evidence(dataset["captures"], EFFORT, one, rng, 12_000) for one in structures]).T
    priors = np.array([1 / (27 * (4 if a[0] else 2) * (4 if b[0] else 2)) for a, b, _ in structures])
    return dataset | {"effort": effort_rows(EFFORT, 2001)}, structures, *(priors * evidences)


def probability(has):
    """Of the structures that pass a test, with its standard error."""
    _, structures, weights, errors = small_problem()
    chosen = np.array([has(structure) for structure in structures])
    value = weights @ chosen / weights.sum()
    return value, np.linalg.norm(errors * (chosen - value)) / weights.sum()


def has_change(parameter, step):
    return lambda structure: (structure[0][0], structure[1][0], structure[2])[parameter] == step


def agrees(value, error, reference):
    return abs(value - reference[0]) < LIMIT * np.hypot(error, reference[1])


@pytest.mark.long
@pytest.mark.parametrize("sampler", ["plain", "tempered"])
def test_model_probabilities_match_separately_computed_evidences(sampler):
    dataset, _, weights, errors = small_problem()
    result = fit(dataset, draws=10_000, sampler=sampler, management_year=2002)
    for (index, parameter), step in product(enumerate(("survival", "recapture", "movement")), range(3)):
        year = 2000 + step + (parameter == "recapture")
        row = result.estimate("change_probability", year if step else None, parameter=parameter)
        assert agrees(row.value, row.mcse, probability(has_change(index, step)))
        for grouping, text in GROUPINGS.items() if index < 2 else ():
            row = result.estimate("grouping_probability", year, parameter=parameter, grouping=text)
            reference = probability(lambda s, i=index, t=step, g=grouping: s[i][1 + (t >= s[i][0])] == g)
            assert agrees(row.value, row.mcse, reference)
    (then, error), (never, other_error) = (probability(has_change(0, step)) for step in (2, 0))
    for against, factor in (("no_change", then / never), ("all_others", 2 * then / (1 - then))):
        row = result.estimate("change_bayes_factor", 2002, parameter="survival", against=against)
        assert agrees(row.value, row.mcse, (factor, factor * (error / then + other_error / never)))
    if sampler == "tempered":
        reference = np.log(weights.sum()), np.linalg.norm(errors) / weights.sum()
        assert agrees(result.models[0].log_evidence, result.models[0].log_evidence_mcse, reference)


@pytest.mark.long
def test_newton_jumps_alone_reach_the_same_probabilities():
    request = CaptureRecaptureRequest(dataset=small_problem()[0]).completed()
    study, space, rng = Study.of(request.data), Space.of(request.models[0], request), np.random.default_rng(1)
    chains = Chains(study, space, 1, np.ones(1), rng)
    state, change, current = chains.states[0, 0], chains.changes[0, 0], chains.current[0, 0]
    changes = np.empty((60_000, 3))
    for row in changes:
        current = jump(study, space, state, change, current, 1.0, rng)
        row[:] = change
    for parameter, step in product(range(3), range(3)):
        seen = changes[None, 1000:, parameter] == step
        assert error_of_mean(seen) < 0.02
        assert agrees(seen.mean(), error_of_mean(seen), probability(has_change(parameter, step)))


@pytest.mark.long
def test_redraws_from_a_catalogue_alone_reach_the_same_probabilities():
    request = CaptureRecaptureRequest(dataset=small_problem()[0]).completed()
    study, space, rng = Study.of(request.data), Space.of(request.models[0], request), np.random.default_rng(1)
    chains = Chains(study, space, 1, np.ones(1), rng)
    seen = chains.run(20_000, 1, lambda: None)
    state, change, current = chains.states[0, 0], chains.changes[0, 0], chains.current[0, 0]
    listed = Catalogue.of(study, space, seen.groups[0], seen.change[0], (state, change))
    known = {
        (*(structure(one, first, parameter) for parameter in range(2)), first[2])
        for one, first in zip(listed.states[:, GROUP], listed.changes, strict=True)
    }
    assert probability(lambda one: one in known)[0] > 0.98
    changes = np.empty((20_000, 3))
    for row in changes:
        current = redraw(study, space, listed, state, change, state.copy(), current, 5, rng)
        row[:] = change
    for parameter, step in product(range(3), range(3)):
        seen = changes[None, :, parameter] == step
        due = np.array(probability(set(filter(has_change(parameter, step), known)).__contains__))
        assert error_of_mean(seen) < 0.01
        assert agrees(seen.mean(), error_of_mean(seen), due / probability(lambda one: one in known)[0])


def structure(groups, change, parameter):
    before, after = ((0, int(first != second)) for first, second in groups[:, 2 * parameter : 2 * parameter + 2])
    return change[parameter], before if change[parameter] else after, after


@pytest.mark.long
def test_several_models_are_weighed_and_averaged_as_one_search_would():
    changes = [{"change": "none"}, *({"change": "fixed", "first_year": year} for year in (2001, 2002))]
    result = fit(small_problem()[0], *({"survival": change} for change in changes))
    searched = fit(small_problem()[0])
    for step, model in enumerate(result.models):
        row = result.estimate("change_probability", 2000 + step if step else None, "average", parameter="survival")
        assert row.value == pytest.approx(model.probability)
        assert agrees(row.value, row.mcse, probability(has_change(0, step)))
    for row in searched.estimates:
        mixed = result.estimate(row.name, row.year, "average", **row.labels)
        assert agrees(mixed.value, mixed.mcse, (row.value, row.mcse))


@pytest.mark.long
def test_monte_carlo_errors_are_the_spread_over_seeds():
    results = [fit(small_problem()[0], draws=400, seed=seed) for seed in range(12)]
    values, errors = np.moveaxis([[(row.value, row.mcse) for row in result.estimates] for result in results], -1, 0)
    ratio = np.mean(values.var(axis=0, ddof=1) / (errors**2).mean(axis=0))
    # The rows are correlated: they are counted as ten independent ones, of 11 degrees of freedom each.
    assert stats.chi2.ppf(0.0005, 110) < 110 * ratio < stats.chi2.ppf(0.9995, 110)


@pytest.mark.long
def test_a_fixed_structure_agrees_with_numpyro():
    if not find_spec("numpyro"):
        unavailable("numpyro is not installed")
    dataset = simulate(np.random.default_rng(1), np.full((4, 3), 15), [0.9, 0.7, 0.5], 0.6, staying(0.6, 3))
    study = Study.of(CaptureRecaptureRequest(dataset=dataset).data)
    result = fit(dataset, FIXED)
    for name, draws in numpyro_draws(study.m_array, study.effort, 4000)[0].items():
        for index in np.ndindex(draws.shape[1:]):
            row = result.estimate(
                name, 2001, **{key: str(n + 1) for key, n in zip(("site", "to_site"), index, strict=False)}
            )
            theirs = draws[None, :, *index]
            error = row.sd / np.sqrt(result.diagnostics.effective_draws)
            assert agrees(row.mean, error, (theirs.mean(), error_of_mean(theirs)))


def planted(seed, later_survival):
    survival = [[0.9] * 3] * 4 + [later_survival] * 3
    return simulate(np.random.default_rng(seed), np.full((8, 3), 40), survival, 0.6, staying(0.8, 3))


@pytest.mark.long
def test_a_planted_change_is_found_in_its_year_and_at_its_site():
    result = fit(planted(1, [0.9, 0.45, 0.9]), draws=200, management_year=2004)
    assert result.diagnostics.converged
    assert result.estimate("change_probability", 2004, parameter="survival").value > 0.9
    for year, grouping in ((2001, "{1,2,3}"), (2005, "{1,3},{2}")):
        assert result.estimate("grouping_probability", year, parameter="survival", grouping=grouping).value > 0.5
    fallen = result.estimate("survival", 2005, site="2")
    assert abs(fallen.mean - 0.45) < 3 * fallen.sd
    # No draw is without a change, so a ratio would be a guess.
    assert result.estimate("change_bayes_factor", 2004, parameter="survival", against="no_change").value is None
    assert "no_bayes_factor" in {note.code for note in result.warnings}


@pytest.mark.parametrize("seed", range(3))
def test_data_without_a_change_show_none(seed):
    result = fit(planted(seed, [0.9] * 3), draws=200, sampler="plain")
    changes = [row for row in result.estimates if row.name == "change_probability"]
    for parameter in ("survival", "recapture", "movement"):
        assert (
            max((row for row in changes if row.labels["parameter"] == parameter), key=lambda row: row.value).year
            is None
        )
    assert check(result, "goodness_of_fit").passed


def test_transients_fail_the_goodness_of_fit_check():
    dataset = simulate(np.random.default_rng(1), np.full((7, 1), 200), 0.9, 0.7, 1.0)
    dataset["captures"] += [{"history": "0" * year + "1" + "0" * (6 - year), "count": 300} for year in (0, 2, 4)]
    assert not check(fit(dataset, {"survival": CONSTANT, "recapture": CONSTANT}, draws=200), "goodness_of_fit").passed


def test_chains_that_are_cut_short_are_not_called_converged():
    result = fit(example()["dataset"], sampling={"max_iterations": 100, "seed": 1})
    assert not result.diagnostics.converged
    assert {"effective_draws_rates", "effective_draws_structure"} <= {note.code for note in result.warnings}
