"""Every route that writes a stock, in any order and with stale bodies, against a model of the register.

All the data here are simulated.
"""

import itertools
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from benchmarks.simulated.line_transect import simulate
from stenella.recalculation.register import this_year
from stenella_service.page import stock as stock_page
from tests.in_process import in_process

NOW = this_year()
YEARS = [NOW - 3, NOW - 1, NOW, NOW + 1, NOW + 2, NOW + 46]
FIRST_SURVEY = {"year": NOW - 9, "value": 50_000, "cv": 0.2}
BODY = {"dataset": {"abundance": [FIRST_SURVEY]}, "pooling": "latest", "limit": {"rule": "pbr"}}
SLUGS = (f"stock-{number}" for number in itertools.count())

years, flags, picks = st.sampled_from(YEARS), st.booleans(), st.integers(0, 20)
limits = st.sampled_from([0.0, 60.0, 300.0, 450.0, 500.0, 99_999.0])
tables, row_years = st.sampled_from(["mortality", "abundance"]), st.integers(NOW - 8, NOW - 5)


def expected(entries, year):
    """The model: the latest year's adoption, unless there is none, or a limit has been stated since."""
    standing = [(entry["year"], order, entry["limit"]) for order, entry in enumerate(entries) if not entry["revoked"]]
    adopted = max((entry for entry in standing if entry[0] and entry[0] <= year), default=None)
    stated = max((entry for entry in standing if not entry[0]), key=lambda entry: entry[1], default=None)
    if stated and (not adopted or (stated[1] > adopted[1] and year >= NOW)):
        return stated[2]
    return adopted[2] if adopted else None


def rows_of(dataset):
    return {
        (table, row["year"]): row["value"] for table in ("mortality", "abundance") for row in dataset.get(table, [])
    }


