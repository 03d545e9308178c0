"""HEAD, ETags, `Allow`, `Vary`, and the origins that an operator lists."""

import pytest

from stenella_client import Client
from stenella_service.settings import Settings
from stenella_service.store import keys
from stenella_service.web.access import Access
from tests.in_process import in_process
from tests.requests import spotted

TOOL = "https://tools.example"
STOCK = {"dataset": spotted(), "pooling": "latest"}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with in_process(tmp_path_factory.mktemp("http"), cors_origins="HTTPS://Tools.example:443/, http://b:81") as api:
        api.http.put("/v1/stocks/a", json=STOCK).raise_for_status()
        api.job_id = api.submit(STOCK, "surveys")
        api.result(api.job_id)
        yield api


@pytest.mark.parametrize("path", ["/healthz", "/", "/v1/stocks/a", "/v1/jobs/{}/estimates.csv", "/v1/jobs/absent"])
def test_head_gives_the_headers_of_get(api, path):
    got, head = (api.http.request(method, path.format(api.job_id)) for method in ("GET", "HEAD"))
    assert (head.status_code, head.headers, head.content) == (got.status_code, got.headers, b"")


@pytest.mark.long
def test_a_real_server_answers_head_and_304_on_one_connection(embedded):
    with Client(embedded.url) as client:
        client.call("PUT", "/v1/stocks/watched", STOCK)
        for path in ("/healthz", "/v1/stocks/watched", "/static-offline-docs/swagger-ui.css"):
            head = client.call("HEAD", path)
            assert client.call("GET", path, headers={"If-None-Match": head.headers["ETag"]}).status_code == 304
            assert len(client.call("GET", path).content) == int(head.headers["Content-Length"])


@pytest.mark.parametrize("spelling", ['"{}"', 'W/"{}"', '"{}-gzip"', '"other", "{}"', "*"])
@pytest.mark.parametrize("path", ["/v1/stocks/a", "/v1/jobs/{}/result"])
def test_what_the_caller_holds_is_not_sent_again(api, path, spelling):
    first = api.http.get(path.format(api.job_id))
    again = api.http.get(first.url, headers={"If-None-Match": spelling.format(first.headers["ETag"].strip('"'))})
    assert (again.status_code, again.content) == (304, b"")
    assert all(again.headers[name] == first.headers[name] for name in ("ETag", "Vary", "Cache-Control"))


def test_a_change_or_an_error_is_always_sent(api):
    api.http.put("/v1/stocks/b", json=STOCK).raise_for_status()
    for year, limit in ((2003, 600), (2004, 610), (2002, 590)):
        before = [api.http.get(path) for path in ("/v1/stocks/b", "/v1/stocks/b/adoptions", "/v1/stocks")]
        api.http.post("/v1/stocks/b/adoptions", json={"year": year, "limit": limit, "note": "x", "reviewed": True})
        for old in before:
            asked = api.http.get(old.url, headers={"If-None-Match": old.headers["ETag"]})
            assert asked.status_code == (304 if api.http.get(old.url).content == old.content else 200)
    assert api.http.get("/v1/stocks/b").json()["current_limit"] == 610
    assert api.http.get("/v1/jobs/absent", headers={"If-None-Match": "*"}).status_code == 404


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/stocks/a", "GET, HEAD, PUT, PATCH, DELETE"),
        ("/v1/stocks/a/observations", "POST, DELETE"),
        ("/healthz", "GET, HEAD"),
        ("/static-offline-docs/swagger-ui.css", "GET, HEAD"),
    ],
)
def test_allow_names_every_method_of_a_path(api, path, allowed):
    response = api.http.options(path)
    assert (response.status_code, response.headers["Allow"]) == (405, allowed)


@pytest.mark.parametrize("path", ["/", "/v1/jobs/{}", "/v1/jobs/{}/result", "/v1/jobs/absent", "/v1/register.xlsx"])
def test_vary_names_each_header_that_changes_an_answer(api, path):
    plain = api.http.get(path.format(api.job_id))
    others = {"Accept-Language": "es", "Prefer": "omit-values=nulls, templates", "User-Agent": "OpenAPI-Generator/1/r"}
    if path.endswith(".xlsx"):  # Its bytes hold the time.
        changing = {"Accept-Language"}
    else:
        changing = {name for name in others if api.http.get(plain.url, headers={name: others[name]}).text != plain.text}
    assert changing
    assert changing <= set(plain.headers["Vary"].split(", "))


def test_a_listed_origin_calls_with_its_own_key_and_no_other_origin_can(api, monkeypatch):
    monkeypatch.setattr(api.service, "access", Access(needs_key=True))
    key = api.service.write(keys.create, "tool", ["read"])
    asking = {"Access-Control-Request-Method": "PATCH", "Access-Control-Request-Headers": "authorization,if-match"}
    for origin, is_listed in ((TOOL, True), ("http://b:81", True), (f"{TOOL}.test", False), ("null", False)):
        browser = {"Origin": origin, "Sec-Fetch-Site": "cross-site"}
        preflight = api.http.options("/v1/stocks/a", headers=browser | asking)
        call = api.http.get("/v1/stocks/a", headers=browser | {"Authorization": f"Bearer {key}"})
        for response in (preflight, call):
            assert response.is_success is is_listed
            assert response.headers.get("Access-Control-Allow-Origin") == (origin if is_listed else None)
    refused = api.http.get("/v1/stocks/a", headers={"Origin": TOOL})
    assert (refused.status_code, refused.headers["Access-Control-Allow-Origin"]) == (401, TOOL)
    assert "ETag" in refused.headers["Access-Control-Expose-Headers"]
    assert api.http.get("/v1/stocks/a", headers={"Origin": TOOL, "Cookie": f"stenella_key={key}"}).status_code == 403


@pytest.mark.parametrize("origin", ["*", "null", "tools.example", "https://*.example", "https://tools.example/app"])
def test_a_setting_that_no_browser_would_match_is_refused(origin):
    with pytest.raises(ValueError, match="is no origin: give each as https://host"):
        Settings(cors_origins=origin)
