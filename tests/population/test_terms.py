"""`fraction_in_area` and `listing`."""

import numpy as np
import pytest

from stenella import InputError, mortality_limit, run
from stenella.population.rules import LimitSpec, Rule, limit_notices

WHALE = {
    "mortality": [{"year": year, "value": 100} for year in (2021, 2022, 2023)],
    "abundance": [{"year": 2023, "value": 10_000, "cv": 0.2}],
}


@pytest.mark.parametrize("rule", ["pbr", "cla"])
def test_the_share_in_the_area_multiplies_the_limit(rule):
    whole, part = (mortality_limit(rule, dataset=WHALE, fraction_in_area=share) for share in (None, 0.3))
    assert (part.limit, part.n_min, part.fraction_in_area) == (pytest.approx(0.3 * whole.limit), whole.n_min, 0.3)


def test_it_does_so_before_the_rounding():
    assert mortality_limit(n_min=2_900, fraction_in_area=0.7).limit == 2
    n_mins = np.arange(1, 2000) * 1000
    for percent in range(1, 101):
        assert (Rule(fraction_in_area=percent / 100).apply(n_mins) == n_mins * percent // 100_000).all()


def test_a_limit_is_in_doubt_only_near_the_areas_own_steps():
    rule = LimitSpec(fraction_in_area=0.4)
    assert [rule.row(None, "a", 1e4, n_min, 10).in_doubt for n_min in (2_000, 2_510)] == [False, True]
    assert rule.settled_error(2_000) > rule.settled_error(2_510)


def test_a_models_doubt_is_not_its_averages():
    limits = [LimitSpec().row(None, "a", 1e4, 2_010, 10), LimitSpec().row(None, "average", 1e4, 2_500, 10)]
    assert [len(list(limit_notices(some, None))) for some in (limits[:1], limits)] == [1, 0]


def test_a_share_that_rounds_the_limit_to_zero_says_so():
    assert [one.code for one in mortality_limit(dataset=WHALE, fraction_in_area=0.1).warnings] == [
        "limit_rounds_to_zero"
    ]


@pytest.mark.parametrize("share", [0, 1.5, 30, "0.3"])
def test_the_share_is_a_fraction(share):
    with pytest.raises(InputError, match="fraction_in_area"):
        mortality_limit(n_min=1000, fraction_in_area=share)


@pytest.mark.parametrize(
    ("given", "factor", "is_warned"),
    [
        ({"listing": "endangered"}, 0.1, False),
        ({"listing": "endangered", "recovery_factor": 0.5}, 0.5, True),
        ({"listing": "threatened"}, 0.5, False),
        ({"listing": "depleted"}, 0.5, False),
        ({"listing": "none"}, 0.5, False),
    ],
)
def test_an_endangered_stocks_recovery_factor_is_a_tenth_unless_it_is_given(given, factor, is_warned):
    answer = mortality_limit("pbr", n_min=1000, **given)
    assert (answer.recovery_factor, answer.limit) == (factor, pytest.approx(20 * factor))
    result = run("surveys", {"dataset": WHALE, "pooling": "latest", "limit": {"rule": "pbr"} | given})
    assert result.limits[0].limit == pytest.approx(result.limits[0].n_min * 0.02 * factor)
    for warnings in (answer.warnings, result.warnings):
        assert [warning.code for warning in warnings] == ["recovery_factor_above_usual"] * is_warned


def test_a_rule_with_no_recovery_factor_refuses_a_listing():
    with pytest.raises(InputError, match="listing: the `aidcp` rule does not use this"):
        mortality_limit(n_min=1000, listing="endangered")


def test_a_report_describes_the_share(api):
    job = api.submit({"dataset": WHALE, "pooling": "latest", "limit": {"fraction_in_area": 0.25}}, "surveys")
    api.result(job)
    assert "for the 25% of the stock that is in the area" in api.http.get(f"/v1/jobs/{job}/report.html").text


def test_the_description_has_both():
    text = Rule(rule="pbr", listing="endangered", fraction_in_area=0.25).description()
    assert text.endswith("× 0.1, for an endangered stock, for the 25% of the stock that is in the area")
