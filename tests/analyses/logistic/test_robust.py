"""The robust model, and how any average is judged. The stocks are simulated, but for the dolphins and the seal."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.studies.robust import study
from stenella import InputError, run
from stenella.analyses.logistic import robust
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.result import ModelSummary
from tests.analyses.logistic.stocks import simulated, years
from tests.needs import public
from tests.requests import fixed, spotted, uniform

QUICK = {"limit": {"rule": "pbr"}, "sampling": {"seed": 1, "effective_draws": 2000}}


def surveyed(abundance, cv=0.08):
    """Kills for 2000-2019, and a survey in every other year that finds just what `abundance` says."""
    return simulated([5] * 20, [(2001 + t, abundance(t), cv) for t in range(0, 20, 2)], kill_cv=0)


def robust_fit(dataset, **fields):
    return run("logistic", {"dataset": dataset, "preset": "robust"} | QUICK | fields)


def codes(result):
    return {warning.code for warning in result.warnings} - {"simulated_data"}


@pytest.mark.parametrize(
    ("story", "abundance"),
    [
        ("standard", lambda t: 10_000),
        ("depleted", lambda t: 1000 * 1.06**t),
        ("unseen deaths", lambda t: 10_000 * 0.92 ** max(t - 6, 0)),
        ("die-off", lambda t: 10_000 if t < 13 else 4500),
        ("depleted, die-off", lambda t: 1000 * 1.07**t * (1 if t < 13 else 0.45)),
    ],
)
def test_it_finds_the_story_and_gives_one_limit_with_no_warning(story, abundance):
    result = robust_fit(surveyed(abundance))
    assert (result.best_model, result.diagnostics.converged, codes(result)) == (story, True, set())
    assert robust.STORIES[story] in result.conclusion
    assert result.limits[-1] == result.leading_limit
    N = result.estimate("N", 2020, "average")
    assert N.lower < abundance(19) < N.upper


def plain_average(request, count, rng):
    """Draws from each model's prior, run by the manual's equation: N in the last year, and their weights by model."""
    surveys, found = request.data.abundance, []
    for model in request.models:

        def draw(prior, otherwise=0.0):
            return prior.quantile(rng.random(count)) if prior else otherwise

        onset, die_off = model.unreported_onset, model.die_off
        K, r, log_likelihood = draw(model.K), draw(model.r), 0
        rate, first = draw(onset and onset.rate), draw(onset and onset.first_year)
        share, when = draw(die_off and die_off.share), draw(die_off and die_off.year)
        N = K * draw(model.initial_depletion, 1.0)
        for kill in request.data.mortality:
            for row in (row for row in surveys if row.year == kill.year):
                variance = math.log1p(row.cv**2)
                log_likelihood += stats.norm.logpdf(math.log(row.value), np.log(N) - variance / 2, variance**0.5)
            lost = rate * (kill.year >= first) + share * (kill.year == when)
            N = np.maximum(N * (1 + r * (1 - (N / K) ** 3.482) - lost) - kill.value, 1e-9)
        found.append((N, np.exp(log_likelihood) * (N > 1e-9) * (model.prior_weight or 1)))
    return map(np.array, zip(*found, strict=True))


@pytest.mark.parametrize("sampling", [{}, {"n_min_mcse": 5.0}, {"n_min_mcse": 12.0, "sampler": "importance"}])
def test_the_average_equals_plain_draws_from_the_priors(sampling):
    dataset = simulated([40] * 10, [(2001, 3000, 0.4), (2005, 3600, 0.4), (2009, 1500, 0.4)], kill_cv=0)
    request = LogisticRequest(dataset=dataset, preset="robust", sampling={"seed": 1} | sampling).completed()
    result = run("logistic", request.as_sent())
    N, weights = plain_average(request, 60_000, np.random.default_rng(1))
    weights /= weights.sum()
    for model, own in zip(result.models, weights, strict=True):
        error = model.probability * model.log_evidence_mcse + math.sqrt((own**2).sum())
        assert model.probability == pytest.approx(own.sum(), abs=4 * error), model.name
    limit = result.leading_limit
    assert limit.n_min_mcse <= sampling.get("n_min_mcse", math.inf)
    error = math.sqrt((weights**2 * ((limit.n_min > N) - 0.2) ** 2).sum())
    reach = 4 * limit.n_min_mcse
    assert weights[limit.n_min - reach > N].sum() - 4 * error < 0.2 < weights[limit.n_min + reach > N].sum() + 4 * error


def test_its_completed_request_runs_again_as_it_was():
    request = LogisticRequest(dataset=surveyed(lambda t: 1000 * 1.06**t), preset="robust", **QUICK).completed()
    assert request.models[3].die_off.year.support == (2001, 2019)
    assert run("logistic", request.as_sent()).limits == robust_fit(request.data.content()).limits


def test_a_seal_may_grow_faster_and_start_from_a_hundredth_of_k():
    result = robust_fit(surveyed(lambda t: 500 * 1.11**t), limit={"rule": "pbr", "taxon": "pinniped"})
    assert result.diagnostics.converged
    assert result.estimate("initial_depletion", model="depleted").lower < 0.02
    assert result.estimate("r", model="average").lower > 0.08


def test_data_that_no_story_explains_give_no_limit_to_use():
    result = robust_fit(surveyed(lambda t: 100_000 if t == 10 else 10_000))
    assert not result.diagnostics.converged
    (misfit,) = (warning.message for warning in result.warnings if warning.code in ("survey_fit", "residual_spread"))
    assert "2011" in misfit
    assert not any(story in result.conclusion for story in robust.STORIES.values())


def test_unseen_deaths_go_on_in_a_projection_and_a_die_off_does_not():
    projections = [{"name": "none", "policy": "number", "value": 0, "years": 1}]
    known = {"K": fixed(1000), "r": fixed(0)}
    models = [
        known | {"name": "onset", "unreported_onset": {"first_year": fixed(2002), "rate": fixed(0.1)}},
        known | {"name": "die-off", "die_off": {"year": fixed(2003), "share": fixed(0.19)}},
    ]
    dataset = simulated([0] * 4, [(2004, 810, 0.2)])
    result = run("logistic", {"dataset": dataset, "models": models, "projections": projections} | QUICK)
    for name, deaths, later in (("onset", 90, 729), ("die-off", 190, 810)):
        assert result.estimate("deaths", 2003, name).value == pytest.approx(deaths)
        assert result.estimate("projected_N", 2005, name, projection="none").value == pytest.approx(later)


def test_a_failed_trend_advises_it_first():
    result = run("logistic", {"dataset": surveyed(lambda t: 10_000 * 0.95**t, cv=0.2)} | QUICK)
    message = next(warning.message for warning in result.warnings if warning.code == "survey_trend")
    assert message.index("`robust`") < message.index("`unreported_mortality`")


def test_a_model_with_no_weight_cannot_block_an_average():
    models = [{"name": "at K"}, {"name": "depleted", "initial_depletion": uniform(0.05, 1)}]
    result = run("logistic", {"dataset": surveyed(lambda t: 1000 * 1.06**t), "models": models} | QUICK)
    misfit = next(check for check in result.diagnostics.checks if (check.name, check.model) == ("survey_fit", "at K"))
    assert (misfit.passed, misfit.required, result.diagnostics.converged) == (False, False, True)


@pytest.mark.parametrize("method", ["bayes", "ml"])
def test_the_base_model_leads_and_no_scenario_blocks_it(method):
    models = [{"name": "small K", "K": uniform(1000, 2000)}, {"name": "base"}, {"name": "known r", "r": fixed(0.04)}]
    request = {"dataset": surveyed(lambda t: 10_000), "models": models, "base_model": "base", "method": method}
    result = run("logistic", request | QUICK)
    assert (result.limits[-1].model, result.leading_model, result.diagnostics.converged) == ("base", "base", True)
    assert "average" not in {row.model for row in result.estimates}
    assert "survey_fit" in codes(result)
    assert list(result.draws)[:1] == ["base"] * (method == "bayes")


def test_with_ml_adds_what_ml_gives_and_changes_nothing_else():
    request = {"dataset": spotted()} | QUICK
    both, bayes, ml = (run("logistic", request | fields) for fields in ({"with_ml": True}, {}, {"method": "ml"}))
    assert both.limits == bayes.limits
    assert both.estimate("ml_N", 2003).value == pytest.approx(ml.limits[0].n, rel=1e-3)
    assert both.estimate("ml_n_min", 2003).value == pytest.approx(ml.limits[0].n_min, rel=1e-3)
    assert both.models[0].neg_log_likelihood == pytest.approx(ml.models[0].neg_log_likelihood, abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"preset": "robust", "models": [{"r": fixed(0.04)}]}, "models"),
        ({"preset": "robust", "method": "ml"}, "method"),
        ({"preset": "robust", "base_model": "standard"}, "base_model"),
        ({"preset": "robust", "with_ml": True}, "with_ml"),
        ({"base_model": "standrad"}, "base_model"),
        ({"with_ml": True, "method": "ml"}, "with_ml"),
        ({"base_model": "standard", "models": [{"prior_weight": 2}]}, "models[0].prior_weight"),
        ({"method": "ml", "models": [{"die_off": {"share": uniform(0, 1)}}]}, "models[0].die_off.year"),
        ({"models": [{"die_off": {"year": years(1990, 2010), "share": uniform(0, 1)}}]}, "models[0].die_off.year"),
    ],
)
def test_what_it_cannot_use_is_refused_by_name(fields, place):
    with pytest.raises(InputError) as refusal:
        run("logistic", {"dataset": surveyed(lambda t: 10_000)} | fields)
    assert refusal.value.faults[0].field == place


def test_the_grey_seal_needs_no_choices():
    dataset = json.loads(public("stocks/grey_seal.json", "cases").read_text())["dataset"]
    result = robust_fit(dataset, limit={"rule": "pbr", "taxon": "pinniped"})
    assert (result.best_model, result.diagnostics.converged) == ("depleted", True)


@pytest.mark.long
def test_its_interval_holds_the_truth_when_two_causes_combine():
    scores = study("recovering + unreported kills", 30, seed=2)
    covered = {method: sum(one.covered for one in found) for method, found in scores.items()}
    assert covered["robust"] >= stats.binom.ppf(0.001, 30, 0.95) > covered["standard"]


@pytest.mark.parametrize(
    ("chances", "words"),
    [
        (
            {"die-off": 0.3, "depleted, die-off": 0.3, "unseen deaths, die-off": 0.3, "standard": 0.1},
            "had a die-off (90%",
        ),
        ({"depleted, die-off": 0.8, "depleted": 0.2}, "began depleted, and had a die-off (80%"),
        ({"standard": 0.6, "depleted": 0.3, "die-off": 0.1}, "history (60%), or else the stock was already depleted"),
    ],
)
def test_a_cause_counts_in_every_story_that_has_it(chances, words):
    assert words in robust.story([ModelSummary(name=name, probability=p) for name, p in chances.items()], True)