class OneStock(RuleBasedStateMachine):
    def __init__(self, api, survey_job, answered):
        super().__init__()
        self.api, self.survey_job, self.answered, self.slug = api, survey_job, answered, next(SLUGS)
        self.entries, self.rows, self.runs, self.copies, self.trail = [], rows_of(BODY["dataset"]), [], [], []

    def send(self, method, route, seen=None, id=None, **options):
        """The answer, if the call was taken. `seen` picks the copy of the stock whose version is the If-Match."""
        version = None if seen is None else self.pick(self.copies, seen)["version"]
        if route.startswith("/ui"):
            options["data"] |= {"version": version or self.copies[-1]["version"]}
        elif version:
            options["headers"] = {"If-Match": f'"{version}-gzip"'}
        response = self.api.http.request(method, route.format(slug=self.slug, id=id), **options)
        assert response.status_code in (200, 201, 202, 303, 404, 409, 412, 422), response.text
        if response.status_code < 400:
            self.answered.add((method, route))
            is_retry = "adopt" in route and len(self.get("/register")["items"]) == len(self.entries)
            assert is_retry or not version or version == self.copies[-1]["version"]
            return response

    def get(self, part=""):
        return self.api.http.get(f"/v1/stocks/{self.slug}{part}").raise_for_status().json()

    def pick(self, items, number):
        return items[-1 - number % len(items)]

    def state(self, limit):
        if limit != expected(self.entries, 9999):
            self.entries.append({"year": None, "limit": limit, "revoked": False, "what": "stated"})

    def adopted(self, year, limit, what):
        """To send the same adoption again, with nothing else for its year between, is a retry."""
        same = [entry for entry in self.entries if entry["year"] in (year, None) and not entry["revoked"]]
        if not same or same[-1]["what"] != what:
            self.entries.append({"year": year, "limit": limit, "revoked": False, "what": what})

    def replaced(self, answer, dataset, has_seen_it):
        """A whole dataset takes the place of the stock's. Unless its sender saw the stock, each loss is named."""
        lost = self.rows.keys() - rows_of(dataset).keys()
        said = " ".join(one["message"] for one in answer.json()["warnings"] if one["code"] == "removed")
        assert has_seen_it or all(str(year) in said for _, year in lost)
        self.rows = rows_of(dataset)

    @initialize(limit=st.none() | limits, run_for=st.none() | years)
    def register(self, limit, run_for):
        assert self.send("PUT", "/v1/stocks/{slug}", json=BODY | {"current_limit": limit})
        self.state(limit)
        if run_for:
            self.recalculate(run_for, on_page=False)

    @rule(given=st.fixed_dictionaries({}, optional={"current_limit": st.none() | limits}), reviewed=flags)
    def sync(self, given, reviewed):
        if answer := self.send("PUT", "/v1/stocks/{slug}", json=BODY | given | {"reviewed": reviewed}):
            if given.get("current_limit") not in (None, *(copy["current_limit"] for copy in self.copies)):
                self.state(given["current_limit"])
            self.replaced(answer, BODY["dataset"], False)

    @rule(copy=picks, seen=st.none() | picks, edit=st.none() | limits, reviewed=flags)
    def put_back(self, copy, seen, edit, reviewed):
        old = self.pick(self.copies, copy)
        body = old | {"reviewed": reviewed} | ({} if edit is None else {"current_limit": edit})
        if answer := self.send("PUT", "/v1/stocks/{slug}", seen, json=body):
            if body["current_limit"] != old["current_limit"]:
                self.state(edit)
            self.replaced(answer, old["dataset"], seen is not None)

    @rule(limit=limits)
    def try_a_put(self, limit):
        self.send("PUT", "/v1/stocks/{slug}?dry_run=true", json=BODY | {"current_limit": limit, "reviewed": True})

    @rule(limit=st.none() | limits, reviewed=flags, seen=st.none() | picks)
    def patch_the_limit(self, limit, reviewed, seen):
        if self.send("PATCH", "/v1/stocks/{slug}", seen, json={"current_limit": limit, "reviewed": reviewed}):
            self.state(limit)

    @rule(
        patch=st.sampled_from(
            [{"limit": {"rule": "pbr", "recovery_factor": 0.1}}, {"limit": None}, {"max_change": 9}, {"retired": False}]
        )
    )
    def patch_a_setting(self, patch):
        assert self.send("PATCH", "/v1/stocks/{slug}", json=patch)

    @rule()
    def try_the_robust_model(self):
        """It is taken back at once, so that recalculations stay quick."""
        if self.send("POST", "/ui/stocks/{slug}/robust", data={}):
            self.agrees_with_the_model()
            assert self.send("PATCH", "/v1/stocks/{slug}", json={"preset": None, "pooling": "latest"})

    @rule(seen=st.none() | picks)
    def retire(self, seen):
        self.send("DELETE", "/v1/stocks/{slug}", seen)

    @rule(table=tables, year=row_years, value=st.sampled_from([40.0, 60_000.0]), revise=flags, on_page=flags)
    def add_a_row(self, table, year, value, revise, on_page):
        if on_page:
            name = "kill" if table == "mortality" else "survey"
            form = {"year": year, name: value, f"{name}_cv": 0.2} | ({"revise": "on"} if revise else {})
            answer = self.send("POST", "/ui/stocks/{slug}/observations", data=form)
        else:
            body = {table: [{"year": year, "value": value, "cv": 0.2}], "revise": revise}
            answer = self.send("POST", "/v1/stocks/{slug}/observations", json=body)
        if answer:
            assert revise or self.rows.get((table, year), value) == value
            self.rows[table, year] = value

    @rule(year=row_years)
    def add_an_estimate(self, year):
        job_id, value = self.survey_job
        if self.send("POST", "/v1/stocks/{slug}/surveys", json={"job_id": job_id, "year": year}):
            assert self.rows.setdefault(("abundance", year), value) == value

    @rule(row=picks, seen=st.none() | picks)
    def remove_a_row(self, row, seen):
        table, year = self.pick(sorted(self.rows), row)
        if self.send("DELETE", "/v1/stocks/{slug}/observations", seen, params={"table": table, "year": year}):
            del self.rows[table, year]

    @rule(year=years, on_page=flags)
    def recalculate(self, year, on_page):
        if on_page:
            answer = self.send("POST", "/ui/stocks/{slug}/recalculate", data={"limit_year": year})
        else:
            answer = self.send("POST", "/v1/recalculations", json={"year": year, "stocks": [self.slug]})
        if answer:
            job_id = answer.headers["Location"].rpartition("/")[2]
            self.runs.append((year, job_id, self.api.result(job_id)["stocks"][0]["limit"]))

    @rule(year=row_years)
    def ask_what_if(self, year):
        self.send("POST", "/ui/stocks/{slug}/what-if", data={"year": year, "survey": 70_000, "survey_cv": 0.2})

    @rule(year=years, limit=limits, reviewed=flags, seen=st.none() | picks)
    def adopt_a_figure(self, year, limit, reviewed, seen):
        body = {"year": year, "limit": limit, "reviewed": reviewed}
        if answer := self.send("POST", "/v1/stocks/{slug}/adoptions", seen, json=body):
            assert reviewed or year <= NOW + 2
            self.adopted(year, limit, body)
            assert not answer.json()["in_force"] or expected(self.entries, NOW) == limit

    @precondition(lambda self: self.runs)
    @rule(run=picks, reviewed=flags, way=st.sampled_from(["stock", "run", "page"]))
    def adopt_a_run(self, run, reviewed, way):
        year, job_id, limit = self.pick(self.runs, run)
        body = {"year": year, "job_id": job_id, "reviewed": reviewed}
        if way == "stock":
            answer = self.send("POST", "/v1/stocks/{slug}/adoptions", json=body)
        elif way == "run":
            route = "/v1/recalculations/{id}/adoptions"
            answer = self.send("POST", route, id=job_id, json={"reviewed": [self.slug] * reviewed})
        else:
            form = {"adopted_year": year, "job_id": job_id} | ({"reviewed": "on"} if reviewed else {})
            answer = self.send("POST", "/ui/stocks/{slug}/adopt", data=form)
        assert answer or not reviewed
        if answer:
            before = len(self.entries)
            self.adopted(year, limit, body)
            standing = [one for run_year, one, _ in self.runs if run_year == year][-1]
            assert reviewed or job_id == standing or len(self.entries) == before

    @precondition(lambda self: self.entries)
    @rule(entry=picks, on_page=flags)
    def revoke(self, entry, on_page):
        entry_id = self.pick([one for one in self.trail if one["kind"] != "revoked"], entry)["id"]
        if on_page:
            assert self.send("POST", "/ui/stocks/{slug}/revoke", data={"entry": entry_id, "reason": "A slip."})
        else:
            assert self.send("POST", "/v1/stocks/{slug}/adoptions/{id}/revoke", id=entry_id, json={"note": "A slip."})
        self.pick(self.entries, entry)["revoked"] = True

    @invariant()
    def agrees_with_the_model(self):
        stock, trail = self.get(), self.get("/register")["items"]
        assert (stock["current_limit"], rows_of(stock["dataset"])) == (expected(self.entries, 9999), self.rows)
        fields = ("year", "limit", "revoked")
        made = [[one[name] for name in fields] for one in trail if one["kind"] != "revoked"]
        assert made == [[entry[name] for name in fields] for entry in self.entries]
        assert [one | {"revoked": None} for one in trail[: len(self.trail)]] == [
            one | {"revoked": None} for one in self.trail
        ]
        # Between two of these years nothing can change, and an unchanged trail is asked about the present alone.
        for year in [NOW] if trail == self.trail else [NOW - 4, *YEARS]:
            items = self.api.http.get("/v1/register", params={"year": year}).json()["items"]
            limit = next((item["limit"] for item in items if item["stock"] == self.slug), None)
            assert limit == expected(self.entries, year), year
        self.trail = trail
        if not self.copies or stock != self.copies[-1]:
            assert stock["version"] == len(self.copies) + 1
            self.copies.append(stock)

    def teardown(self):
        """No earlier version has changed."""
        assert [self.get(f"?version={copy['version']}") for copy in self.copies] == self.copies


