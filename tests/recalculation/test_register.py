"""The ways in which a wrong limit, or none, could come into force. The stocks here are simulated."""

import csv
import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import openpyxl
import pytest

from stenella.recalculation.register import this_year
from stenella_client import Client, ServiceError
from tests.deployment import Deployment

NOW = this_year()
STOCK = "/v1/stocks/a"


def survey(value, year=NOW - 5):
    return {"year": year, "value": value, "cv": 0.2}


def stock(value=50_000, **more):
    return {"dataset": {"abundance": [survey(value)]}, "limit": {"rule": "pbr"}} | more


def ok(response):
    assert response.is_success, response.text
    return response.json()


def refusal(response, status=409):
    assert response.status_code == status, response.text
    return response.json()["detail"]


def run(api, year=NOW, **more):
    job_id = ok(api.http.post("/v1/recalculations", json={"year": year} | more))["id"]
    api.job(job_id, wait=100)
    return job_id


def adopt(api, year=NOW, **more):
    return api.http.post(f"{STOCK}/adoptions", json={"year": year} | more)


def revise(api, value):
    return ok(api.http.post(f"{STOCK}/observations", json={"abundance": [survey(value)], "revise": True}))


def in_force(api, year=NOW):
    return {item["stock"]: item["limit"] for item in ok(api.http.get(f"/v1/register?year={year}"))["items"]}


def current(api):
    return ok(api.http.get(STOCK))["current_limit"]


def trail(api):
    return [(entry["kind"], entry["limit"]) for entry in ok(api.http.get(f"{STOCK}/register"))["items"]]


def glance(api):
    return ok(api.http.get("/v1/overview"))["items"][0]


def test_a_nightly_sync_of_sixty_stocks_keeps_their_limits(api):
    bodies = {f"s{number}": stock(50_000 + number) | [{}, {"current_limit": None}][number % 2] for number in range(60)}

    def sync():
        return [ok(api.http.put(f"/v1/stocks/{slug}", json=body)) for slug, body in bodies.items()]

    sync()
    adoptions = ok(api.http.post(f"/v1/recalculations/{run(api)}/adoptions", json={}))["items"]
    adopted = {one["stock"]: one["limit"] for one in adoptions}
    assert {one["slug"]: one["current_limit"] for one in sync()} == adopted == in_force(api)
    assert len(set(adopted.values())) == 60
    assert {(one["version"], len(one["warnings"])) for one in sync()} == {(2, 0)}


@pytest.mark.parametrize("is_whole_copy", [True, False])
def test_an_old_body_does_not_bring_its_limit_back(api, is_whole_copy):
    fetched = ok(api.http.put(STOCK, json=stock(current_limit=500)))
    ok(adopt(api, limit=300))
    answer = ok(api.http.put(STOCK, json=fetched if is_whole_copy else stock(current_limit=500)))
    assert (answer["current_limit"], [one["code"] for one in answer["warnings"]]) == (300, ["limit_kept"])
    assert trail(api) == [("stated", 500), ("adopted", 300)]


@pytest.mark.parametrize(("method", "body"), [("PATCH", {}), ("PUT", stock(60_000))])
def test_a_stated_limit_is_doubted_as_a_typed_one_is_and_goes_on_record(api, method, body):
    first = ok(api.http.put(STOCK, json=stock(current_limit=500)))
    assert "five times" in refusal(api.http.request(method, STOCK, json=body | {"current_limit": 99_999}))
    assert ok(api.http.get(STOCK)) == first
    ok(api.http.request(method, STOCK, json=body | {"current_limit": 99_999, "reviewed": True}))
    ok(api.http.patch(STOCK, json={"current_limit": None}))
    assert (trail(api), current(api)) == ([("stated", 500), ("stated", 99_999), ("stated", None)], None)
    assert "five times" in ok(api.http.get(f"{STOCK}/register"))["items"][1]["objections"][0]


