"""Published fits, and separate NumPy calculations of them. docs/validation/logistic.md has the figures."""

import math
from functools import cache

import pytest

from stenella import read_files, run
from tests.analyses.logistic.stocks import example, lognormal
from tests.needs import public
from tests.requests import fixed, standard, uniform

# Wade et al. (2007), Tables 3 and 4, as recomputed separately. In thousands: spotted K with its interval,
# r, N in 2002 and the Bayes factor; then the spinner's K and Bayes factor.
WADE_2007 = {
    "reference": (3490, 3050, 3915, 0.017, 691, "7.5", 1672, "2.1"),
    "2-K": (3473, 2953, 3912, 0.017, 684, "7.5", 1645, "2.35"),
    "2-r": (3312, 2593, 3873, 0.025, 642, "6.1", 1444, "3.56"),
    "1.5 x kill": (4788, 4200, 5393, 0.025, 711, "2.9", 2281, "1.5"),
    "2 x kill": (5990, 5261, 6718, 0.033, 736, "1.0", 2867, "1.0"),
    "2 x kill from 1992": (3472, 3033, 3908, 0.018, 689, "7.7", 1665, "2.3"),
}
# The references state no Monte Carlo error. They are taken to have the paper's 10,000 draws, as ours do.
BOTH = 4 * math.sqrt(2)
TAIL = 2.2  # A 2.5% point's error over a median's, for a normal.


@cache
def wade(stock):
    return run("logistic", example(f"logistic-wade-2007-{stock}"))


def assert_bayes_factor(result, model, printed):
    summary = next(one for one in result.models if one.name == model)
    digit = 10.0 ** -len(printed.partition(".")[2])
    # Two evidences from each calculation, of which the references' are good to 1%.
    error = math.sqrt(2 * summary.log_evidence_mcse**2 + 2 * 0.01**2)
    assert summary.bayes_factor == pytest.approx(float(printed), abs=4 * error * float(printed) + digit / 2)


@pytest.mark.parametrize("model", WADE_2007)
def test_wade_2007(model):
    K, lower, upper, r, N, factor, spinner_K, spinner_factor = WADE_2007[model]
    spotted, spinner = wade("spotted"), wade("spinner")
    for row, value, digit in (
        (spotted.estimate("K", model=model), K * 1000, 1000),
        (spotted.estimate("r", model=model), r, 0.001),
        (spotted.estimate("N", 2002, model), N * 1000, 1000),
        (spinner.estimate("K", model=model), spinner_K * 1000, 1000),
    ):
        assert row.value == pytest.approx(value, abs=BOTH * row.mcse + digit / 2), row.name
    row = spotted.estimate("K", model=model)
    assert (row.lower, row.upper) == pytest.approx((lower * 1000, upper * 1000), abs=BOTH * TAIL * row.mcse)
    assert_bayes_factor(spotted, model, factor)
    assert_bayes_factor(spinner, model, spinner_factor)
    assert spotted.diagnostics.converged
    assert spinner.diagnostics.converged


def test_wade_2007_model_average_against_the_paper():
    """The paper's own Bayes factors differ from the recomputed ones by up to 10%, so this is held to 2%,
    and a probability to 0.03.

    Its averaged "medians" of K and r are the means: see docs/validation/logistic.md.
    """
    result = wade("spotted")
    K, r, N = (result.estimate(name, year, "average") for name, year in (("K", None), ("r", None), ("N", 2002)))
    assert (K.mean, K.lower, K.upper) == pytest.approx((3653e3, 2842e3, 5740e3), rel=0.02)
    assert (N.value, N.lower, N.upper) == pytest.approx((689e3, 530e3, 870e3), rel=0.02)
    assert r.mean == pytest.approx(0.021, abs=0.001)
    for bound, published in (("0.03", 0.83), ("0.04", 0.93)):
        row = result.estimate("probability", model="average", statement=f"r < {bound}")
        parts = [
            result.estimate("probability", model=one.name, statement=f"r < {bound}").value for one in result.models
        ]
        assert row.value == pytest.approx(sum(p * one.probability for p, one in zip(parts, result.models, strict=True)))
        assert row.value == pytest.approx(published, abs=0.03)
    assert result.estimate("p_below_mnpl", 2002, "average").value == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("stock", "not_depleted"), [("spotted", 0.15), ("spinner", 0.24)])
