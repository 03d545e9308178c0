"""Every list pages and filters in one way, and keeps the form that it was released in."""

import pytest

from stenella_client import Client
from tests.in_process import in_process
from tests.records import DATABASES, add_survey, data, run, send, surveys

LISTS = ["jobs", "datasets", "deletions", "overview", "stocks", "register"]
LISTS += [f"stocks/a/{name}" for name in ("versions", "limits", "adoptions", "register")]


@pytest.fixture(scope="module", params=DATABASES)
def api(request, tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("lists"), request.param) as api:
        for slug in ("a-b", "a", "ab"):
            send(api, "PUT", f"/v1/stocks/{slug}", surveys(f"Stock {slug}"))
        for year in (2021, 2022, 2023):
            send(api, "PATCH", "/v1/stocks/a", {"sampling": {"seed": year}})
            send(api, "POST", "/v1/stocks/a/adoptions", {"year": year, "job_id": run(api, year, "a"), "reviewed": True})
            send(api, "DELETE", f"/v1/datasets/{send(api, 'POST', '/v1/datasets', data('Gone', year))['id']}")
        yield api


def items(api, path, **query):
    client = Client()
    client._http = api.http
    return list(client.items(f"/v1/{path}", **query))


@pytest.mark.parametrize("path", LISTS)
def test_the_pages_make_up_the_whole(api, path):
    whole, first = (send(api, "GET", f"/v1/{path}", params=query) for query in ({}, {"limit": 2}))
    assert (whole["next_cursor"], first["items"]) == (None, whole["items"][:2])
    assert len(whole["items"]) > 2
    assert items(api, path, limit=1) == whole["items"]
    for field, value in (("limit", 0), ("limit", 1001), ("cursor", f"{first['next_cursor']}x"), ("cursor", "é")):
        refusal = api.http.get(f"/v1/{path}", params={field: value})
        assert (refusal.status_code, refusal.json()["errors"][0]["field"]) == (422, field)


def test_filters_hold_across_pages(api):
    assert [item["year"] for item in items(api, "stocks/a/adoptions", year=2022, limit=1)] == [2022]
    assert [item["slug"] for item in items(api, "overview", state="not_run", limit=1)] == ["a-b", "ab"]
    assert [item["stock"] for item in items(api, "register", year=2022, rule="aidcp")] == ["a"]
    assert [item["stock"] for item in items(api, "datasets", stock="a-b", in_use=True)] == ["Stock a-b"]
    assert items(api, "datasets", in_use=False) == items(api, "stocks/a/doubts", code="other") == []
    assert api.http.get("/v1/overview?state=lost").status_code == 422
    other = send(api, "GET", "/v1/stocks?limit=1")["next_cursor"]
    assert api.http.get("/v1/stocks/a/versions", params={"cursor": other}).status_code == 422


def test_the_released_forms_stay(api):
    assert items(api, "overview", limit=1, offset=1) == items(api, "overview")[1:]
    assert type(send(api, "GET", "/v1/jobs?limit=1")["next_cursor"]) is int
    assert len(items(api, "stocks", unknown=1)) == 3


def test_deleting_while_paging_skips_nothing_even_among_datasets_of_one_instant(api):
    ids = {send(api, "POST", "/v1/datasets", data("Twin", 10 + number))["id"] for number in range(4)}
    api.query("UPDATE datasets SET created_at = (SELECT min(created_at) FROM datasets) WHERE stock = 'Twin'")
    assert sorted(item["id"] for item in items(api, "datasets", stock="Twin", limit=1)) == sorted(ids)
    query = {"stock": "Twin", "limit": 1, "cursor": ""}
    while query["cursor"] is not None:
        page = send(api, "GET", "/v1/datasets", params=query)
        ids.remove(send(api, "DELETE", f"/v1/datasets/{page['items'][0]['id']}")["id"])
        query["cursor"] = page["next_cursor"]
    assert not ids


def test_a_slug_finds_a_stocks_runs_fits_and_sources_and_a_name_still_finds_its_data(api):
    def found(stock, parts=False):
        return {job["id"] for job in items(api, "jobs", stock=stock, limit=2) if parts or not job["parent_id"]}

    send(api, "PUT", "/v1/stocks/fitted", surveys("Fitted"))
    tried, source = run(api, 2021, "a-b", "ab", dry_run=True), add_survey(api, "ab")
    own = api.submit(surveys("Stock ab"), "surveys")
    waiting = send(api, "POST", "/v1/recalculations", {"year": 2021, "stocks": ["fitted"]})["id"]
    assert (found("ab"), found("Stock ab"), found("a-b")) == ({tried, source, own}, {own}, {tried})
    assert (len(found("a")), found("a_"), found("year")) == (3, set(), set())
    assert found("fitted", parts=True) == {waiting, *(job["id"] for job in items(api, "jobs", parent_id=waiting))}
