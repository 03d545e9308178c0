"""A request at a stated limit succeeds, and one whose result could fit is not refused for its size."""

import pytest

import stenella
from benchmarks.simulated.sized import aged, series
from benchmarks.studies.at_the_limits import LimitNotMetError, Sample, attempt, projection
from benchmarks.studies.limit_cases import CASES
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.analyses.logistic.spec import LogisticRequest
from stenella_service.operations.result_size import least_bytes
from tests.deployment import deployed

CHEAPEST = """logistic.statements logistic.peels logistic.spans logistic.words back-calculation.models
    back-calculation.spans photo-id.models line-transect.bins line-transect.covariates line-transect.replicates
    strategy.trial dataset.sites import.sheets import.nesting import.groups register.notes"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with deployed("embedded", tmp_path_factory.mktemp("limits")) as service:
        yield service


@pytest.mark.long
@pytest.mark.parametrize("name", CHEAPEST.split())
def test_at_a_limit(service, name):
    assert attempt(service, CASES[name], cap=float("inf")).startswith(("fitted", "answered"))


def test_an_unfinished_job_must_be_moving_in_bounded_memory():
    start = [Sample(0, 300, 0), Sample(30, 400, 0.1)]
    assert "heading for 300 s and 400 MB" in projection([*start, Sample(60, 400, 0.2)])
    for last in (Sample(60, 400, 0.1), Sample(60, 900, 0.2), Sample(60, 400, 0.1001)):
        with pytest.raises(LimitNotMetError):
            projection([*start, last])


LONG = "n" * 200
PEELED = {"dataset": series(30, 30, indices=3), "retrospective": {"peels": 3}}
EXTINCT = {"dataset": series(), "projections": [{"name": LONG, "policy": "number", "value": 1e6}]}


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (LogisticRequest, PEELED | {"method": "ml"}),
        (LogisticRequest, PEELED | {"models": [{"name": LONG}]}),
        (LogisticRequest, EXTINCT),
        pytest.param(IntegratedRequest, {"dataset": None, "method": "ml"}, marks=pytest.mark.long),
    ],
)
def test_the_least_size_of_a_result_is_below_its_size_and_near_it(kind, fields):
    fields = fields | {"dataset": fields["dataset"] or aged(20, 20), "sampling": {"effective_draws": 100, "seed": 1}}
    size = len(stenella.run(kind.analysis, fields).model_dump_json())
    assert 0.6 * size < least_bytes(kind.model_validate(fields).completed()) < size
