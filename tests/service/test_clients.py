"""Our own client, and the downloads."""

import csv
import io

import httpx
import pytest
import xarray

from stenella_client import Client, ServiceError
from tests.requests import spotted, standard, uniform


def test_the_client_retries_a_lost_answer_without_doubling_the_job(embedded, monkeypatch):
    send, lost = httpx.Client.request, []

    def lose_the_first_answer(self, *arguments, **options):
        response = send(self, *arguments, **options)
        if not lost:
            lost.append(response)
            raise httpx.ReadError("lost")
        return response

    monkeypatch.setattr(httpx.Client, "request", lose_the_first_answer)
    with Client(embedded.url) as client:
        result = client.run("logistic", {"dataset": spotted() | {"stock": "retried"}})
    assert result.limits[0].stock == "retried"
    assert embedded.query("SELECT id FROM jobs WHERE stock = 'retried'") == [(lost[0].json()["id"],)]


@pytest.mark.parametrize(("K", "code"), [(uniform(5, 1), "invalid_input"), (uniform(1e5, 5e5), "fit_failed")])
def test_the_clients_errors_carry_the_problem(embedded, K, code):
    with Client(embedded.url) as client, pytest.raises(ServiceError) as error:
        client.run("logistic", standard(K=K))
    assert error.value.problem.code == code


def test_the_csv_is_tidy_and_holds_no_formula(embedded):
    job_id = embedded.submit(standard(1000, name="=1+1;@x"))
    result = embedded.result(job_id)
    rows = list(csv.DictReader(io.StringIO(embedded.http.get(f"/v1/jobs/{job_id}/estimates.csv").text)))
    assert [float(row["value"]) for row in rows] == [row["value"] for row in result["estimates"]]
    assert {row["model"] for row in rows} == {"'=1+1;'@x"}
    assert {row["parameter"] for row in rows} == {"", "K", "r"}


def test_the_draws_open_as_arviz_opens_them(service, tmp_path):
    job_id = service.submit(standard())
    K = next(row for row in service.result(job_id)["estimates"] if row["name"] == "K")
    (tmp_path / "draws.nc").write_bytes(service.http.get(f"/v1/jobs/{job_id}/draws.nc").content)
    posterior = xarray.open_datatree(tmp_path / "draws.nc")["posterior"]
    assert posterior["N"].dims == ("chain", "draw", "year")
    assert (posterior["N"].sel(year=1959) == posterior["K"]).all()
    assert float(posterior["K"].mean()) == pytest.approx(K["mean"], abs=4 * K["sd"] / 4000**0.5)