def test_a_mistyped_year_is_doubted_hides_no_other_and_can_be_revoked(api):
    ok(api.http.put(STOCK, json=stock(current_limit=100)))
    assert "two years ahead" in refusal(adopt(api, NOW + 3, limit=90))
    slip, cut = ok(adopt(api, NOW + 46, limit=90, reviewed=True)), ok(adopt(api, NOW + 2, limit=60))
    assert [in_force(api, NOW + ahead)["a"] for ahead in (0, 2, 46)] == [100, 60, 90]
    assert (slip["in_force"], cut["in_force"]) == (False, False)
    revoke = f"{STOCK}/adoptions/{slip['id']}/revoke"
    assert "why" in refusal(api.http.post(revoke, json={"note": " "}), 422)
    assert ok(api.http.post(revoke, json={"note": "A slip."})) == ok(api.http.post(revoke, json={"note": "Again."}))
    assert (current(api), in_force(api, NOW + 46)["a"], trail(api)[3:]) == (60, 60, [("revoked", 90)])
    assert [one["revoked"] for one in ok(api.http.get(f"{STOCK}/adoptions"))["items"]] == [True, False]
    assert api.query("SELECT year FROM adoptions") == [(NOW + 2,)]


def test_next_years_limit_leaves_this_years_in_force(api):
    ok(api.http.put(STOCK, json=stock()))
    assert [ok(adopt(api, NOW + ahead, limit=500 - 50 * ahead))["in_force"] for ahead in (0, 1)] == [True, False]
    assert [in_force(api, NOW + ahead)["a"] for ahead in (-1, 0, 1, 9)] == [None, 500, 450, 450]
    assert (glance(api)["limit_in_force"], glance(api)["current_limit"]) == (500, 450)
    (row,) = csv.DictReader(io.StringIO(api.http.get("/v1/register.csv").content.decode("utf-8-sig")))
    assert (float(row["limit"]), int(row["adopted_for"])) == (500, NOW)
    sheet = openpyxl.load_workbook(io.BytesIO(api.http.get(f"/v1/register.xlsx?year={NOW + 1}").content)).active
    assert [row[2] for row in sheet.values if row[0] == "a"] == [450]


def test_a_superseded_run_needs_review(api):
    ok(api.http.put(STOCK, json=stock()))
    first, second = run(api), run(api, seed=2)
    assert "later recalculation" in refusal(adopt(api, job_id=first))
    revise(api, 36_000)
    third = run(api)
    assert all("data have changed" in refusal(adopt(api, job_id=job_id)) for job_id in (first, second))
    assert (current(api), ok(adopt(api, job_id=third))["in_force"]) == (None, True)


@pytest.mark.parametrize(
    ("changed", "patch"),
    [
        ("data", {"dataset": {"abundance": [survey(45_000)]}}),
        ("rule", {"limit": {"rule": "aidcp"}}),
        ("rule", {"limit": {"recovery_factor": 0.1}}),
        ("model", {"pooling": "latest"}),
        (None, {"dataset": {"stock": "A new name"}, "max_change": 0.5}),
    ],
)
def test_a_run_from_before_a_change_is_out_of_date(api, changed, patch):
    ok(api.http.put(STOCK, json=stock()))
    job_id = run(api)
    ok(api.http.patch(STOCK, json=patch))
    assert glance(api)["state"] == ("out_of_date" if changed else "to_adopt")
    assert ("Adopt this limit" in api.http.get("/ui/stocks/a").text) == (not changed)
    if changed:
        assert f"The stock's {changed} ha" in refusal(adopt(api, job_id=job_id))
    assert len(ok(adopt(api, job_id=job_id, reviewed=True))["objections"]) == bool(changed)


def test_a_corrected_typo_ends_the_review_and_its_run_is_not_offered(api):
    ok(api.http.put(STOCK, json=stock(6_000, current_limit=50)))
    revise(api, 60_000)
    typo = run(api)
    assert glance(api)["state"] == "needs_review"
    revise(api, 6_000)
    assert (glance(api)["state"], glance(api)["needs_review"], glance(api)["to_adopt"]) == ("out_of_date", False, [])
    assert "data have changed" in refusal(adopt(api, job_id=typo))
    assert "Adopt this limit" not in api.http.get("/ui/stocks/a").text
    assert ok(adopt(api, job_id=run(api)))["limit"] == pytest.approx(50.8, abs=0.05)


def test_a_patch_merges_at_every_depth(api):
    data = {"abundance": [survey(50_000)], "mortality": [{"year": NOW - 5, "value": 10}]}
    tuning = {"protection": 0.6, "quantile": 0.3, "slope": 2}
    first = ok(api.http.put(STOCK, json={"dataset": data, "limit": {"rule": "cla", "cla": tuning}}))["limit"]["cla"]
    assert ok(api.http.patch(STOCK, json={"limit": {"cla": {"slope": 2.5}}}))["limit"]["cla"] == first | {"slope": 2.5}
    after = ok(api.http.patch(STOCK, json={"limit": {"cla": {"protection": None}}}))["limit"]["cla"]
    assert after == first | {"slope": 2.5, "protection": 0.54}
    assert "limit.cla.slop" in refusal(api.http.patch(STOCK, json={"limit": {"cla": {"slop": 2.5}}}), 422)


