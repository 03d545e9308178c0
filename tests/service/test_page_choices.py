"""The page's forms for the robust model and the rule's terms, without a browser."""

import pytest

from stenella import InputError
from stenella_service.page import forms

FALLING = {
    "simulated": True,
    "mortality": [{"year": year, "value": 5} for year in range(2000, 2016)],
    "abundance": [
        {"year": 2000 + 3 * step, "value": n, "cv": 0.1} for step, n in enumerate((9e3, 9e3, 9e3, 7e3, 5e3, 4e3))
    ],
}
QUICK = {"dataset": FALLING, "limit": {"rule": "pbr"}, "sampling": {"seed": 1, "effective_draws": 300, "settle": False}}


def test_the_form_gives_the_robust_model_and_the_rules_terms():
    form = {"preset": "robust", "start": "depleted", "depletion_lower": "0.05", "depletion_upper": "1", "rule": "pbr"}
    _, request = forms.assessment(form | {"listing": "endangered", "fraction_in_area": "0.5", "ageing": "hold"})
    assert (request["preset"], "models" in request) == ("robust", False)
    limit = {"rule": "pbr", "listing": "endangered", "fraction_in_area": 0.5, "ageing": {"policy": "hold"}}
    assert request["limit"] == limit
    with pytest.raises(InputError, match="mnpl: the robust model has its own priors"):
        forms.assessment(form | {"mnpl": "0.6"})


@pytest.mark.long
def test_a_fit_that_misses_the_surveys_offers_the_robust_model_which_can_be_kept(api):
    job = api.job(api.submit(QUICK), wait=1)
    form = api.http.get(f"/ui/datasets/{job['dataset_id']}").text
    assert form.index("Fit the robust model") < form.index("Fit the logistic model")
    assert 'name="recovery_factor" type="number" step="any" min="0" value=""' in form
    assert "Fit the robust model" in api.http.get(f"/ui/jobs/{job['id']}").text

    place = api.http.post(f"/ui/jobs/{job['id']}/robust").headers["location"]
    result, page = api.result(place.rpartition("/")[2]), api.http.get(place).text
    assert (result["limits"][-1]["model"], result["limits"][-1]["rule"]) == ("average", "pbr")
    assert ('id="conclusion"' in page, "Fit the robust model" in page) == (True, False)
    assert api.http.post(f"{place}/keep", data={"slug": "a"}).status_code == 303
    assert api.http.get("/v1/stocks/a").json()["preset"] == "robust"


def test_so_does_a_stock(api):
    api.http.put("/v1/stocks/a", json=QUICK).raise_for_status()
    api.job(api.http.post("/v1/recalculations", json={"year": 2016}).json()["id"], wait=1)
    assert "Give this stock the robust model" in api.http.get("/ui/stocks/a").text
    assert api.http.post("/ui/stocks/a/robust", data={"version": "1"}).status_code == 303
    assert api.http.get("/v1/stocks/a").json()["preset"] == "robust"
