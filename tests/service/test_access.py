"""Keys, scopes, and pages from other origins."""

import pytest

from stenella_service.settings import Settings
from stenella_service.spec import create_app
from stenella_service.web.access import Access
from tests.deployment import Deployment, deployed, frozen
from tests.requests import spotted, standard

PRODUCTION = {"database_url": "postgresql://db/x", "broker_url": "redis://broker"}


@pytest.mark.parametrize(
    ("settings", "host", "needs_key"),
    [
        ({}, "127.0.0.1", False),
        ({}, "::1", False),
        ({}, "0.0.0.0", True),
        ({"auth": "on"}, "127.0.0.1", True),
        ({"auth": "off"}, "0.0.0.0", False),
        ({"trusted_proxies": "127.0.0.1"}, "127.0.0.1", True),
        (PRODUCTION, "127.0.0.1", True),
        (PRODUCTION | {"auth": "off"}, "127.0.0.1", False),
    ],
)
def test_when_keys_are_needed(settings, host, needs_key):
    assert Access.of(Settings(**settings), host).needs_key is needs_key


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    with deployed("production", tmp_path_factory.mktemp("locked"), auth=None) as service:
        service.keys = {
            scope: service.command("keys", "create", f"only-{scope}", "--scope", scope).stdout.strip()
            for scope in ("read", "submit", "manage-stocks")
        }
        yield service


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def test_every_operation_needs_the_scope_that_the_spec_declares_and_no_other_will_do(locked):
    unprotected = []
    for path, operations in create_app().openapi()["paths"].items():
        for method, operation in operations.items():
            url = path.format(id="a", slug="a", name="a")
            if "security" not in operation:
                unprotected.append(path)
                continue
            (scope,) = operation["security"][0]["ApiKey"]
            for headers in ({}, bearer("stn_wrong")):
                assert locked.http.request(method, url, headers=headers).status_code == 401, path
            for held, key in locked.keys.items():
                refused = locked.http.request(method, url, headers=bearer(key), json={}).status_code in (401, 403)
                assert refused == (held != scope), (path, held)
    assert unprotected == ["/healthz", "/readyz"]


def test_the_page_needs_a_key_too_and_takes_it_through_a_form(locked):
    for method, path in (("GET", "/"), ("GET", "/ui/jobs/a"), ("POST", "/ui/upload"), ("POST", "/ui/run/a")):
        assert locked.http.request(method, path).status_code == 401
    assert "revoked" in locked.http.post("/ui/sign-in", data={"key": "wrong"}).text
    response = locked.http.post("/ui/sign-in", data={"key": locked.keys["read"]})
    assert "httponly" in response.headers["Set-Cookie"].lower()
    assert "Sign out only-read" in locked.http.get("/").text
    assert locked.http.post("/ui/example", data={"name": "ne_spotted_1959_2002"}).status_code == 403
    for path in (
        "recalculate",
        "jobs/a/keep",
        *(f"stocks/a/{one}" for one in ("observations", "what-if", "recalculate", "adopt")),
    ):
        assert locked.http.post(f"/ui/{path}").status_code == 403
    locked.http.post("/ui/sign-out")
    assert locked.http.get("/").status_code == 401


def test_jobs_and_stocks_record_their_key_and_nothing_records_the_secret(locked):
    job = locked.http.post("/v1/analyses/logistic", json=standard(100), headers=bearer(locked.keys["submit"])).json()
    stock = locked.http.put("/v1/stocks/a", json={"dataset": spotted()}, headers=bearer(locked.keys["manage-stocks"]))
    assert (job["submitted_by"], stock.json()["changed_by"]) == ("only-submit", "only-manage-stocks")
    kept = locked.log.read_text() + str(locked.query("SELECT * FROM api_keys")) + locked.command("keys", "list").stdout
    assert "only-read" in kept
    assert not any(key in kept for key in locked.keys.values())


def test_a_cancelled_job_and_its_parts_record_the_key(locked):
    manager = bearer(locked.keys["manage-stocks"])
    locked.http.put("/v1/stocks/b", json={"dataset": spotted()}, headers=manager)
    with frozen(locked.host):
        job = locked.http.post("/v1/recalculations", json={"year": 2003, "stocks": ["b"]}, headers=manager).json()
        locked.http.post(f"/v1/jobs/{job['id']}/cancel", headers=bearer(locked.keys["submit"]))
    found = locked.http.get("/v1/jobs?status=cancelled", headers=bearer(locked.keys["read"])).json()["items"]
    assert [one["cancelled_by"] for one in found] == ["only-submit"] * 2


def test_a_caller_with_no_key_cannot_send_a_large_body(locked):
    assert locked.http.post("/ui/sign-in", data={"key": "x" * 20_000}).status_code == 413


def test_a_revoked_key_stops_at_once(locked):
    headers = bearer(locked.command("keys", "create", "brief").stdout.strip())
    assert locked.http.get("/v1/jobs", headers=headers).status_code == 200
    assert locked.command("keys", "revoke", "brief").returncode == 0
    assert locked.http.get("/v1/jobs", headers=headers).status_code == 401


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("POST", {"Origin": "https://elsewhere.example"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("POST", {"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"}, 403),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ("GET", {"Host": "rebound.example", "Sec-Fetch-Site": "same-origin"}, 403),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ("GET", {"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
    ],
)
def test_another_origins_page_can_only_link_to_the_keyless_service(embedded, method, headers, status):
    response = embedded.http.request(method, "/v1/jobs" if method == "GET" else "/v1/datasets/import", headers=headers)
    assert response.status_code == status
    assert "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize("url", ["postgresql://u:hunter2@127.0.0.1:{port}/x", "postgresql://u:hunter2@127.0.0.1:x/x"])
def test_a_database_error_shows_no_password_or_traceback(tmp_path, url):
    service = Deployment(tmp_path)
    service.settings["database_url"] = url.format(port=service.port)  # Reserved for this test, and closed.
    outcome = service.command("migrate")
    assert outcome.returncode == 1
    assert outcome.stderr.startswith("Error: ")
    assert "hunter2" not in outcome.stderr
