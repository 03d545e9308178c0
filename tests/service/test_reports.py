"""What the reports say and draw."""

import io
import json
import logging
from functools import partial
from xml.etree import ElementTree

import openpyxl
import pytest

import stenella
from stenella.analyses.registry import ANALYSES
from stenella.recalculation.report import describe
from stenella.recalculation.run import MOST_STOCKS
from stenella.report import style
from stenella.report.content import View
from stenella.report.translation import catalogue
from stenella.reporting import render
from tests.analyses.integrated.stocks import seals
from tests.analyses.logistic.stocks import case, example
from tests.deployment import Deployment
from tests.needs import ROOT
from tests.requests import fixed, spotted, standard, uniform
from tests.service.test_recalculation import put, recalculate
from tests.spanish import english_in


@pytest.fixture(autouse=True)
def _nothing_fails_quietly(caplog):
    yield
    assert [record.getMessage() for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []


def report(analysis, body, language="en"):
    request = ANALYSES[analysis].request.model_validate(body).completed().model_dump(mode="json")
    result = stenella.run(analysis, request)
    files = render(result, request, language)
    return result, files["report.html"].decode(), {name.removesuffix(".svg") for name in files if name.endswith(".svg")}


long = partial(pytest.param, marks=pytest.mark.long)

STATUS = {"depletion", "kobe", "production"}
LOGISTIC = STATUS | {"trajectory", "kills", "n_min", "priors", "residuals"}
INTEGRATED = {"trajectory", "depletion", "kobe", "ages", "stages", "deviates"}
SHORT_CHAINS = example("integrated") | {"sampling": {"seed": 1, "effective_draws": 100, "max_draws": 400}}
ONE_SITE = {
    "dataset": {
        "simulated": True,
        "captures": [{"history": text, "count": 9} for text in ("110", "101", "111", "100")],
    },
    "method": "ml",
    "models": [{rate: {"change": "none", "sites": "common"} for rate in ("survival", "recapture")}],
}
SURVEY = stenella.read_files(ROOT / "examples/line-transect-simulated.csv")[0].content()
PHOTOS = stenella.read_files(ROOT / "examples/photo-id-simulated.csv")[0].content()


@pytest.mark.parametrize(
    ("analysis", "body", "figures"),
    [
        ("logistic", example("logistic"), LOGISTIC | {"projections", "retrospective"}),
        ("logistic", example("logistic-wade-2007-spinner"), LOGISTIC | {"models"}),
        ("logistic", case("everything at once") | {"limit": {"rule": "pbr"}}, LOGISTIC),
        ("logistic", standard() | {"method": "ml"}, STATUS | {"trajectory", "kills", "residuals"}),
        ("back-calculation", example("back-calculation"), {"contours", "trajectory"}),
        long("integrated", SHORT_CHAINS, INTEGRATED | {"chains", "projections"}),
        long("integrated", example("integrated") | {"method": "ml", "projections": []}, INTEGRATED),
        long("capture-recapture", example("capture-recapture"), {"changes", "rates", "movement"}),
        ("integrated", seals(100), INTEGRATED | {"chains", "projections"}),
        ("strategy", example("strategy-spinner"), {"depletion", "limit", "risk"}),
        ("strategy", {"rules": [{"rule": "pbr"}], "tune": "recovery_factor"}, {"depletion", "limit", "risk"}),
        ("capture-recapture", ONE_SITE, {"rates"}),
        ("line-transect", example("line-transect") | {"dataset": SURVEY}, {"detection", "strata"}),
        ("photo-id", example("photo-id") | {"dataset": PHOTOS}, {"discovery", "abundance"}),
    ],
)
def test_each_analysis_has_its_figures(analysis, body, figures):
    result, html, drawn = report(analysis, body, "es")
    assert drawn == figures
    assert ("DATOS SIMULADOS" in html) == result.provenance.simulated
    told = catalogue("es").result(result)
    assert [one.message for one in [*told.warnings, *told.diagnostics.checks] if english_in(one.message, result)] == []


def test_it_opens_with_the_answer_in_either_language():
    result, english, _ = report("logistic", standard())
    (limit,) = result.limits
    assert f"The mortality limit for 2003 is {limit.limit:.0f} animals" in english
    assert (
        english.index(f"{limit.n_min:,.0f}") < english.index("passed every required check") < english.index("<figure>")
    )
    spanish = report("logistic", standard(), "es")[1]
    assert f"El límite de mortalidad para 2003 es de {limit.limit:.0f} animales" in spanish
    assert f"{limit.n_min:,.0f}".replace(",", "\xa0") in spanish


def test_a_fit_that_failed_its_checks_says_so_before_any_number():
    data = spotted()
    data["abundance"][0] |= {"value": 9e6, "cv": 0.01}
    data["abundance"][1] |= {"cv": 0.01}
    html = report("logistic", {"dataset": data, "models": [{"K": uniform(2e6, 2e7)}], "method": "ml"})[1]
    assert html.index("Do not use these figures") < html.index("The mortality limit")


@pytest.mark.long
def test_a_change_probability_stands_beside_its_prior():
    html = report("capture-recapture", example("capture-recapture"))[1]
    assert "the chance that survival changed from 88% to" in html  # Seven years of change against one of none.


def test_a_failed_figure_loses_nothing_else(monkeypatch, caplog):
    monkeypatch.setattr(style, "surveys", None)
    _, html, drawn = report("logistic", standard(1000))
    assert drawn == LOGISTIC - {"trajectory", "kills"}
    assert html.count("could not be drawn") == len(caplog.records) == 2
    assert "The mortality limit" in html
    caplog.clear()


@pytest.mark.long
def test_the_service_and_the_command_line_write_the_same_report_and_figures(embedded, tmp_path):
    request = ROOT / "examples/logistic.json"
    assert Deployment(tmp_path).command("run", request, "--output", "out", "--lang", "es").returncode == 0
    job_id = embedded.submit(json.loads(request.read_text()))
    embedded.result(job_id)
    for name in ("report.html", "figures/kills.png", "figures/kills.svg", "tables.xlsx"):
        served = embedded.http.get(f"/v1/jobs/{job_id}/{name}?lang=es").content
        assert (
            served.replace(f"Trabajo <code>{job_id}</code> · ".encode(), b"") == (tmp_path / "out" / name).read_bytes()
        )
    assert "Año" in "".join(ElementTree.parse(tmp_path / "out/figures/kills.svg").getroot().itertext())
    assert "trajectory.svg" in embedded.http.get(f"/v1/jobs/{job_id}/figures/none.svg?lang=es").json()["detail"]


def test_a_recalculation_shows_limits_mortality_and_reasons(embedded):
    embedded.http.put("/v1/stocks/reported", json={"dataset": spotted(), "method": "ml", "current_limit": 648})
    for year in (2002, 2003):
        job_id = embedded.http.post("/v1/recalculations", json={"year": year, "stocks": ["reported"]}).json()["id"]
        embedded.result(job_id)
    html = embedded.http.get(f"/v1/jobs/{job_id}/report.html").text
    assert all(f'download="{name}.png"' in html for name in ("limits", "mortality", "reasons"))
    assert "Northeastern offshore spotted dolphin: 646 animals" in html
    (stock,) = embedded.result(job_id)["stocks"]
    assert f'href="../{stock["job_id"]}/report.html?lang=en"' in html
    book = openpyxl.load_workbook(io.BytesIO(embedded.http.get(f"/v1/jobs/{job_id}/tables.xlsx").content))
    sheets = {sheet.title.partition(" ")[2]: list(sheet.values)[2:] for sheet in book}
    assert (sheets["N_min by year"][0][-1], sheets["N_min by year"][1][-1]) == (2003, pytest.approx(stock["n_min"]))
    assert sheets["Limits over the years"][1][1:] == (stock["previous_limit"], 646)
    assert [row[1] for row in sheets["Parameters"][1:3]] == [
        "Carrying capacity K (animals)",
        "Growth rate r (per year)",
    ]


def test_a_report_says_whose_it_is_and_holds_its_data_and_its_checks_in_words(embedded):
    job_id = embedded.submit(standard(1000) | {"dataset": spotted() | {"stock": "=1+1"}})
    result, job = embedded.result(job_id), embedded.job(job_id)
    html = embedded.http.get(f"/v1/jobs/{job_id}/report.html").text
    kill = f"{spotted()['mortality'][0]['value']:,.0f}"
    assert all(text in html for text in ("<h1>=1+1", job_id, job["finished_at"][:10], stenella.__version__, kill))
    assert "The importance weights have a light tail." in html
    assert ">pareto_k<" not in html
    book = openpyxl.load_workbook(io.BytesIO(embedded.http.get(f"/v1/jobs/{job_id}/tables.xlsx").content))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    spanish = embedded.http.get(f"/v1/jobs/{job_id}/result", headers={"Accept-Language": "en;q=0.5, es-MX"}).json()
    assert "cola ligera" in str(spanish["diagnostics"])
    assert spanish["limits"] == result["limits"]


@pytest.mark.parametrize("count", [41, pytest.param(MOST_STOCKS, marks=pytest.mark.long)])
def test_a_run_of_many_stocks_has_its_report_and_workbook(api, count):
    for number in range(count):
        survey = {"year": 2020, "value": 10_000 + number, "cv": 0.2}
        put(api, f"stock-{number}", {"abundance": [survey], "simulated": True}, limit={"rule": "pbr"})
    files = f"/v1/jobs/{recalculate(api, 2021, None)['job']['id']}"
    html = api.http.get(f"{files}/report.html").raise_for_status().text
    assert "could not be laid out" not in html
    assert [number for number in range(count) if f"stock-{number}<" not in html] == []
    book = openpyxl.load_workbook(io.BytesIO(api.http.get(f"{files}/tables.xlsx").content))
    assert sum(str(row[0]).startswith("stock-") for row in book.worksheets[0].values) == count


def test_the_yearly_report_gives_the_models_deaths_beside_the_kill(api):
    model = {"mortality_scale": [{"from_year": 1992, "factor": fixed(4)}], "mortality_error": "none"}
    put(api, "scaled", spotted(), models=[model], method="ml")
    job_id = recalculate(api, 2003, None)["job"]["id"]
    view = View(stenella.Result(**api.http.get(f"/v1/jobs/{job_id}/result").json()), None, "en")
    ((_, kill, kill_share, deaths, share),) = describe(view).tables[1].rows
    assert (deaths.value, share.value) == pytest.approx((4 * kill.value, 4 * kill_share.value))
