"""Messages keep their templates through the store, and no decision rests on their words."""

import json
import re

import pytest

from stenella.contract.messages import Message, packed
from tests.requests import spotted
from tests.service.test_recalculation import ONE_SURVEY, put, recalculate
from tests.spanish import english_in


def spanish(api, job_id):
    return api.http.get(f"/v1/jobs/{job_id}/result?lang=es").json()


def test_a_stored_run_is_spanish_throughout_but_for_its_names_and_fields(api):
    kills = [{"year": year, "value": 900} for year in range(1985, 1991)]
    put(api, "index", ONE_SURVEY | {"mortality": kills}, current_limit=5)
    put(api, "index", ONE_SURVEY | {"mortality": [row | {"value": 9e5} for row in kills[1:]]}, current_limit=5)
    put(api, "mortality", spotted())
    result = recalculate(api, 2010, ["index", "mortality"], status="failed")
    warnings = spanish(api, result["job"]["id"])["warnings"]
    assert {warning["stock"] for warning in warnings} == {"index", "mortality"}
    assert [warning["message"].partition(":")[0] for warning in warnings] == [one["stock"] for one in warnings]
    assert [warning["message"] for warning in warnings if english_in(warning["message"])] == []
    assert any("`mortality`" in warning["message"] and "900\xa0000" in warning["message"] for warning in warnings)
    for page in ("stocks/index", f"jobs/{result['job']['id']}"):
        main = re.search("<main.*</main>", api.http.get(f"/ui/{page}?lang=es").text, re.DOTALL)[0]
        assert english_in(re.sub("(?s)<pre>.*</pre>|<[^>]*>", " ", main)) == []


def test_a_limit_needs_review_whatever_its_warning_says(api):
    put(api, "a", ONE_SURVEY | {"simulated": True})
    result = recalculate(api, 2003, ["a"])
    job_id, result["warnings"] = result["job"]["id"], [one | {"message": "?"} for one in result["warnings"]]
    api.query("UPDATE results SET document = :text", text=json.dumps(result))
    assert api.http.post("/v1/stocks/a/adoptions", json={"year": 2003, "job_id": job_id}).status_code == 409


def test_what_the_caller_found_in_its_files_is_stored_with_the_run(api):
    put(api, "a", ONE_SURVEY)
    refusal = Message("its files were refused: {error}", error=Message("the body is not UTF-8 text"))
    found = [
        {"stock": "b", "code": "stock_failed", "message": refusal},
        {"stock": "a", "code": "new_stock", "message": "New."},
    ]
    result = recalculate(api, 2003, ["a"], status="failed", **packed({"warnings": found}))
    assert [(row["stock"], row["error"]) for row in result["stocks"]] == [("a", None), ("b", refusal)]
    assert result["warnings"][0] == {"code": "new_stock", "message": "a: New.", "stock": "a"}
    assert english_in(spanish(api, result["job"]["id"])["stocks"][1]["error"]) == []
    assert api.http.post("/v1/recalculations", json={"year": 2003, "warnings": [found[0] | {"stock": "a"}]}).is_error


@pytest.mark.parametrize(
    "templates", [1, "a", [1], [[]], [{}], {"a": 1}, [{"english": 1, "template": 2, "values": {}}]]
)
def test_templates_that_are_not_ours_are_refused_or_do_nothing(api, templates):
    response = api.http.post("/v1/datasets", json=ONE_SURVEY | {"doubts": ["1"], "templates": templates})
    assert response.status_code == 422 or response.json()["dataset"]["doubts"] == ["1"]
