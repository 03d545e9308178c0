"""One call takes a survey's estimate into a stock's abundance series."""

import numpy as np
import pytest

from benchmarks.simulated.line_transect import simulate
from stenella import InputError
from stenella.recalculation.estimates import as_survey
from tests.analyses.line_transect.reference import both_keys, dolphins, run, wren
from tests.requests import spotted, standard

KILOMETRES = {"distance": "km", "length": "km", "area": "km2"}


def test_an_estimate_joins_the_series_once_and_is_never_replaced_by_accident(service):
    request = {"dataset": simulate(np.random.default_rng(1)), "units": KILOMETRES, "models": both_keys(truncation=5.5)}
    job_id = service.submit(request | {"limit": {"year": 2002}}, "line-transect")
    rows = service.result(job_id)["estimates"]
    total = next(row for row in rows if (row["name"], row["model"], row["labels"]) == ("N", "hazard_rate", {}))
    service.http.put("/v1/stocks/surveyed", json={"dataset": spotted()}).raise_for_status()

    def add(**fields):
        return service.http.post("/v1/stocks/surveyed/surveys", json={"job_id": job_id} | fields)

    assert "'half_normal', 'hazard_rate'" in add().json()["detail"]
    stock = add(model="hazard_rate").json()
    added = {"year": 2002, "value": total["value"], "cv": total["sd"] / total["value"]}
    assert stock["dataset"]["abundance"] == [*spotted()["abundance"], added]
    assert (stock["version"], stock["dataset"]["simulated"]) == (2, True)
    assert add(model="hazard_rate").json() == stock
    assert "revise" in add(model="half_normal").json()["detail"]
    assert add(model="half_normal", revise=True).json()["version"] == 3
    assert add(job_id="none").status_code == 404
    service.result(other := service.submit(standard(1000)))
    assert "logistic job" in add(job_id=other).json()["detail"]


def few_wrens():
    request = wren()
    return request | {"dataset": request["dataset"] | {"sightings": request["dataset"]["sightings"][::20]}}


@pytest.mark.parametrize(
    ("request_of", "model", "year", "cause"),
    [
        (dolphins, None, 2000, "density only"),
        (wren, "half_normal", None, "year"),
        (wren, "uniform", 2000, "name one of"),
        (few_wrens, "half_normal", 2000, "failed a required check"),
    ],
)
def test_an_unusable_estimate_is_refused_by_cause(request_of, model, year, cause):
    with pytest.raises(InputError, match=cause):
        as_survey(run(request_of()), model, year)
