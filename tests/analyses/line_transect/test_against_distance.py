"""Results that the Distance package, and Distance for Windows, print for their own example surveys."""

import numpy as np
import pytest
from scipy import integrate, optimize

from benchmarks.plain import line_transect as plain
from stenella.population.rules import lognormal_n_min
from tests.analyses.line_transect.reference import both_keys, dolphins, figures, minke, run, wren


def distances(request, truncation):
    return np.array([row["distance"] for row in request["dataset"]["sightings"] if row["distance"] <= truncation])


def test_the_wrens_half_normal_matches_to_the_last_printed_digit():
    result = run(wren())
    assert result.models[0].aic == pytest.approx(1418.188, abs=1e-3)
    N = result.estimate("N", model="half_normal")
    assert figures(N) == pytest.approx((39.13286, 4.399007, 31.3023, 48.9223), abs=1e-5)
    p = result.estimate("detection_probability", model="half_normal")
    assert (p.value, p.sd) == pytest.approx((0.685037, 0.056788), abs=1e-6)
    density = result.estimate("density", model="half_normal")
    assert figures(density) == pytest.approx((1.1787, 0.1325002, 0.9428403, 1.473563), abs=1e-6)
    assert result.estimate("encounter_rate", model="half_normal", stratum="Montrave").sd == pytest.approx(1.226096)
    widths = [result.estimate(name, model="half_normal").value for name in ("f0", "effective_strip_width")]
    assert widths == pytest.approx([1 / 68.5037, 2 * 68.5037])
    assert result.limits[0].n_min == pytest.approx(lognormal_n_min(39.13286, 0.1124121))


@pytest.mark.parametrize(("survey", "truncation", "printed"), [(wren, 100, 1412.133), (dolphins, 5, 2920.797)])
def test_a_hazard_rate_aic_is_the_exact_one_and_near_the_printed_one(survey, truncation, printed):
    """Distance reads the hazard-rate's integral from a smoothing spline, so its AIC is not the exact minimum."""
    x = distances(survey(), truncation).clip(min=1e-9)

    def misfit(logs):
        def g(distance):
            return -np.expm1(-((distance / np.exp(logs[0])) ** -np.exp(logs[1])))

        return len(x) * np.log(integrate.quad(g, 0, truncation, epsrel=1e-11)[0]) - np.log(g(x)).sum()

    exact = optimize.minimize(misfit, np.log([truncation / 2, 3]), method="Nelder-Mead", tol=1e-8)
    aic = run(survey(), models=[{"truncation": truncation}]).models[0].aic
    assert aic == pytest.approx(2 * exact.fun + 4, abs=1e-6)
    # A relative error e in the integral moves AIC by 2ne. So this says that p and N agree within 0.1%.
    assert abs(aic - printed) / (2 * len(x)) < 1e-3


def test_the_wrens_models_rank_as_in_distance():
    half_normal, hazard = run(wren()).models
    assert (hazard.delta_aic, hazard.parameters, half_normal.parameters) == (0, 2, 1)
    assert half_normal.delta_aic == half_normal.aic - hazard.aic > 5


def test_the_dolphins_have_no_area_and_so_no_abundance():
    result = run(dolphins())
    assert result.estimate("sightings").value == 961
    assert result.estimate("detection_probability").value == pytest.approx(0.564, abs=5e-4)
    assert (result.limits, [row for row in result.estimates if row.name == "N"]) == ([], [])
    assert [notice.code for notice in result.warnings] == ["no_area", "one_sampling_unit", "size_bias"]
    # One transect: the variance is that of a Poisson number of schools of varying size.
    sizes = np.array([row["size"] for row in dolphins()["dataset"]["sightings"]])
    density, p = result.estimate("density"), result.estimate("detection_probability")
    assert density.value == pytest.approx(sizes.sum() / (2 * 5 * p.value))
    assert density.sd / density.value == pytest.approx(np.hypot(p.sd / p.value, np.hypot.reduce(sizes) / sizes.sum()))


def test_binned_and_stratified_minkes_match_distance_for_windows():
    """The figures are those of the Distance package's test_minke.R, which allows 0.1% in N and 1% in a CV."""
    result = run(minke(), models=[{"bins": np.linspace(0, 1.5, 8).tolist()}])
    for labels, N, cv, lower, upper in (
        ({"stratum": "North"}, 12564, 0.3831, 5658, 27901),
        ({"stratum": "South"}, 3768, 0.2527, 2239, 6343),
        ({}, 16333, 0.3082, 8619, 30949),
    ):
        row = result.estimate("N", **labels)
        assert (row.value, row.lower, row.upper) == pytest.approx((N, lower, upper), rel=1e-3)
        assert row.sd / row.value == pytest.approx(cv, rel=1e-2)
    rate = result.estimate("encounter_rate", stratum="South")
    assert (rate.value, rate.lower, rate.upper) == pytest.approx((0.080510, 0.049630, 0.13061), abs=5e-6)


def test_separate_detection_is_the_strata_analysed_alone():
    request = minke()
    whole = run(request, models=both_keys(truncation=1.5, pooling="separate"))
    parts = {}
    for name in ("North", "South"):
        data = {
            table: [row for row in request["dataset"][table] if row.get("stratum", row.get("name")) == name]
            for table in ("strata", "transects", "sightings")
        }
        parts[name] = run(request, dataset=data, models=both_keys(truncation=1.5))
    for index, key in enumerate(("half_normal", "hazard_rate")):
        assert whole.models[index].aic == pytest.approx(sum(part.models[index].aic for part in parts.values()))
        alone = [part.estimate("N", model=key) for part in parts.values()]
        for name, row in zip(parts, alone, strict=True):
            assert figures(whole.estimate("N", model=key, stratum=name)) == pytest.approx(figures(row))
        assert whole.estimate("N", model=key).sd == pytest.approx(np.hypot(alone[0].sd, alone[1].sd))


def test_goodness_of_fit_follows_its_textbook_formulae():
    x = np.sort(distances(minke(), 1.5))
    edges = [0, 0.25, 0.5, 0.75, 1, 1.5]
    result = run(minke(), models=[{"name": "exact", "truncation": 1.5}, {"name": "binned", "bins": edges}])

    def shares(model, at):
        scale, shape = (result.estimate(name, model=model).value for name in ("scale", "shape"))
        return plain.half_width(scale, shape, np.maximum(at, 1e-12)) / plain.half_width(scale, shape, 1.5)

    n = len(x)
    statistic = 1 / (12 * n) + ((shares("exact", x) - (np.arange(n) + 0.5) / n) ** 2).sum()
    assert result.estimate("cramer_von_mises").value == pytest.approx(statistic)
    expected = n * np.diff(shares("binned", edges))
    observed = np.diff([0, *((x <= edge).sum() for edge in edges[1:])])
    statistic = ((observed - expected) ** 2 / expected).sum()
    assert result.estimate("chi_square").value == pytest.approx(statistic)
    assert result.estimate("goodness_of_fit_p", model="binned").value == pytest.approx(np.exp(-statistic / 2))
    assert [model.delta_aic for model in result.models] == [None, None]
    assert "models_not_compared" in [notice.code for notice in result.warnings]
