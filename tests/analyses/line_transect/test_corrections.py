"""Surveys that a plain fit gets wrong, and each correction beside the other options. All the data are simulated."""

import math

import numpy as np
import pytest

import stenella
from benchmarks.plain import line_transect as plain
from benchmarks.simulated.line_transect import BY_SIZE_AND_SEA, TRUNCATION, request, simulate, size_biased
from benchmarks.studies import size_bias
from stenella import InputError
from stenella.analyses.line_transect import bootstrap
from stenella.analyses.line_transect.detection import Detection
from stenella.analyses.line_transect.spec import LineTransectRequest
from stenella.reporting import render
from tests.needs import public
from tests.studies import assert_calibrated

BAY = {"units": {"distance": "m", "length": "km", "area": "km2"}, "models": [{"key": "half_normal", "truncation": 400}]}
LOG_SIZE, SEA = BY_SIZE_AND_SEA
COSINE = {"series": "cosine", "orders": [2]}


def bay(name, **fields):
    data, _ = stenella.read_files(public(f"surveys/{name}.csv", "cases"))
    return stenella.run("line-transect", BAY | {"dataset": data} | fields)


def codes(result):
    return {warning.code for warning in result.warnings}


def with_model(data, fields=(), **model):
    return request(data, **dict(fields)) | {"models": [{"truncation": TRUNCATION} | model]}


@pytest.mark.parametrize(
    ("name", "fields", "N"),
    [
        ("bins_start_above_zero", {}, 639.7),
        ("years_as_strata", {"strata": "visits"}, 416.7),
        ("repeats_column", {}, 208.4),
    ],
)
def test_the_right_value(name, fields, N):
    assert bay(name, **fields).estimate("N").value == pytest.approx(N, abs=0.05)


def test_a_blind_strip_is_warned_of_whether_or_not_it_is_left_out():
    assert "left_truncated" in codes(bay("bins_start_above_zero"))
    data = simulate(np.random.default_rng(0), unidentified=False)
    assert "blind_strip" not in codes(stenella.run("line-transect", request(data)))
    data["sightings"] = [one for one in data["sightings"] if one["distance"] > 0.5]
    assert "blind_strip" in codes(stenella.run("line-transect", request(data)))
    assert "blind_strip" not in codes(stenella.run("line-transect", with_model(data, left_truncation=0.5)))


def test_years_that_are_added_up_do_not_converge_until_someone_accepts_it():
    result = bay("years_as_strata")
    assert ("strata_distinct" in codes(result), result.diagnostics.converged) == (True, False)
    assert bay("years_as_strata", accept=[{"check": "strata_distinct", "reason": "Two bays."}]).diagnostics.converged


def test_visits_are_weighted_by_their_effort():
    data = simulate(np.random.default_rng(0), unidentified=False)
    data["strata"] = [one | {"area": 1e6} for one in data["strata"]]
    visits = stenella.run("line-transect", request(data, strata="visits"))
    for table in ("transects", "sightings"):
        line = "name" if table == "transects" else "transect"
        data[table] = [one | {"stratum": "all", line: one["stratum"] + one[line]} for one in data[table]]
    pooled = stenella.run("line-transect", request(data | {"strata": [{"name": "all", "area": 1e6}]}))
    assert visits.estimate("N").value == pytest.approx(pooled.estimate("N").value)


@pytest.mark.parametrize("column", ["Visit", "Multiplier", "Best size"])
def test_what_the_import_doubts_reaches_the_result_and_the_report_and_leaves_the_id(embedded, column):
    rows = [f"Bay,500,T{i % 3},20,{11 * i + 3},{i % 2 + 2}" for i in range(30)]

    def imported(header, **options):
        text = "\n".join([f"Region.Label,Area,Sample.Label,Effort,distance,{header}", *rows])
        return embedded.http.post("/v1/datasets/import", content=text, params=options).json()["id"]

    doubted = embedded.submit(BAY | {"dataset_id": (dataset_id := imported(column))}, "line-transect")
    assert imported(column, ignore=column) == dataset_id
    assert "import_doubt" not in str(embedded.run(BAY | {"dataset_id": dataset_id}, "line-transect"))
    (doubt,) = [one["message"] for one in embedded.result(doubted)["warnings"] if one["code"] == "import_doubt"]
    assert column in doubt
    assert column in embedded.http.get(f"/v1/jobs/{doubted}/report.html").text


