"""What a caller relies on: the example, the result's shape, and refusals that name the cause."""

import numpy as np
import pytest

from stenella import InputError, run
from stenella.analyses.capture_recapture.spec import CaptureRecaptureRequest
from stenella.contract.draws import pack
from stenella.contract.errors import parse
from tests.analyses.capture_recapture.studies import (
    CONSTANT,
    effort_rows,
    example,
    fit,
    simulate,
    simulate_example,
    staying,
)

SMALL = {
    "first_capture_year": 2000,
    "captures": [{"history": "1102", "count": 3}, {"history": "0220"}, {"history": "2010", "count": 2}],
    "effort": effort_rows(np.array([[1, 2], [3, 4], [5, 6], [0, 8]]), 2000),
}


def test_the_example_is_the_simulation_that_it_says_it_is():
    assert example() == simulate_example()
    assert sum(row["count"] for row in example()["dataset"]["captures"]) == 102


def test_the_example_gives_the_papers_tables():
    shares = []
    result = run("capture-recapture", example(), progress=shares.append)
    assert result.diagnostics.converged
    assert result.warnings[0].code == "simulated_data"
    assert (shares == sorted(shares), shares[-1], len(set(shares)) > 10) == (True, 1, True)
    for parameter, first in (("survival", 1986), ("recapture", 1987), ("movement", 1986)):
        rows = [r for r in result.estimates if (r.name, r.labels) == ("change_probability", {"parameter": parameter})]
        assert [row.year for row in rows] == [None, *range(first, first + 7)]
        assert sum(row.value for row in rows) == pytest.approx(1)
    groupings = ("{1},{2},{3}", "{1,2},{3}", "{1,3},{2}", "{1},{2,3}", "{1,2,3}")
    rows = [result.estimate("grouping_probability", 1993, parameter="recapture", grouping=one) for one in groupings]
    assert sum(row.value for row in rows) == pytest.approx(1)
    assert sum(result.estimate("movement", 1990, site="2", to_site=site).mean for site in "123") == pytest.approx(1)
    assert result.estimate("recapture", 1989, site="3").upper == 0

    stored, row = result.draws["standard"]["movement"], result.estimate("movement", 1990, site="1", to_site="2")
    draws = stored.values[:, :, stored.coordinates["year"].index(1990), 0, 1]
    assert abs(draws.mean() - row.mean) < 4.5 * row.sd / np.sqrt(min(draws.size, result.diagnostics.effective_draws))
    assert len(pack(result.draws)) < 3e6


def test_the_seed_decides_the_numbers():
    first, again, other = (fit(SMALL, draws=100, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.estimates != other.estimates


def test_a_completed_request_has_the_papers_priors_and_stays_as_it_is():
    request = CaptureRecaptureRequest.model_validate(example()).completed()
    assert request.models[0].recapture.prior.rate == pytest.approx(617 / 24)
    assert CaptureRecaptureRequest.model_validate(request.model_dump()).completed() == request


@pytest.mark.parametrize("method", ["bayes", "ml"])
@pytest.mark.parametrize("histories", [["11"], ["11", "10"], ["111"], ["1001", "0001"], ["12", "30"], ["AB0", "00C"]])
def test_tiny_studies_run_with_a_warning(histories, method):
    model = {"survival": CONSTANT, "recapture": CONSTANT, "movement": {"change": "none"}} if method == "ml" else {}
    result = fit({"captures": [{"history": history} for history in histories]}, model, method=method, draws=100)
    assert {"few_resightings", "years_numbered"} <= {note.code for note in result.warnings}
    assert all(0 <= row.value <= 1 for row in result.estimates if row.name == "survival" and row.value is not None)


@pytest.mark.parametrize(("count", "choice", "groupings"), [(6, "search", 203), (8, "separate", 1)])
def test_the_most_sites_run(count, choice, groupings):
    dataset = simulate(np.random.default_rng(1), np.full((3, count), 5), 0.8, 0.6, staying(0.7, count))
    rates = {"sites": choice}
    result = fit(dataset, {"survival": rates, "recapture": rates}, sampling={"max_iterations": 200, "seed": 1})
    rows = [row for row in result.estimates if (row.name, row.year) == ("grouping_probability", 2000)]
    assert (len(rows), sum(row.value for row in rows)) == (groupings, pytest.approx(1))


def test_a_fixed_prior_fixes_the_rate():
    known = {"prior": {"distribution": "fixed", "value": 0.9}}
    row = fit(SMALL, {"survival": known}, draws=100).estimate("survival", 2001, site="2")
    assert (row.lower, row.upper, row.mcse) == (0.9, 0.9, 0)


def history(text, **fields):
    return {"dataset": SMALL | {"captures": [*SMALL["captures"], {"history": text, **fields}]}}


def data(**fields):
    return {"dataset": SMALL | fields}


def model(**fields):
    return {"models": [fields]}


def sites(count):
    return {"dataset": {"captures": [{"history": str(site + 1) * 3} for site in range(count)]}}


@pytest.mark.parametrize(
    ("change", "field", "year", "words"),
    [
        (history("110"), "dataset.captures", None, "unequal length"),
        (history("0001"), "dataset.captures[3].history", 2003, "effort is zero"),
        (history("0300"), "dataset.captures[3].history", 2001, "site '3' is unknown"),
        (history("0000"), "dataset.captures[3].history", None, "never seen"),
        (history("1.10"), "dataset.captures[3].history", None, "without a survey"),
        (history(1100), "dataset.captures[3].history", None, "leading zeros"),
        (history("1100", count=-1), "dataset.captures[3].count", None, "lost_on_capture"),
        (data(effort=SMALL["effort"][:-1]), "dataset.effort", 2003, "add the row"),
        (data(effort=SMALL["effort"] * 2), "dataset.effort", 2000, "2 rows"),
        (data(first_capture_year=1999), "dataset.effort", 2003, "1999-2002"),
        (data(first_capture_year=None), "dataset.first_capture_year", None, "calendar years"),
        (data(captures=[]), "dataset.captures", None, "needs the `captures` table"),
        (data(captures=[{"history": "0100"}]), "dataset.captures", None, "seen twice"),
        (sites(7), "models[0].survival.sites", None, "can handle 6 sites"),
        (sites(9), "dataset.captures", None, "the most is 8 sites"),
        (
            sites(1) | model(movement={"change": "fixed", "first_year": 2}),
            "models[0].movement.change",
            None,
            "one site",
        ),
        (model(survival={"change": "fixed"}), "models[0].survival.first_year", None, "add it"),
        (model(survival={"change": "fixed", "first_year": 2003}), "models[0].survival.first_year", 2003, "2001-2002"),
        (model(recapture={"change": "fixed", "first_year": 2001}), "models[0].recapture.first_year", 2001, "2002-2003"),
        (model(survival={"sites": "fixed", "grouping": "{1}"}), "models[0].survival.grouping", None, "every site"),
        (
            model(survival={"prior": {"distribution": "uniform", "lower": 0, "upper": 100}}),
            "models[0].survival.prior",
            None,
            "between 0 and 1",
        ),
        ({"method": "ml"}, "models[0].survival.change", None, "cannot search"),
        ({"management_year": 1988}, "management_year", 1988, "2001-2002"),
    ],
)
def test_bad_input_is_refused_before_any_fit(change, field, year, words):
    with pytest.raises(InputError) as caught:
        parse(CaptureRecaptureRequest, {"dataset": SMALL} | change).completed()
    fault = caught.value.faults[0]
    assert (fault.field, fault.year) == (field, year)
    assert words in fault.message
