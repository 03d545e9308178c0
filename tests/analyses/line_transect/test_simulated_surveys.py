"""Intervals, the bootstrap and prorating, on simulated surveys whose abundance is known."""

import math

import numpy as np
import pytest

import stenella
from benchmarks.plain import line_transect as plain
from benchmarks.simulated.line_transect import TRUNCATION, request, simulate
from benchmarks.studies.line_transect import trials
from stenella.analyses.line_transect import bootstrap
from stenella.analyses.line_transect import survey as columns
from stenella.analyses.line_transect.abundance import PARTS, prorate
from stenella.analyses.line_transect.spec import LineTransectRequest
from tests.analyses.line_transect.reference import figures, run

SURVEYS = 400
SAMPLING = {"effective_draws": 500, "seed": 1}


def survey(**options):
    return request(simulate(np.random.default_rng(0), **options))


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.long
@pytest.mark.parametrize(("key", "unidentified"), [("hazard_rate", True), ("half_normal", False)])
def test_both_intervals_cover_at_their_nominal_rate(key, unidentified):
    for rows in trials(SURVEYS, key, unidentified, replicates=200).values():
        N, _, lower, upper, n_min = rows.T
        for share, nominal in ((np.mean((lower <= 1) & (upper >= 1)), 0.95), (np.mean(n_min < 1), 0.8)):
            assert share == pytest.approx(nominal, abs=3 * math.sqrt(nominal * (1 - nominal) / SURVEYS))
        assert N.mean() == pytest.approx(1, abs=4 * N.std() / math.sqrt(SURVEYS))


@pytest.mark.long
def test_the_bootstrap_agrees_with_a_plain_loop():
    body = survey(unidentified=False)
    ours = run(body, sampling={"effective_draws": 5000, "seed": 1}).draws["hazard_rate"]["N"].values[0]
    theirs = plain.bootstrap(body["dataset"], TRUNCATION, 1500, np.random.default_rng(2))
    assert ours.std() == pytest.approx(theirs.std(), abs=4 * math.hypot(*map(bootstrap.sd_error, (ours, theirs))))
    assert ours.mean() == pytest.approx(theirs.mean(), abs=4 * ours.std() * math.hypot(5000**-0.5, 1500**-0.5))


def test_n_mins_stated_monte_carlo_error_is_its_spread_over_seeds():
    body = request(simulate(np.random.default_rng(0), "half_normal", unidentified=False), "half_normal")
    limits = [run(body, sampling={"effective_draws": 500, "seed": seed}).limits[0] for seed in range(100)]
    stated = np.mean([limit.n_min_mcse for limit in limits])
    assert np.std([limit.n_min for limit in limits], ddof=1) == pytest.approx(stated, rel=4 / math.sqrt(2 * 99))


def test_the_bootstrap_runs_when_asked_for_or_when_there_is_prorating():
    def variance(body, **changes):
        completed = LineTransectRequest.model_validate(body | changes).completed()
        assert LineTransectRequest.model_validate(completed.model_dump()).completed() == completed
        return completed.variance, completed.sampling.effective_draws

    identified = survey(unidentified=False)
    assert variance(identified) == ("analytic", None)
    assert variance(identified, variance="bootstrap") == variance(survey()) == ("bootstrap", 1000)
    assert variance(identified, sampling=SAMPLING) == ("bootstrap", 500)
    assert variance(survey(), sampling=SAMPLING, variance="analytic") == ("analytic", 500)


def test_a_seed_gives_the_same_numbers_in_any_order_of_rows_and_progress_is_reported():
    body, shares = survey() | {"sampling": SAMPLING | {"effective_draws": 3000}}, []
    first = stenella.run("line-transect", body, progress=shares.append)
    assert (shares == sorted(shares), shares[-1], len(set(shares)) > 5) == (True, 1, True)
    assert run(body) == first
    backwards = {name: value[::-1] if isinstance(value, list) else value for name, value in body["dataset"].items()}
    assert figures(run(body, dataset=backwards).estimate("N")) == pytest.approx(figures(first.estimate("N")))
    assert run(body, sampling=body["sampling"] | {"seed": 2}).estimate("N").sd != first.estimate("N").sd


def test_prorating_by_hand():
    """In the second stratum nothing is identified, so it takes the whole survey's shares."""
    N = np.zeros((1, 2, 8))
    N[0, 0] = [600, 200, 100, 100, 50, 300, 200, 0]
    N[0, 1, columns.UNIDENTIFIED_SPECIES] = 10
    assert prorate(N)[:, 0] == pytest.approx(np.array([[600, 0], [100 * 0.6, 0], [50 * 0.66, 10 * 0.66]]))


def test_wades_table_1_adds_up():
    """Simulated schools whose sizes are the table's cells, in strata of equal area and effort."""
    table = {"Inshore": (364.8, 9.0, 37.5), "Middle": (160.2, 6.0, 10.9), "West": (43.1, 0.4, 0.8), "South": ()}
    kinds = ("stock", "unidentified_stock", "unidentified_species")
    data = {
        "strata": [{"name": name, "area": 1000} for name in table],
        "transects": [{"stratum": name, "name": "1", "length": 10} for name in table],
        "sightings": [
            {"stratum": name, "transect": "1", "distance": 0.5 + i, "size": size, "category": kinds[i]}
            for name, sizes in table.items()
            for i, size in enumerate(sizes)
        ],
    }
    result = run(request(data, "half_normal"), variance="analytic")
    scale = result.estimate("f0").value * 1000 / (2 * 10)
    totals = [result.estimate(name).value / scale for name in (*PARTS, "N")]
    assert totals == pytest.approx([568.1, 15.4, 49.2, 632.7])
    assert "all_prorated_to_stock" in codes(result)


