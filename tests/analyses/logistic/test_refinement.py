"""N_min from quasi-Monte Carlo draws: its value, its stated error, and when sampling stops."""

import math

import pytest

from stenella import run
from stenella.analyses.logistic import bayes
from tests.analyses.logistic.stocks import example
from tests.requests import fixed, spinner, standard, uniform

# From 20 million effective draws of the first release's sampler, with their errors.
LONG_RUNS = {
    "spotted": (standard(), 643_170, 23),
    "spinner": (standard(K=uniform(1e6, 3.5e6)) | {"dataset": spinner()}, 466_622, 18),
}


def limit_of(request, **sampling):
    return run("logistic", request | {"sampling": {"seed": 1} | sampling}).leading_limit


def wade(*indices):
    request = example("logistic-wade-2007-spotted")
    return {"dataset": request["dataset"], "models": [request["models"][index] for index in indices]}


@pytest.mark.parametrize("stock", LONG_RUNS)
def test_n_min_is_that_of_a_long_run_of_random_draws(stock):
    request, due, error = LONG_RUNS[stock]
    result = run("logistic", request | {"sampling": {"seed": 1, "n_min_mcse": 10}})
    limit = result.limits[0]
    assert limit.n_min_mcse <= 10
    assert limit.n_min == pytest.approx(due, abs=4 * math.hypot(error, limit.n_min_mcse))
    row = result.estimate("n_min", 2003)
    assert (row.value, row.mcse) == (limit.n_min, limit.n_min_mcse)
    assert 10_000 <= result.diagnostics.effective_draws < 20_000  # Random draws would have taken 90 million.


def test_no_seed_moves_a_settled_limit():
    limits = [limit_of(standard(), seed=seed, settle=True) for seed in range(20)]
    assert {(limit.limit, limit.in_doubt) for limit in limits} == {(643, False)}


def test_an_unrounded_limit_is_settled_by_refinement_and_states_its_real_error():
    _, due, error = LONG_RUNS["spotted"]
    request = standard() | {"limit": {"rule": "pbr"}}
    results = [run("logistic", request | {"sampling": {"seed": seed, "settle": True}}) for seed in range(20)]
    for result in results:
        assert result.limits[0].n_min_mcse < 0.0012 * result.estimate("N", 2003).sd
        assert result.diagnostics.effective_draws < 20_000
    misses = [(one.limits[0].n_min - due) / math.hypot(one.limits[0].n_min_mcse, error) for one in results]
    assert 0.5 < math.hypot(*misses) / math.sqrt(len(misses)) < 1.6


def test_an_unrounded_limit_that_cannot_be_refined_gets_a_quarter_of_a_million_draws():
    sampling = {"seed": 1, "settle": True, "sampler": "importance"}
    result = run("logistic", standard() | {"limit": {"rule": "pbr"}, "sampling": sampling})
    assert 250_000 <= result.diagnostics.effective_draws < 270_000


def test_a_limit_on_a_step_stays_in_doubt_at_an_error_of_five_animals():
    known = limit_of(standard(), n_min_mcse=2).n_min
    request, scale = standard(), 643_000 / known
    for table in ("mortality", "abundance"):
        request["dataset"][table] = [row | {"value": row["value"] * scale} for row in request["dataset"][table]]
    request["dataset"]["simulated"], request["models"][0]["K"] = True, uniform(2e6 * scale, 7.5e6 * scale)
    limit = limit_of(request, settle=True)
    assert limit.n_min_mcse <= 5
    assert limit.in_doubt == (abs(limit.n_min - 643_000) < 3 * limit.n_min_mcse)
    assert limit.n_min == pytest.approx(643_000, abs=4 * math.hypot(limit.n_min_mcse, 2))


@pytest.mark.parametrize("request_", [standard(), wade(0, 3)], ids=["one model", "an average"])
def test_random_draws_take_over_if_refinement_fails(request_, monkeypatch):
    refined = limit_of(request_, n_min_mcse=300)
    monkeypatch.setattr(bayes, "refine", lambda *arguments: None)
    plain = limit_of(request_, n_min_mcse=300)
    assert refined.n_min_mcse < plain.n_min_mcse < 400
    assert plain.n_min == pytest.approx(refined.n_min, abs=4 * math.hypot(plain.n_min_mcse, refined.n_min_mcse))


def test_an_average_that_cannot_be_refined_is_sampled_for_longer(monkeypatch):
    alone = bayes.refine
    monkeypatch.setattr(bayes, "refine", lambda parts, *rest: alone(parts, *rest) if len(parts) == 1 else None)
    assert limit_of(wade(0, 3), n_min_mcse=300).n_min_mcse < 400


@pytest.mark.long
@pytest.mark.parametrize(
    "request_",
    [
        standard(initial_depletion=uniform(0.5, 1)),
        standard(K=None, recent_abundance={"year": 2000, "prior": uniform(2e5, 2e6)}),
        standard(process_sd=fixed(0.03), process_form="state"),
        standard(K=fixed(3.5e6)),
        wade(2),
        wade(0, 1, 4),
    ],
    ids=["depleted", "recent abundance", "process error", "fixed K", "a change in r", "an average"],
)
def test_refined_and_random_draws_agree(request_):
    refined = limit_of(request_, n_min_mcse=150)
    plain = limit_of(request_, seed=2, sampler="importance", effective_draws=400_000)
    assert refined.n_min_mcse <= 150
    assert refined.n_min == pytest.approx(plain.n_min, abs=4 * math.hypot(refined.n_min_mcse, plain.n_min_mcse))