def test_a_replicates_covariate_fit_is_scipys_fit_to_the_same_transects():
    rng = np.random.default_rng(0)
    completed = LineTransectRequest.model_validate(with_model(size_biased(rng), covariates=BY_SIZE_AND_SEA)).completed()
    survey = completed.survey(completed.models[0])
    (group,), repeats = survey.groups, bootstrap.resample(survey, 4, rng)
    detection, design = (
        Detection(survey, group),
        np.column_stack([np.ones(len(group.rows)), group.design.matrix - [4, 0]]),
    )
    for counts, p in zip(repeats, detection.probabilities(detection.refit(repeats)), strict=True):
        rows = np.repeat(np.arange(len(design)), counts[group.units].astype(int))
        twin = plain.covariate_fit(group.distances[rows], design[rows], TRUNCATION, np.array([0.8, 0.3, -0.3, 1.0])).x
        assert p * TRUNCATION == pytest.approx(
            plain.half_width(np.exp(design @ twin[:-1]), np.exp(twin[-1]), TRUNCATION), 2e-3
        )


@pytest.mark.parametrize("bins", [[], [0, 0.7, 1.4, 2.2, 3, 4, 5.5]])
def test_a_half_normal_scale_for_each_stratum_is_a_function_for_each(bins):
    data, model = simulate(np.random.default_rng(0)), {"key": "half_normal", "bins": bins}
    for fields in ({"variance": "analytic"}, {"sampling": {"seed": 1, "effective_draws": 100}}):
        separate, by_factor = (
            stenella.run("line-transect", with_model(data, fields, **model, **how))
            for how in ({"pooling": "separate"}, {"covariates": [{"name": "stratum", "kind": "factor"}]})
        )
        for name in ("N", "N_from_unidentified_species"):
            ours, theirs = by_factor.estimate(name), separate.estimate(name)
            assert (ours.value, ours.sd) == pytest.approx((theirs.value, theirs.sd), rel=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        {
            "covariates": BY_SIZE_AND_SEA,
            "pooling": "separate",
            "bins": [0.3, 0.8, 1.5, 2.2, 3, 4, 5.5],
            "key": "half_normal",
        },
        {"size_bias": "regression", "covariates": [SEA]},
        {"key": "uniform", "adjustment": {"series": "cosine", "orders": [1]}, "bins": [0, 1, 2, 3, 4, 5.5]},
        {"key": "uniform"},
    ],
)
def test_both_variances_agree_and_the_report_is_whole(model):
    body = with_model(
        size_biased(np.random.default_rng(0)), {"multipliers": [{"name": "g0", "value": 0.8, "se": 0.05}]}, **model
    )
    analytic = stenella.run("line-transect", body)
    resampled = stenella.run("line-transect", body | {"sampling": {"seed": 1, "effective_draws": 200}})
    # Percentiles, as a few wild replicates can swell the sd. Of 200, each end has an error of 5% of the range.
    ours, theirs = (math.log(row.upper / row.lower) for row in (resampled.estimate("N"), analytic.estimate("N")))
    assert ours == pytest.approx(theirs, rel=4 * 0.05 * 2**0.5)
    assert "detection.svg" in render(analytic, LineTransectRequest.model_validate(body).completed().as_sent(), "es")


@pytest.mark.parametrize(
    ("model", "fields", "cause"),
    [
        ({"covariates": [{"name": "swell", "kind": "numeric"}]}, {}, "import option `covariates`"),
        ({"covariates": [{"name": "sea", "kind": "numeric"}]}, {}, "no number"),
        ({"covariates": [{"name": "size", "kind": "factor"}]}, {}, "levels, which are too many"),
        ({"covariates": [{"name": "stratum", "kind": "factor"}], "pooling": "separate"}, {}, "one level"),
        ({"covariates": [LOG_SIZE], "size_bias": "regression"}, {}, "already corrects"),
        ({"covariates": [SEA], "adjustment": COSINE}, {}, "could rise"),
        ({"covariates": [SEA], "key": "uniform"}, {}, "no scale"),
        ({"adjustment": {"series": "polynomial", "orders": [3]}}, {}, "even"),
        ({"left_truncation": 6}, {}, "nearer the line"),
        ({}, {"multipliers": [{"name": "g(0)", "value": 1.25, "se": 0.1}]}, "not its inverse"),
        ({}, {"strata": "visits"}, "different areas"),
        ({}, {"visit_variance": "between"}, "only visits"),
    ],
)
def test_a_refusal_names_the_cause(model, fields, cause):
    with pytest.raises(InputError, match=cause):
        stenella.run("line-transect", with_model(size_biased(np.random.default_rng(0), effort=0.3), fields, **model))


def test_no_point_of_a_grid_is_higher_than_the_hazard_rate_fit():
    assert size_bias.shortfalls(45).max() < 1e-3


@pytest.mark.long
def test_size_biased_surveys_are_calibrated_with_covariates_and_warned_of_without():
    assert_calibrated(size_bias.trials(200, *size_bias.METHODS["hazard-rate with covariates and g(0)"]))
    assert size_bias.trials(30, *size_bias.METHODS["size ignored"])[:, 5].mean() > 0.5
