"""Requests that cannot be simulated, or given a `cla` limit, are refused with their cause."""

import pytest

from stenella import InputError, mortality_limit, run
from tests.requests import spotted, standard

SEAL = {"population": "two_sex", "r": 0.12, "maturity_age": 11, "max_birth_rate": 0.5}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"models": [SEAL]}, "juvenile survival of 1.08"),
        ({"models": [{"population": "two_sex", "first_age_killed": 12}]}, "maturity_age"),
        ({"models": [{"adult_survival": 0.9}]}, "`aggregated` does not use this"),
        ({"models": [{"population": "posterior"}]}, "needs a fit"),
        ({"dataset": spotted(), "models": [{"r": 0.02}]}, "`posterior` does not use this"),
        ({"rules": [{"rule": "refit"}]}, "needs the real history"),
        ({"rules": [{"rule": "fixed"}]}, "needs `kill`"),
        ({"rules": [{"rule": "aidcp", "recovery_factor": 0.5}]}, "does not use this"),
        ({"rules": [{"rule": "pbr"}, {"rule": "pbr"}]}, "already in use"),
        ({"rules": [{"rule": "cla"}], "models": [{"survey_cv": 0}]}, "weighs surveys by their CV"),
        ({"tune": "recovery_factor"}, "no rule has"),
        ({"goal": {"year": 2103}}, "only 100 are simulated"),
        ({"rules": [{"name": str(number)} for number in range(12)]}, "108 pairs"),
        ({"rules": [{"name": str(number)} for number in range(4)], "years": 500}, "15,000 years"),
        ({"rules": [{"rule": "cla"}], "sampling": {"effective_draws": 10**6}}, "over an hour"),
        ({"stock": "spotted"}, "only the service"),
        ({"stock": "spotted", "dataset": spotted()}, "only one of"),
        (
            {"dataset": spotted(), "fit": {"models": [{"name": "a"}, {"name": "b", "timing": "end_of_year"}]}},
            "averaged",
        ),
    ],
)
def test_a_strategy_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        run("strategy", fields)


def test_a_fit_that_fails_its_checks_fails_the_trials():
    data = spotted() | {"simulated": True}
    data["abundance"][-1]["value"] *= 30
    result = run("strategy", {"dataset": data, "models": [{}], "sampling": {"effective_draws": 10, "seed": 1}})
    assert not result.diagnostics.converged


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"n": 1000, "cv": 0.2}, "uses a `dataset`"),
        ({"dataset": spotted(), "pooling": "mean"}, "no pooling"),
        ({"dataset": {"abundance": spotted()["abundance"]}}, "every year's kill"),
        ({"dataset": spotted(), "year": 2006}, "2003-2005"),
    ],
)
def test_a_cla_limit_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        mortality_limit("cla", **fields)


def test_cla_goes_with_no_other_model():
    with pytest.raises(InputError, match="fits its own model"):
        run("logistic", standard() | {"limit": {"rule": "cla"}})