def machine_for(api, answered):
    survey = {"dataset": simulate(np.random.default_rng(1)), "models": [{"key": "half_normal", "truncation": 5.5}]}
    job_id = api.submit(survey | {"units": {"distance": "km", "length": "km", "area": "km2"}}, "line-transect")
    (estimate,) = [row for row in api.result(job_id)["estimates"] if (row["name"], row["labels"]) == ("N", {})]
    return lambda: OneStock(api, (job_id, estimate["value"]), answered)


@pytest.mark.parametrize(
    ("database", "examples"),
    [
        ("sqlite", 4),
        pytest.param("sqlite", 40, marks=pytest.mark.long),
        pytest.param("postgres", 40, marks=pytest.mark.long),
    ],
)
def test_the_limit_in_force_is_always_the_models(tmp_path, database, examples):
    options = {"derandomize": True, "database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
    with in_process(tmp_path, database) as api:
        run_state_machine_as_test(
            machine_for(api, set()), settings=settings(max_examples=examples, stateful_step_count=30, **options)
        )


def test_the_machine_has_a_step_for_every_route_that_writes_a_stock(tmp_path):
    with in_process(tmp_path, "sqlite") as api:
        machine = machine_for(api, answered := set())()
        for step, *arguments in [
            (machine.register, 500.0, NOW),
            (machine.patch_the_limit, 450.0, True, None),
            (machine.add_a_row, "mortality", NOW - 9, 40.0, False, False),
            (machine.try_the_robust_model,),
            (machine.add_a_row, "mortality", NOW - 8, 40.0, False, True),
            (machine.add_an_estimate, NOW - 6),
            (machine.remove_a_row, 0, None),
            (machine.ask_what_if, NOW - 5),
            (machine.recalculate, NOW + 1, True),
            *((machine.adopt_a_run, 0, True, way) for way in ("stock", "run", "page")),
            (machine.revoke, 0, False),
            (machine.revoke, 1, True),
            (machine.retire, None),
        ]:
            step(*arguments)
            machine.agrees_with_the_model()
        paths = api.http.get("/openapi.json").json()["paths"]
    routes = {(method.upper(), path) for path, methods in paths.items() for method in methods}
    routes |= {(method, route.path) for route in stock_page.router.routes for method in route.methods}
    writes = {
        (method, path) for method, path in routes if method != "GET" and re.search("/stocks|/recalculations", path)
    }
    assert writes == answered