def test_the_parts_add_up_and_follow_equation_2():
    body = survey()
    for row in body["dataset"]["sightings"][::3]:
        row["in_overlap"] = row["category"] == "unidentified_stock"
    result = run(body, sampling=SAMPLING)
    strata = [{"stratum": row["name"]} for row in body["dataset"]["strata"]]
    table = np.array([[result.estimate(name, **labels).value for labels in ({}, *strata)] for name in ("N", *PARTS)])
    assert table[0] == pytest.approx(table[1:].sum(axis=0))
    assert table[:, 0] == pytest.approx(table[:, 1:].sum(axis=1))
    assert figures(result.estimate("N", stratum="South")) == (0, 0, 0, 0)
    assert {"no_sightings", "simulated_data"} <= codes(result)

    def animals(category, overlap=(True, False)):
        rows = [
            row for row in body["dataset"]["sightings"] if (row["stratum"], row["category"]) == ("Middle", category)
        ]
        return sum(row["size"] for row in rows if row.get("in_overlap", True) in overlap)

    f0, L = result.estimate("f0").value, result.estimate("effort", stratum="Middle").value
    ours, theirs = animals("stock", [True]), animals("other_stock", [True])
    expected = np.array([animals("stock"), animals("unidentified_stock") * ours / (ours + theirs)])
    assert table[1:3, 2] == pytest.approx(expected * f0 / (2 * L) * 1_500_000)


def test_a_group_of_the_stock_alone_gives_the_identified_part_of_the_stock_alone():
    body = survey()
    others = [name for name in columns.CATEGORIES if name != "stock"]
    groups = [{"name": "ours", "categories": ["stock"]}, {"name": "rest", "categories": others}]
    grouped = run(body, models=[{"truncation": TRUNCATION, "groups": groups}], variance="analytic")
    ours = [row for row in body["dataset"]["sightings"] if row["category"] == "stock"]
    alone = run(body, dataset=body["dataset"] | {"sightings": ours})
    assert figures(grouped.estimate("N_identified")) == pytest.approx(figures(alone.estimate("N")))
    assert grouped.estimate("f0", group="ours").value == pytest.approx(alone.estimate("f0").value)


@pytest.mark.parametrize("variance", ["analytic", "bootstrap"])
def test_transects_cut_in_two_within_legs_change_nothing(variance):
    body = survey() | {"variance": variance, "sampling": SAMPLING}
    data = body["dataset"]
    halves = [
        row | {"name": row["name"] + half, "leg": row["name"], "length": row["length"] / 2}
        for row in data["transects"]
        for half in "ab"
    ]
    cut = data | {"transects": halves, "sightings": [r | {"transect": r["transect"] + "a"} for r in data["sightings"]]}
    whole = run(body).estimate("N")
    assert figures(run(body, dataset=cut).estimate("N")) == pytest.approx(figures(whole))
    assert run(body, dataset=cut, sampling_unit="transect").estimate("N").sd > 1.2 * whole.sd


def test_failed_replicates_are_counted_and_too_many_fail_the_result():
    """Drawing 3 of 4 transects leaves one sighting, too few to fit, with probability 3 × (1/4) × (2/4)² = 3/16."""
    seen = [("1", distance) for distance in np.linspace(0.05, 0.7, 12).tolist()] + [("2", 0.3)]
    data = {
        "strata": [{"name": "A", "area": 1000}],
        "transects": [{"stratum": "A", "name": name, "length": 10} for name in "1234"],
        "sightings": [{"stratum": "A", "transect": name, "distance": distance} for name, distance in seen],
    }
    result = run(request(data, "half_normal"), sampling={"effective_draws": 4000, "seed": 1})
    failed = result.estimate("failed_replicates").value
    assert failed == pytest.approx(4000 * 3 / 16, abs=4 * math.sqrt(4000 * 3 / 16 * 13 / 16))
    assert (result.models[0].effective_draws, result.diagnostics.converged) == (4000 - failed, False)
    assert {"failed_replicates", "replicates_left_out"} <= codes(result)
    # A replicate with no sighting at all is an estimate of zero, and no failure.
    assert result.estimate("N").lower == 0


def test_distances_that_cannot_be_fitted_give_no_limit():
    body = survey(unidentified=False)

    def at(*distances):
        rows = [row | {"distance": distances[i % len(distances)]} for i, row in enumerate(body["dataset"]["sightings"])]
        return body["dataset"] | {"sightings": rows}

    with pytest.raises(stenella.FitError, match="heaped on the line"):
        run(body, dataset=at(0, 0, 0, 0, 0, 0, 1, 4))
    result = run(body, dataset=at(1), models=[{"key": "half_normal", "truncation": 5}])
    assert (result.limits, result.diagnostics.converged, "variance_found" in codes(result)) == ([], False, True)
    assert "detection_falls" in codes(run(body, dataset=at(1, 4, 5), models=[{"key": "half_normal"}]))