def test_two_api_processes_take_turns(deploy):
    one = deploy()
    (folder := one.folder / "other").mkdir()
    other = Deployment(folder, **one.settings)
    start = threading.Barrier(2)

    def at_once(route, *bodies):
        def send(service, body):
            start.wait()
            return ok(service.http.post(route, json=body))

        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(send, (one, other), bodies))

    with other:
        for number in range(20):
            route = f"/v1/stocks/s{number}"
            ok(one.http.put(route, json=stock(current_limit=500)))
            at_once(f"{route}/adoptions", {"year": 2004, "limit": 500}, {"year": 2003, "limit": 450})
            assert ok(other.http.get(route))["current_limit"] == 500
            first, second = at_once(f"{route}/adoptions", *[{"year": 2005, "limit": 400}] * 2)
            assert (first, len(ok(one.http.get(f"{route}/adoptions"))["items"])) == (second, 3)
            at_once(f"{route}/observations", *({"abundance": [survey(50_000, year)]} for year in (2001, 2002)))
            assert len(ok(one.http.get(route))["dataset"]["abundance"]) == 3


def test_a_run_is_adopted_whole_or_not_at_all(api):
    for slug, limit in (("a", 420), ("b", 42), ("c", 420)):
        ok(api.http.put(f"/v1/stocks/{slug}", json=stock(current_limit=limit)))
    before, route = in_force(api), f"/v1/recalculations/{run(api)}/adoptions"
    answer = api.http.post(route, json={})
    assert "Nothing is adopted" in refusal(answer)
    assert ([error["field"] for error in answer.json()["errors"]], in_force(api)) == (["stocks.b"], before)
    assert "no limit to d" in refusal(api.http.post(route, json={"stocks": ["a", "d"]}), 422)
    assert "dry run" in refusal(api.http.post(f"/v1/recalculations/{run(api, dry_run=True)}/adoptions", json={}), 422)
    first = ok(api.http.post(route, json={"stocks": ["a"]}))
    whole = ok(api.http.post(route, json={"reviewed": ["b"]}))
    assert (whole, whole["items"][:1]) == (ok(api.http.post(route, json={"reviewed": ["b"]})), first["items"])
    items = ok(api.http.get("/v1/register"))["items"]
    assert [item["limit"] for item in items] == [pytest.approx(item["n_min"] * 0.01) for item in items]
    assert [item["adoption_id"] for item in items] == [one["id"] for one in whole["items"]]


def test_mistyped_rows_are_doubted_and_can_be_removed(api):
    kills = [{"year": NOW - 2, "value": 40, "cv": 0.3}]
    data = {"abundance": [survey(50_000)], "mortality": kills}
    first = ok(api.http.put(STOCK, json=stock(dataset=data, pooling="latest")))

    def add(**rows):
        return ok(api.http.post(f"{STOCK}/observations", json=rows))

    assert add(mortality=[{"year": NOW - 2, "value": 45}], revise=True)["dataset"]["mortality"][0]["cv"] == 0.3
    assert add(abundance=[survey(50_000, NOW + 1)])["warnings"] == []
    codes = [one["code"] for one in add(abundance=[survey(50_000, NOW + 2)], revise=True)["warnings"]]
    assert (codes, glance(api)["state"]) == (["needs_review", "nothing_to_revise"], "needs_review")
    assert "not yet come" in refusal(adopt(api, limit=400))
    for year in (NOW + 2, NOW + 1):
        last = ok(api.http.delete(f"{STOCK}/observations", params={"table": "abundance", "year": year}))
    assert (last["dataset"]["abundance"], last["version"]) == (first["dataset"]["abundance"], 6)
    assert glance(api)["state"] == "not_run"
    assert str(NOW) in refusal(api.http.delete(f"{STOCK}/observations?table=mortality&year={NOW}"), 404)
    refusal(api.http.delete(f"{STOCK}/observations?table=abundance&year={NOW - 5}"), 422)


