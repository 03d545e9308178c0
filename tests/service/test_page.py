"""The page and the reports in real headless Chromium."""

import pytest

from tests.needs import ROOT, program, unavailable
from tests.requests import spotted, standard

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
        page.on("console", lambda line: line.type == "error" and "422" not in line.text and trouble.append(line.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on("request", lambda call: call.url.startswith((embedded.url, "data:")) or trouble.append(call.url))
        yield page
        browser.close()
    assert trouble == []


def drawn(tab):
    return tab.evaluate("[...document.images].map(image => image.naturalWidth > 0 && image.alt.length > 0)")


def test_from_a_spreadsheet_to_a_report(embedded, tab):
    tab.goto(embedded.url)
    tab.set_input_files("#files", ROOT / "stenella/examples/eastern_spinner_1959_2002.csv")
    tab.click("text=Read the file")
    assert "44 rows, 1959-2002" in tab.inner_text("main")
    tab.click("text=Run the standard scenario")
    tab.click("text=Open the report")
    tab.wait_for_selector("text=To run it again")
    assert tab.inner_text(".headline dd") in ("465", "466", "467")
    assert drawn(tab) == [True] * 5


def test_an_error_appears_beside_the_input_and_an_option_mends_it(embedded, tab):
    upload = {"name": f"{HOSTILE}.csv", "mimeType": "text/csv", "buffer": b"1990;5\n1991;7\n"}
    tab.goto(embedded.url)
    tab.set_input_files("#files", upload)
    tab.click("text=Read the file")
    assert "no header" in tab.inner_text("#faults")
    tab.set_input_files("#files", upload)
    tab.fill("[name=columns]", "year,kill")
    tab.click("text=Read the file")
    tab.click("text=Run the standard scenario")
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
    assert drawn(tab) == [True] * 7


def test_the_api_reference_loads_without_the_network(embedded, tab):
    tab.goto(f"{embedded.url}/docs")
    assert tab.wait_for_selector("text=Submit a logistic analysis")
