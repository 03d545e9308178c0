"""Each refusal comes before any fit, and names the field and the mend."""

import pytest

from stenella import InputError
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.contract.errors import parse
from tests.analyses.integrated.stocks import dolphins
from tests.requests import fixed, uniform


def fault(request):
    with pytest.raises(InputError) as caught:
        parse(IntegratedRequest, request).completed()
    return caught.value.faults[0]


def with_row(table, row, **model):
    request = dolphins(**model)
    request["dataset"][table].append(row)
    return request


@pytest.mark.parametrize(
    ("table", "row", "words"),
    [
        ("stage_counts", {"year": 1971, "stage": 2, "count": 5}, "stage 2 is repeated"),
        ("stage_counts", {"year": 1971, "stage": 6, "count": 5}, "stage 6: in model 'standard', the last stage is 5"),
        ("stage_counts", {"year": 1992, "stage": 1, "count": -1}, "greater than or equal to 0"),
        ("stage_counts", {"year": 1992, "stage": 1, "count": 0.4}, "look like shares"),
        ("stage_counts", {"year": 2005, "stage": 1, "count": 4}, "outside 1959-2001"),
        ("age_counts", {"year": 1950, "stage": 1, "age": 0, "count": 4}, "outside 1959-2001"),
        ("age_counts", {"year": 1973, "stage": 5, "age": 2, "count": 1}, "stage 5, age 2: in model"),
        ("age_counts", {"year": 1980, "age": 2, "count": 1}, "add its `stage`"),
        ("age_counts", {"year": 1980, "stage": 5, "age": 41, "count": 1}, "no animal outlives age 40"),
        ("age_counts", {"year": 1980, "stage": 2, "age": 1.5, "count": 1}, "integer"),
        ("abundance", {"year": 2003, "value": 7e5, "cv": 0.2}, "extend them"),
    ],
)
def test_a_bad_cell_is_named(table, row, words):
    found = fault(with_row(table, row, plus_group=False))
    assert found.field.startswith(f"dataset.{table}")
    assert found.year == row["year"]
    assert words in found.message


@pytest.mark.parametrize(
    ("model", "field"),
    [
        ({"M": fixed(0.039), "f_max": uniform(0, 0.06)}, "f_max"),
        ({"M": fixed(0)}, "M"),
        ({"M": uniform(0, 4)}, "M"),
        ({"K": fixed(0)}, "K.value"),
        ({"z": {"distribution": "discrete_uniform", "lower": 1, "upper": 3}}, "z.distribution"),
        ({"age_at_maturity": 41}, "age_at_maturity"),
        ({"start_year": 1960}, "start_year"),
        ({"start_year": 1500}, "start_year"),
        ({"stages": 6}, "fully_vulnerable_stages"),
        ({"fully_vulnerable_stages": [7]}, "fully_vulnerable_stages"),
        ({"transitions": [{"stage": 5, "asy": fixed(1)}]}, "transitions[0].asy"),
        ({"transitions": [{"stage": 1}, {"stage": 1}]}, "transitions[1].stage"),
        ({"vulnerability_curves": [{"stage": 1, "L50": fixed(1)}]}, "vulnerability_curves[0].L50"),
        ({"survey_share_by_stage": [1, 1]}, "survey_share_by_stage"),
        ({"survey_weight": 0, "q": uniform(0.5, 1)}, "q"),
        ({"name": "average"}, "name"),
    ],
)
def test_a_bad_model_is_named(model, field):
    assert fault(dolphins(**model)).field == f"models[0].{field}"


def test_missing_years_of_mortality_are_never_filled():
    found = fault(dolphins() | {"limit": {"year": 2004}})
    assert (found.field, found.year) == ("limit.year", 2001)
    assert "2001-2003" in found.message


def test_a_model_needs_some_data():
    assert "nothing to fit" in fault(dolphins(survey_weight=0, stage_weight=0, age_weight=0)).message


@pytest.mark.parametrize("form", ["logistic", "by_stage", "two_level", "constant"])
@pytest.mark.parametrize("method", ["bayes", "ml"])
def test_a_completed_request_is_valid_and_stays_the_same(form, method):
    once = parse(IntegratedRequest, dolphins(vulnerability=form) | {"method": method}).completed()
    assert parse(IntegratedRequest, once.model_dump(mode="json")).completed() == once
    priors = [prior for curve in once.models[0].vulnerability_curves for prior in (curve.asy, curve.L50, curve.sr)]
    # The paper's counts include the height that is fixed at 1.
    assert 1 + sum(map(bool, priors)) == {"logistic": 15, "by_stage": 5, "two_level": 2, "constant": 1}[form]


def test_the_service_refuses_a_bad_cell_with_no_job(embedded):
    request = with_row("age_counts", {"year": 1973, "stage": 5, "age": 2, "count": 1})
    response = embedded.http.post("/v1/analyses/integrated", json=request)
    assert response.status_code == 422
    assert "stage 5, age 2" in response.text