def test_wade_2007_status_against_the_second_k(stock, not_depleted):
    row = wade(stock).estimate("p_below_mnpl2", 2002, "2-K")
    assert 1 - row.value == pytest.approx(not_depleted, abs=BOTH * row.mcse + 0.005)


def test_maximum_likelihood_of_the_standard_scenario():
    result = run("logistic", standard() | {"method": "ml"})
    N = result.estimate("N", 2003)
    in_thousands = [x / 1000 for x in (result.estimate("K").value, N.value, N.sd, result.limits[0].n_min)]
    assert in_thousands == pytest.approx([3588.9, 713.9, 84.7, 646.3], abs=0.051)
    assert result.estimate("r").value == pytest.approx(0.01788, abs=0.0000051)
    assert result.models[0].neg_log_likelihood == pytest.approx(5.745, abs=0.00051)
    assert result.diagnostics.converged


def test_albacore_against_stan():
    """Meyer & Millar's (1999) state-space Schaefer model. NOAA-FIMS's Stan fit has r 0.294 and K 266.2."""

    def root_inverse_gamma(shape, scale):
        return {"distribution": "root_inverse_gamma", "shape": shape, "scale": scale}

    model = {
        "r": lognormal(math.exp(-1.38), 3.845**-0.5),
        "K": lognormal(math.exp(5.042905), 3.7603664**-0.5),
        "z": fixed(1),
        "survey_centre": "median",
        "process_form": "state",
        "process_sd": root_inverse_gamma(3.785518, 0.010223),
        "extra_index_sd": root_inverse_gamma(1.708603, 0.008613854),
    }
    dataset, _ = read_files(public("albacore/catch_cpue.csv"))
    result = run("logistic", {"dataset": dataset, "models": [model], "sampling": {"seed": 1}})
    assert result.diagnostics.converged
    for name, stan in (("r", 0.294), ("K", 266.2)):
        row = result.estimate(name)
        # Stan's error is not stated: allow it that of 1,000 effective draws.
        assert row.value == pytest.approx(stan, abs=3 * math.hypot(row.mcse, 1.25 * row.sd / math.sqrt(1000)))


def test_humpbacks_fit_with_recent_abundance_and_indices():
    dataset, _ = read_files(public("humpback/catch.csv"), public("humpback/surveys.csv"))
    shared = {"r": uniform(0, 0.118), "z": fixed(2.39), "survey_centre": "median"}
    recent = {"year": 2008, "prior": uniform(500, 40_000)}
    models = [{"name": "recent", "recent_abundance": recent} | shared, {"name": "K", "K": uniform(1e4, 1e5)} | shared]
    result = run("logistic", {"dataset": dataset, "models": models, "sampling": {"seed": 1}})
    assert result.diagnostics.converged
    for year, survey, cv in ((2008, 14_264, 0.084), (2012, 20_389, 0.071)):
        assert result.estimate("N", year, "recent").value == pytest.approx(survey, rel=2 * cv)
    assert result.estimate("q", model="recent", series="pavanato2017").value == pytest.approx(7689 / 14_264, rel=0.2)
    # Near the old low point a small step in K is a large one in N(2008), and more so at a high r.
    # So a flat prior on K favours a lower r than a flat prior on N does.
    on_K, on_N = (result.estimate("r", model=model) for model in ("K", "recent"))
    assert on_K.value < on_N.value - 4 * math.hypot(on_K.mcse, on_N.mcse)
