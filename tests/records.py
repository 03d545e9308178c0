"""A service with some of everything on record, made by jobs that take no time."""

import pytest

from stenella_service.routes.examples import request_examples

DATABASES = ["sqlite", pytest.param("postgres", marks=pytest.mark.long)]


def data(name, abundance=100_000):
    surveys = [{"year": 2018, "value": abundance, "cv": 0.2}, {"year": 2020, "value": abundance * 1.1, "cv": 0.2}]
    return {"stock": name, "simulated": True, "abundance": surveys}


def surveys(name, abundance=100_000):
    """A stock, or the request of a `surveys` job."""
    return {"dataset": data(name, abundance), "pooling": "latest"}


def send(api, method, path, body=None, **options):
    response = api.http.request(method, path, json=body, **options)
    assert response.is_success, response.text
    return response.json()


def run(api, year, *slugs, **fields):
    """The id of a recalculation that has ended."""
    job = send(api, "POST", "/v1/recalculations", {"year": year, "stocks": list(slugs) or None} | fields)
    return api.job(job["id"], wait=60)["id"]


def add_survey(api, slug):
    """The id of a photo-identification job, whose estimate the stock now has."""
    job_id = api.submit(request_examples()["PhotoIdRequest"], "photo-id")
    api.result(job_id)
    send(api, "POST", f"/v1/stocks/{slug}/surveys", {"job_id": job_id, "year": 2019})
    return job_id
