"""The spec's examples run, and each maximum that it declares is enforced."""

import json
import re

import pytest

from stenella import Result
from stenella.population.limits import LimitAnswer
from stenella_service.records.datasets import DatasetPage
from stenella_service.records.deletions import Deletion
from stenella_service.records.jobs import Job
from stenella_service.records.problems import Problem
from tests.in_process import in_process
from tests.needs import ROOT

SPEC = json.loads((ROOT / "openapi/openapi.json").read_text())
SCHEMAS = SPEC["components"]["schemas"]


def resolved(schema):
    schema = schema.get("anyOf", [schema])[0]
    return SCHEMAS[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


BODIES = {
    (method, path.replace("{slug}", "ne-spotted")): resolved(content["schema"])
    for path, operations in SPEC["paths"].items()
    for method, operation in operations.items()
    if (content := operation.get("requestBody", {}).get("content", {}).get("application/json"))
}


def test_every_request_example_is_accepted_and_every_job_converges(tmp_path):
    answers = {}
    with in_process(tmp_path) as service:
        # The invented survey goes last, as no fit of the real stock could follow it.
        for (method, path), schema in sorted(BODIES.items(), key=lambda item: item[0][1].endswith("/surveys")):
            body = schema["examples"][0]
            if "job_id" in body:
                body = body | {"job_id": answers["/v1/analyses/line-transect"]["id"]}
            route = path
            if "{id}" in path:
                made_by = path.partition("/{id}")[0]
                route = path.replace("{id}", answers[made_by]["id"])
            response = service.http.request(method, route, json=body)
            assert response.is_success, response.text
            answers[path] = response.json()
            if response.status_code == 202:
                assert service.result(answers[path]["id"])["diagnostics"]["converged"], path
    assert answers["/v1/limits"].items() >= SCHEMAS["LimitAnswer"]["examples"][0].items()


@pytest.mark.parametrize("kind", [DatasetPage, Deletion, Job, LimitAnswer, Problem, Result])
def test_a_response_example_has_only_real_fields(kind):
    (example,) = SCHEMAS[kind.__name__]["examples"]
    assert kind.model_validate(example).model_dump(mode="json", exclude_unset=True) == example


def past_each_maximum(schema, value):
    """Copies of `value` with one field too large, each with the path to that field."""
    schema = resolved(schema)
    if "maximum" in schema:
        yield "", 2 * schema["maximum"] if schema["type"] == "number" else int(schema["maximum"]) + 1
    if "maxItems" in schema:
        yield "", [value[0] if value else {}] * (schema["maxItems"] + 1)
    if "items" in schema:
        for path, item in past_each_maximum(schema["items"], value[0] if value else None):
            yield f"[0]{path}", [item]
    for name, field in schema.get("properties", {}).items():
        for path, inner in past_each_maximum(field, (value or {}).get(name)):
            yield f".{name}{path}", (value or {}) | {name: inner}


@pytest.mark.parametrize(("method", "path"), [route for route in BODIES if not route[1].endswith("/revoke")])
def test_a_value_past_a_declared_maximum_is_refused_by_name(api, method, path):
    schema, stock = BODIES[method, path], "/v1/stocks/ne-spotted"
    # Part of a nested object is checked once it has been merged into a stock.
    api.http.put(stock, json=BODIES["put", stock]["examples"][0]).raise_for_status()
    what_if = {"dry_run": True, "what_if": [{"stock": "ne-spotted"}]}
    example = schema["examples"][0] | (what_if if path == "/v1/recalculations" else {})
    covered = re.compile(r"\.(dataset|observations)\.")  # These have routes of their own.
    cases = [case for case in past_each_maximum(schema, example) if not covered.search(case[0])]
    assert cases
    for field, body in cases:
        response = api.http.request(method, path.replace("{id}", "0" * 32), json=body)
        assert response.status_code == 422, field
        named = {fault["field"]: fault["message"] for fault in response.json()["errors"]}
        once_merged = f" {field.removeprefix('.what_if[0].changes.')}:"
        assert field[1:] in named or once_merged in named.get("what_if", ""), response.text[:500]
