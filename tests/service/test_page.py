"""The page and the reports in real headless Chromium."""

import functools
import json
import math
import os
import re
import subprocess

import pytest

from stenella.report.translation import catalogue
from tests.needs import ROOT, program, public, unavailable
from tests.requests import endless, spotted, standard
from tests.spanish import english_in

HOSTILE = '<script>alert(1)</script>"><img src=x> $\\frac{a$ _&'
_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def tab(embedded):
    """A tab that must end with no console error, dialog or request beyond the service."""
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("the `ci` extra is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=_QUIET)
        page, trouble = browser.new_page(), []
        page.set_default_timeout(200_000)
        page.on(
            "console",
            lambda line: line.type == "error" and not re.search("409|412|422", line.text) and trouble.append(line.text),
        )
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on("request", lambda call: call.url.startswith((embedded.url, "data:")) or trouble.append(call.url))
        yield page
        browser.close()
    assert trouble == []


def faults_of(tab, name):
    """axe-core's serious findings, at a desktop's width and a phone's. PAGE_PICTURES names a folder for pictures."""
    axe, found = ROOT / "openapi/node_modules/axe-core/axe.min.js", []
    if not axe.exists():
        unavailable("axe-core is not installed: run `npm install --prefix openapi`")
    tab.evaluate(axe.read_text())
    for width in (375, 1100):
        tab.set_viewport_size({"width": width, "height": 800})
        violations = tab.evaluate("axe.run({resultTypes: ['violations'], preload: false})")["violations"]
        found += [
            (one["id"], one["nodes"][0]["html"][:200]) for one in violations if one["impact"] in ("serious", "critical")
        ]
        found += ["too wide"] * (tab.evaluate("document.documentElement.scrollWidth") > width)
        if folder := os.environ.get("PAGE_PICTURES"):
            tab.screenshot(path=f"{folder}/{name}-{width}.png", full_page=True)
    if folder:
        tab.pdf(path=f"{folder}/{name}.pdf")
    return found


def press(tab, words):
    """Reach a link or a button with the Tab key alone, and press Enter."""
    target = tab.locator("main").locator("a, button").filter(has_text=re.compile(f"^{re.escape(words)}$")).first
    target.wait_for()
    for _ in range(80):
        tab.keyboard.press("Tab")
        if target.evaluate("one => one === document.activeElement"):
            with tab.expect_navigation():
                return tab.keyboard.press("Enter")
    pytest.fail(f"the keyboard does not reach {words!r}")


def fill(tab, **fields):
    for name, value in fields.items():
        tab.fill(f"[name={name}]", str(value))


@pytest.mark.long
@pytest.mark.parametrize("language", ["en", "es"])
def test_a_managers_whole_year(embedded, tab, language):
    say, http, slug, name = catalogue(language).say, embedded.http, f"a-year-{language}", f"Manchado {language}"
    data = spotted() | {"stock": name, "source": None, "simulated": False}
    (*data["mortality"], kill), (*data["abundance"], survey) = data["mortality"], data["abundance"]
    http.put(f"/v1/stocks/{slug}", json={"dataset": data, "current_limit": 648}).raise_for_status()
    embedded.result(http.post("/v1/recalculations", json={"year": 2002, "stocks": [slug]}).json()["id"])

    def look(picture):
        assert faults_of(tab, f"{picture}-{language}") == []
        shown = tab.evaluate("[...document.querySelectorAll('[lang=en], pre')].slice(-9).map(one => one.innerText)")
        text = functools.reduce(lambda text, part: text.replace(part, ""), shown, tab.inner_text("main"))
        assert language == "en" or english_in(text) == [], text

    tab.goto(f"{embedded.url}/ui/stocks/{slug}?lang={language}")
    fill(tab, year=kill["year"], kill=kill["value"])
    press(tab, say("Try it as a what-if"))
    press(tab, say("Back to the stock"))
    assert http.get(f"/v1/stocks/{slug}").json()["version"] == 1
    fill(tab, year=kill["year"], kill=kill["value"])
    press(tab, say("Add to the stock"))
    fill(tab, year=survey["year"], survey=survey["value"] * 10, survey_cv=survey["cv"])
    press(tab, say("Add to the stock"))
    assert str(survey["year"]) in tab.inner_text("#doubts")
    look("stock-doubted")
    assert next(one for one in http.get("/v1/overview").json()["items"] if one["slug"] == slug)["needs_review"]

    http.patch(f"/v1/stocks/{slug}", json={"max_change": 0.2}).raise_for_status()  # A colleague's edit.
    fill(tab, year=survey["year"], survey=survey["value"], survey_cv=survey["cv"])
    tab.check("[name=revise]")
    press(tab, say("Add to the stock"))
    assert " 4" in tab.inner_text("#faults")
    press(tab, say("Add to the stock"))  # What was typed is still there.
    assert tab.locator("#doubts").count() == 0

    press(tab, say("Recalculate the limit"))
    tab.wait_for_selector(".headline")
    assert say("New surveys") in tab.inner_text("main")
    look("recalculation")
    press(tab, say("Go to the stock, to adopt this limit"))
    fill(tab, note=HOSTILE)
    press(tab, say("Adopt this limit"))
    assert tab.inner_text("#in-force") == "643"
    assert http.get(f"/v1/stocks/{slug}/adoptions").json()["items"][0]["note"] == HOSTILE
    look("stock")
    press(tab, say("The yearly report"))
    look("yearly-report")
    with tab.expect_navigation():
        tab.click("td a")
    look("fit-report")
    for path in ("/", "/ui/jobs?year=2003&analysis=recalculation"):
        tab.goto(embedded.url + path)
        assert name in tab.inner_text("main")
        assert faults_of(tab, f"{'jobs' if path[1:] else 'front'}-{language}") == []


@pytest.mark.long
def test_a_new_assessment_of_the_grey_seal(embedded, tab, tmp_path):
    data = json.loads(public("stocks/grey_seal.json", "cases").read_text())["dataset"]
    (tmp_path / "hunt.csv").write_text(
        "\n".join(["year,kill", *("{year},{value}".format(**row) for row in data["mortality"])])
    )
    rows = ("{year},{value},{cv}".format(**row) for row in data["abundance"])
    (tmp_path / "counts.csv").write_text("\n".join(["year,abundance,cv", *rows]))
    tab.goto(embedded.url)
    tab.set_input_files("#files", [tmp_path / "hunt.csv", tmp_path / "counts.csv"])
    fill(tab, stock="Baltic grey seal")
    press(tab, "Read the file")
    assert "starting depleted" in tab.inner_text("#suggestion")
    assert tab.locator("svg").count() == 2
    assert faults_of(tab, "dataset") == []
    for start in ("K", "depleted"):
        tab.select_option("[name=start]", start)
        tab.select_option("[name=rule]", "pbr")
        tab.select_option("[name=taxon]", "pinniped")
        fill(tab, name=f"From {start}", K_lower=20_000, K_upper=200_000, mnpl=0.65, year=2022, years=20)
        press(tab, "Fit the logistic model")
        tab.wait_for_selector(".headline")
        assert ("Do not use" in tab.inner_text("main")) == (start == "K")
        if start == "K":
            press(tab, "Try other choices on these data")
    n_min = embedded.result(tab.url.rpartition("/")[2])["limits"][0]
    assert n_min["n_min"] == pytest.approx(35_032, abs=4 * math.hypot(46, n_min["n_min_mcse"]))
    assert faults_of(tab, "job") == []
    again = subprocess.run(
        ["bash", "-c", tab.inner_text("pre")], capture_output=True, check=True, env=os.environ | {"no_proxy": "*"}
    )
    assert embedded.result(json.loads(again.stdout)["id"])["limits"] == [n_min]
    job_page = tab.url

    press(tab, "Compare with other runs")
    for start in ("K", "depleted"):
        tab.check(f"[aria-label='Compare: From {start}']")
    press(tab, "Set the ticked jobs side by side")
    assert tab.locator("thead th").all_inner_texts()[1:] == ["1. From depleted", "2. From K"]
    assert faults_of(tab, "compare") == []
    tab.goto(job_page)
    fill(tab, slug="a-grey-seal")
    press(tab, "Keep as a stock")
    assert embedded.http.get("/v1/stocks/a-grey-seal").json()["models"][0]["initial_depletion"]["lower"] == 0.05


@pytest.mark.long
def test_a_running_job_shows_its_progress_and_can_be_cancelled(embedded, tab):
    tab.goto(f"{embedded.url}/ui/jobs/{embedded.submit(endless())}?still=true")
    assert faults_of(tab, "running") == []
    press(tab, "Cancel")
    assert tab.inner_text("[role=status]") == "cancelled"


@pytest.mark.parametrize(
    ("name", "form"),
    [
        (
            "line-transect",
            {"distance": "km", "length": "km", "area": "km2", "covariate:size": "log", "g0": 0.9, "g0_se": 0.1},
        ),
        ("photo-id", {"periods": "5, 5, 5", "marked": 0.7, "marked_se": 0.03}),
    ],
)
def test_sightings_and_photographs_are_assessed_from_their_files(embedded, name, form):
    shown = embedded.http.post("/ui/upload", files={"files": (ROOT / f"examples/{name}-simulated.csv").open("rb")}).text
    assert f'name="analysis" value="{name}"' in shown
    answer = embedded.http.post(re.search('"(/ui/run/.*?)"', shown)[1], data=form | {"analysis": name})
    assert embedded.result(answer.headers["Location"].rpartition("/")[2])["limits"][-1]["stock"] == f"{name}-simulated"


def test_a_form_cannot_come_from_another_site_or_leave_out_its_version(embedded):
    embedded.http.put("/v1/stocks/guarded", json={"dataset": spotted(), "method": "ml"}).raise_for_status()
    form = {"year": 2003, "kill": 400, "limit_year": 2003, "adopted_year": 2003, "job_id": "none"}
    for action in ("observations", "recalculate", "adopt"):
        path = f"/ui/stocks/guarded/{action}"
        for foreign in ({"Origin": "https://example.org"}, {"Sec-Fetch-Site": "cross-site"}):
            assert embedded.http.post(path, data=form | {"version": 1}, headers=foreign).status_code == 403
        assert [embedded.http.post(path, data=form | own).status_code for own in ({}, {"version": "*"})] == [412, 412]
    assert embedded.http.get("/v1/stocks/guarded").json()["version"] == 1


def drawn(tab):
    return tab.evaluate("[...document.images].map(image => image.naturalWidth > 0 && image.alt.length > 0)")


def test_from_a_spreadsheet_to_a_report(embedded, tab):
    tab.goto(embedded.url)
    tab.set_input_files("#files", ROOT / "stenella/examples/eastern_spinner_1959_2002.csv")
    tab.click("text=Read the file")
    assert "44 rows, 1959-2002" in tab.inner_text("main")
    tab.click("button:text-is('Fit the logistic model')")
    tab.click("text=Open the report")
    tab.wait_for_selector("text=To run it again")
    assert tab.inner_text(".headline dd") in ("465", "466", "467")
    assert drawn(tab) == [True] * 8


def test_an_error_appears_beside_the_input_and_an_option_mends_it(embedded, tab):
    upload = {"name": f"{HOSTILE}.csv", "mimeType": "text/csv", "buffer": b"1990;5\n1991;7\n"}
    tab.goto(embedded.url)
    tab.set_input_files("#files", upload)
    tab.click("text=Read the file")
    assert "no header" in tab.inner_text("#faults")
    tab.set_input_files("#files", upload)
    tab.fill("[name=columns]", "year,kill")
    tab.click("text=Read the file")
    tab.click("button:text-is('Fit the logistic model')")
    assert "no survey" in tab.inner_text("#faults")


def test_users_text_stays_text_and_nothing_overflows_a_phone(embedded, tab):
    models = [standard()["models"][0] | {"name": name} for name in (HOSTILE, "_other")]
    policy = [{"name": HOSTILE, "policy": "limit"}]
    job_id = embedded.submit({"dataset": spotted() | {"stock": HOSTILE}, "models": models, "projections": policy})
    embedded.result(job_id)
    tab.set_viewport_size({"width": 375, "height": 700})
    for path in ("/", f"/ui/jobs/{job_id}", f"/v1/jobs/{job_id}/report.html?lang=es"):
        tab.goto(embedded.url + path)
        assert HOSTILE in tab.inner_text("body")
        assert tab.evaluate("document.scripts.length") == 0
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375
    assert drawn(tab) == [True] * 10


def test_the_api_reference_loads_without_the_network(embedded, tab):
    tab.goto(f"{embedded.url}/docs")
    assert tab.wait_for_selector("text=Submit a logistic analysis")
