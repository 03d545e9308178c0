"""Bad input gets a problem document that names the field, the year and the mend, and makes no job."""

import json
import math

import pytest

from tests.in_process import in_process
from tests.requests import fixed, standard, uniform


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("refusals")) as service:
        yield service


def mortality(request):
    return request["dataset"]["mortality"]


def survey(request):
    return request["dataset"]["abundance"][0]


def model(request):
    return request["models"][0]


CASES = {
    "missing year": (lambda r: mortality(r).pop(11), "dataset.mortality", 1970, "give each year's kill"),
    "repeated year": (lambda r: mortality(r).append(mortality(r)[11]), "dataset.mortality", 1970, "keep one"),
    "negative": (lambda r: mortality(r)[11].update(value=-5), "dataset.mortality[11].value", 1970, "equal to 0"),
    "NaN": (lambda r: mortality(r)[11].update(value=math.nan), "dataset.mortality[11].value", 1970, "finite"),
    "infinite": (lambda r: survey(r).update(value=math.inf), "dataset.abundance[0].value", 1979, "finite"),
    "boolean": (lambda r: mortality(r)[11].update(value=True), "dataset.mortality[11].value", 1970, "number"),
    "no CV": (lambda r: survey(r).pop("cv"), "dataset.abundance[0].cv", 1979, "add `cv`"),
    "zero CV": (lambda r: survey(r).update(cv=0), "dataset.abundance[0].cv", 1979, "at least"),
    "percent CV": (lambda r: survey(r).update(cv=28), "dataset.abundance[0].cv", 1979, "0.28"),
    "early survey": (lambda r: survey(r).update(year=1950), "dataset.abundance", 1950, "extend them back"),
    "late survey": (lambda r: survey(r).update(year=2006), "dataset.abundance", 2006, "extend them forward"),
    "swapped bounds": (lambda r: model(r).update(K=uniform(7e6, 2e6)), "models[0].K.lower", None, "swap"),
    "stray prior field": (lambda r: model(r)["r"].update(sd=1), "models[0].r.sd", None, "remove `sd`"),
    "r in percent": (lambda r: model(r).update(r=uniform(0, 8)), "models[0].r", None, "between -1 and 3"),
    "both shapes": (lambda r: model(r).update(z=fixed(1)), "models[0].z", None, "not both"),
    "unknown field": (lambda r: model(r).update(mnlp=0.6), "models[0].mnlp", None, "unknown"),
    "no surveys": (lambda r: r["dataset"].pop("abundance"), "dataset.abundance", None, "add rows"),
    "no kills": (lambda r: r["dataset"].pop("mortality"), "dataset.mortality", None, "add its rows"),
    "no dataset": (lambda r: r.pop("dataset"), "dataset", None, "dataset_id"),
    "unknown dataset": (lambda r: r.update(dataset=None, dataset_id="0" * 64), "dataset_id", None, "store it"),
    "limit past the kills": (lambda r: r["limit"].update(year=2010), "limit.year", 2003, "2003-2009"),
    "NUL": (lambda r: r["dataset"].update(stock="a\0b"), "dataset.stock", None, "control character"),
    "half a surrogate": (lambda r: r["dataset"].update(stock="\ud800"), "dataset.stock", None, "unicode"),
}


def refusal(response, status=422):
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


@pytest.mark.parametrize(("spoil", "field", "year", "mend"), CASES.values(), ids=CASES)
def test_a_bad_request_is_refused_by_cause(api, spoil, field, year, mend):
    request = standard()
    spoil(request)
    before = api.query("SELECT count(*) FROM jobs")
    headers = {"Content-Type": "application/json"}
    problem = refusal(api.http.post("/v1/analyses/logistic", content=json.dumps(request), headers=headers))
    (fault,) = problem["errors"]
    assert (fault["field"], fault["year"]) == (field, year)
    assert mend in fault["message"]
    assert field in problem["detail"]
    assert api.query("SELECT count(*) FROM jobs") == before


def test_a_zero_kill_is_valid(api):
    request = standard(1000)
    mortality(request)[20].update(value=0)
    assert api.run(request)["diagnostics"]["converged"]


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [('{"dataset": ', "application/json", "not valid JSON"), ("{}", "text/plain", "Content-Type")],
)
def test_a_body_that_is_not_json(api, content, kind, words):
    response = api.http.post("/v1/analyses/logistic", content=content, headers={"Content-Type": kind})
    assert words in refusal(response)["detail"]


@pytest.mark.parametrize("path", ["/v1/jobs/none", "/v1/jobs/a%00b/result", "/v1/datasets/none", "/nowhere"])
def test_what_does_not_exist_is_a_404_problem(service, path):
    assert refusal(service.http.get(path), 404)["code"] == "not_found"
