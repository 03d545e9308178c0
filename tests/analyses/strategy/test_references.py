"""Against the field's own programs: the IWC's CATCHLIMIT, and Brandon's PBR-Tier-System."""

import json
import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from stenella import mortality_limit, run
from tests.needs import public


def cases(kind):
    return json.loads(public("limit_rules/reference.json").read_text())[kind]["cases"]


def dataset_of(case):
    covariance, years = np.linalg.inv(case["information"]), case["survey_years"]
    return {
        "simulated": True,
        "mortality": [{"year": year, "value": value} for year, value in enumerate(case["catches"], start=1)],
        "abundance": [
            {"year": year, "value": value, "cv": math.sqrt(math.expm1(variance))}
            for year, value, variance in zip(years, case["estimates"], covariance.diagonal(), strict=True)
        ],
        "covariances": [
            {"year": years[i], "other_year": years[j], "value": covariance[i, j]}
            for i, j in combinations(range(len(years)), 2)
            if covariance[i, j]
        ],
    }


def test_the_catch_limit_algorithm_gives_the_iwcs_limits():
    for case in cases("catch_limit_algorithm"):
        tuning = {"quantile": case["prob"], "slope": case["slope"], "protection": case["ipl"]}
        answer = mortality_limit("cla", dataset=dataset_of(case), cla=tuning)
        print(case["id"], case["limit"], round(answer.limit, 3))  # For docs/validation/limit-rules.md.
        assert answer.limit == pytest.approx(case["limit"], rel=0.002, abs=0.05), case["id"]


@pytest.mark.long
def test_the_default_quantile_allows_more_than_the_tuning_of_2001():
    for case in cases("catch_limit_algorithm"):
        if case["limit"]:
            default = mortality_limit("cla", dataset=dataset_of(case)).limit
            tuned = mortality_limit("cla", dataset=dataset_of(case), cla={"quantile": 0.402}).limit
            print(case["id"], f"{tuned:.3f} {default / tuned - 1:.1%}")  # For docs/validation/limit-rules.md.
            assert default > tuned, case["id"]


def test_a_population_with_no_noise_follows_the_peers():
    for case in cases("without_noise"):
        result = run("strategy", {"models": [case["model"]], "rules": [case["rule"]], "sampling": {"seed": 1}})
        for name in ("N", "limit"):
            for year, due in case[name].items():
                assert result.estimate(name, int(year), rule="pbr").value == pytest.approx(due, rel=2e-4), case["id"]


def test_the_pbr_trials_give_the_peers_percentiles():
    for case in cases("trials"):
        request = {"models": [case["model"]], "rules": [case["rule"]], "goal": {"depletion": 0.5}}
        result = run("strategy", request | {"sampling": {"effective_draws": 10_000, "seed": 1}})
        ours = [result.estimate(f"final_depletion{end}", rule="pbr").value for end in ("_p05", "", "_p95")]
        chance, aav = (result.estimate(name, rule="pbr").value for name in ("p_goal", "aav"))
        theirs = [*case["percentiles"], case["p_above_half"], case["aav"]]
        print(
            "|", case["id"], *(f"| {a:.3f} / {b:.3f}" for a, b in zip(theirs, [*ours, chance, aav], strict=True)), "|"
        )
        assert (np.abs(np.subtract(ours, case["percentiles"])) < 4 * np.array(case["standard_errors"])).all(), case[
            "id"
        ]
        # Four standard errors, by an exact test, as some counts are small.
        counts = [[round(n * p), round(n * (1 - p))] for n, p in ((1000, case["p_above_half"]), (10_000, chance))]
        assert stats.fisher_exact(counts).pvalue > 2 * stats.norm.sf(4), case["id"]
        assert aav == pytest.approx(case["aav"], rel=0.03)