def test_an_imports_doubt_needs_review_until_a_limit_is_adopted_with_it(api):
    body = stock() | {"dataset": {"abundance": [survey(50_000)], "doubts": ["A column was left out."]}}
    assert [one["code"] for one in ok(api.http.put(STOCK, json=body))["warnings"]] == ["needs_review"]
    job_id = run(api)
    assert "A column was left out." in refusal(adopt(api, job_id=job_id))
    ok(adopt(api, job_id=job_id, reviewed=True))
    assert [one["code"] for one in api.result(run(api, NOW + 1))["warnings"]] == ["import_doubt"]


def test_the_overview_the_page_and_the_report_agree_on_each_state(api):
    def shows(state, name, job_id=None):
        assert glance(api)["state"] == state
        pages = ["/", "/ui/stocks/a", *[f"/v1/jobs/{job_id}/report.html"] * bool(job_id)]
        assert all(f">{name}<" in api.http.get(page).text for page in pages)

    ok(api.http.put(STOCK, json=stock()))
    shows("not_run", "Not run")
    this, following = run(api), run(api, NOW + 1)
    shows("to_adopt", "To adopt", this)
    assert [one["job_id"] for one in glance(api)["to_adopt"]] == [this, following]
    assert api.http.get("/ui/stocks/a").text.count("Adopt this limit") == 2
    ok(adopt(api, job_id=this)), ok(adopt(api, NOW + 1, job_id=following))
    shows("adopted", "Adopted")
    revise(api, 45_000)
    shows("out_of_date", "Out of date")
    revise(api, 36_000)
    shows("needs_review", "Needs review", run(api, NOW + 1))
    kills = {"mortality": [{"year": NOW - 5, "value": 10}], "abundance": [survey(36_000, NOW - 4)]}
    ok(api.http.post(f"{STOCK}/observations", json=kills))
    shows("failed", "Failed", run(api, NOW + 1))


@pytest.mark.parametrize("respelled", ['"{}-gzip"', 'W/"{}"', 'W/"{}-br"', None])
def test_a_proxy_that_respells_the_etag_loses_no_survey(api, respelled):
    def proxy(request):
        answer = api.http.request(request.method, str(request.url), content=request.content, headers=request.headers)
        headers = {name: value for name, value in answer.headers.items() if name != "etag"}
        if respelled and "etag" in answer.headers:
            headers["etag"] = respelled.format(json.loads(answer.headers["etag"]))
        return httpx.Response(answer.status_code, headers=headers, content=answer.content)

    with Client("http://localhost") as client:
        client._http._transport = httpx.MockTransport(proxy)
        answer = client.call("PUT", STOCK, stock())
        added = {"abundance": [survey(50_000, NOW - 4)]}
        tag = {"If-Match": answer.headers.get("ETag", '"1"')}
        ok(api.http.post(f"{STOCK}/observations", json=added, headers=tag))
        refusal(api.http.post(f"{STOCK}/adoptions", json={"year": NOW, "limit": 5}, headers=tag), 412)
        with pytest.raises(ServiceError, match="now at version 2"):
            client.call("PUT", STOCK, stock())
    assert len(ok(api.http.get(STOCK))["dataset"]["abundance"]) == 2


@pytest.mark.parametrize("is_remote", [False, True])
def test_the_commands_adopt_a_year_and_undo_a_mistake(tmp_path, is_remote):
    with Deployment(tmp_path) as service:

        def command(*arguments, status=0):
            done = service.command(*arguments, *["--server", service.url] * is_remote)
            assert done.returncode == status, done.stdout + done.stderr
            return " ".join((done.stdout + done.stderr).split())

        ok(service.http.put(STOCK, json=stock(current_limit=300)))
        job_id = run(service)
        assert "Nothing is adopted" in command("adopt-run", job_id, status=1)
        assert "It is in force now." in command("adopt-run", job_id, "--reviewed", "a", "--note", "Agreed.")
        undo = command("adopt", "a", "--year", NOW + 1, "--limit", 450).partition("stenella ")[2].split()
        command("register", "--year", NOW + 1, "--output", "limits.csv")
        assert ",450" in (tmp_path / "limits.csv").read_text()
        assert "450 is revoked" in command(*undo)
        assert "adopted, and revoked since" in command("register", "--stock", "a")
        ok(service.http.post(f"{STOCK}/observations", json={"abundance": [survey(5, 1999)]}))
        assert "1999" in command("remove", "a", "--table", "abundance", "--year", 1999)
        assert current(service) == service.result(job_id)["stocks"][0]["limit"]
