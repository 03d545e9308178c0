import math

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.plain.back_calculation import historical_abundance
from stenella import InputError, example_dataset, run
from stenella.analyses.back_calculation.simulation import DataSets, back_calculate
from tests.requests import spinner

EARLY = [{"from_year": 1959, "to_year": 1972}]
# r, MNPL, K in thousands, depletion in 1988 and its 95% limits, from a separate NumPy calculation.
REFERENCE = [
    (0.0, 0.60, 1956.3, 0.3234, 0.225, 0.448),
    (0.04, 0.60, 1431.7, 0.4419, 0.293, 0.628),
    (0.03, 0.65, 1491.1, 0.4243, 0.283, 0.608),
    (0.06, 0.80, 1100.0, 0.5752, 0.363, 0.897),
]


def wade(**fields):
    return {"dataset": example_dataset("eastern_spinner_1959_1988").content(), "sampling": {"seed": 1}} | fields


@pytest.mark.parametrize(("r", "mnpl", "K", "depletion", "lower", "upper"), REFERENCE)
def test_the_reference_table(r, mnpl, K, depletion, lower, upper):
    models = [{"r": r, "mnpl": mnpl, "correlated_years": EARLY}]
    result = run("back-calculation", wade(models=models, sampling={"seed": 1, "effective_draws": 100_000}))
    row = result.estimate("depletion", 1988)
    assert result.estimate("K").value / 1000 == pytest.approx(K, abs=0.051)
    assert row.value == pytest.approx(depletion, abs=0.000051)
    assert result.estimate("N", 1988).value == pytest.approx(632_700)
    # The reference's number of simulations is not stated: this allows three errors of a 2.5% point from 10,000.
    error = math.sqrt(0.025 * 0.975 / 10_000) / norm.pdf(1.96) / 1.96
    for ours, theirs in ((row.lower, lower), (row.upper, upper)):
        assert ours == pytest.approx(theirs, abs=3 * 1.3 * error * abs(theirs - depletion) + 0.0005)


def test_the_grid_is_depleted_everywhere_and_spans_the_papers_range():
    result = run("back-calculation", wade(grid={"correlated_years": EARLY}, models=[{"correlated_years": EARLY}]))
    cells = [row for row in result.estimates if row.model == "grid" and row.name == "depletion"]
    assert len(cells) == 961
    assert (round(min(c.value for c in cells), 2), round(max(c.value for c in cells), 2)) == (0.32, 0.58)
    assert {row.value for row in result.estimates if row.name == "depleted"} == {1}
    alone, cell = result.estimate("depletion", 1988), result.estimate("depletion", 1988, r="0.04", mnpl="0.6")
    assert (cell.lower, cell.upper) == (alone.lower, alone.upper)


def test_correlated_kills_widen_the_limits_of_k_as_their_variance_says():
    kills = wade()["dataset"]["mortality"]
    errors = np.array([row["value"] * row["cv"] for row in kills])
    models = [{"name": "apart", "r": 0}, {"name": "together", "r": 0, "correlated_years": EARLY}]
    result = run("back-calculation", wade(models=models, sampling={"seed": 1, "effective_draws": 50_000}))
    rest = errors[14:] @ errors[14:] + (632_700 * 0.167) ** 2
    for model, early in (("apart", errors[:14] @ errors[:14]), ("together", errors[:14].sum() ** 2)):
        assert result.estimate("K", model=model).sd == pytest.approx(math.sqrt(early + rest), rel=4 / math.sqrt(1e5))


@pytest.mark.parametrize(("r", "mnpl"), [(0, 0.5), (0.03, 0.65), (0.06, 0.8), (0.15, 0.4)])
def test_the_kernel_equals_plain_bisection(r, mnpl):
    rng = np.random.default_rng(0)
    data = DataSets(rng.gamma(0.5, 2000, (60, 200)), rng.uniform(50, 200_000, 200))
    N, solved = back_calculate(data, r, mnpl)
    assert solved.all()
    np.testing.assert_allclose(N[0], historical_abundance(*data, r, mnpl, halvings=55), rtol=1e-7)


def test_data_sets_with_no_solution_are_counted():
    request = wade(sampling={"seed": 1, "effective_draws": 20_000})
    request["dataset"]["abundance"][0]["cv"] = 0.8
    result = run("back-calculation", request)
    expected = 20_000 * norm.cdf(-1 / 0.8)
    assert result.estimate("no_solution").value == pytest.approx(expected, abs=4 * math.sqrt(expected))
    assert not result.diagnostics.converged


@pytest.mark.parametrize(
    ("fields", "culprit"),
    [
        ({"dataset": spinner()}, "abundance_year"),
        (
            {"dataset": {"mortality": spinner()["mortality"][:9], "abundance": spinner()["abundance"][:1]}},
            "dataset.mortality",
        ),
        ({"models": [{"r": 0.5, "mnpl": 0.8}]}, "models[0].r"),
        ({"grid": {"r": [n / 2000 for n in range(102)]}}, "grid.r"),
        ({"grid": {"correlated_years": [{"to_year": 1900}]}}, "grid.correlated_years[0]"),
    ],
)
def test_refusals(fields, culprit):
    with pytest.raises(InputError) as refusal:
        run("back-calculation", wade(**fields))
    assert refusal.value.faults[0].field == culprit


def test_over_http(embedded):
    result = embedded.run(wade(), "back-calculation")
    assert next(row["value"] for row in result["estimates"] if row["name"] == "K") == pytest.approx(1_431_700, abs=51)
