import json
import sys

import pytest
from typer.testing import CliRunner

from stenella import Dataset
from stenella.advice import advise, intended_analysis
from stenella.analyses.registry import ANALYSES
from stenella_cli import single_run
from stenella_cli.main import app
from stenella_cli.request_files import read_request
from tests.needs import ROOT

CAPTURES = {"first_capture_year": 2000, "captures": [{"history": "101", "count": 9}, {"history": "011", "count": 9}]}


def series(surveys=(), kills=()):
    """Surveys every other year from 2000, and yearly kills from 1995."""
    return {
        "abundance": [{"year": 2000 + 2 * step, "value": value, "cv": 0.2} for step, value in enumerate(surveys)],
        "mortality": [{"year": 1995 + step, "value": value} for step, value in enumerate(kills)],
    }


@pytest.mark.parametrize(
    ("data", "analysis", "starts_depleted"),
    [
        (series(kills=[5] * 10), None, False),
        (series([1000], [5] * 10), "surveys", False),
        (series([1000, 900]), "surveys", False),
        (series([1000, 900], [0] * 10), "surveys", False),
        (series([1000, 900], [5] * 10), "logistic", False),
        (series([1000, 1500], [5] * 10), "logistic", True),
        (series([1000, 1500], [100] * 10), "logistic", False),
        (CAPTURES, "photo-id", False),
    ],
)
def test_the_advice_follows_the_data(data, analysis, starts_depleted):
    advice = advise(Dataset.model_validate(data))
    assert (advice.analysis, advice.starts_depleted) == (analysis, starts_depleted)
    assert advice.preset == ("robust" if analysis == "logistic" else None)


def test_one_survey_with_an_index_and_kills_calls_for_the_robust_model():
    index = [{"series": "a", "year": year, "value": 1, "cv": 0.2} for year in (2000, 2003)]
    assert advise(Dataset(**series([1000], [5] * 10), indices=index)).preset == "robust"


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.json")), ids=lambda path: path.name)
def test_an_example_is_known_by_its_name(path):
    (analysis,) = (name for name in ANALYSES if path.name.startswith(name))
    assert intended_analysis(read_request([path], {})[0], [path.name]) == analysis


@pytest.mark.parametrize(
    ("request_", "analysis"),
    [
        ({"dataset": series([1000], [5] * 10)}, "logistic"),
        ({"dataset": series([1000, 900])}, "logistic"),  # Its refusal tells of `pooling`.
        ({"dataset": series([1000]), "pooling": "latest"}, "surveys"),
        ({"dataset": series([1000], [5] * 10), "recent_years": 2}, "integrated"),
        ({"dataset": series([1000], [5] * 10), "typo": 2}, "logistic"),
        ({"dataset": CAPTURES}, "capture-recapture"),
        ({"dataset": CAPTURES, "periods": [1, 2]}, "photo-id"),
        ({"years": 50}, "strategy"),
    ],
)
def test_a_request_is_known_by_its_fields_and_tables(request_, analysis):
    assert intended_analysis(request_) == analysis


def test_the_command_gives_the_advice_but_runs_what_it_always_did(tmp_path):
    path = tmp_path / "stock.json"
    path.write_text(json.dumps({"dataset": series([1000], [5] * 10), "sampling": {"effective_draws": 100}}))
    outcome = CliRunner().invoke(app, ["run", str(path), "--seed", "1"])
    assert "Taken as a logistic analysis" in outcome.stderr
    assert "from that survey alone" in outcome.stderr
    assert "N_min" in outcome.stdout


def test_the_commands_options_choose_the_robust_model_and_the_rules_terms(tmp_path, monkeypatch):
    path = tmp_path / "stock.json"
    path.write_text(json.dumps({"dataset": series([1000, 1000], [5] * 10), "sampling": {"effective_draws": 100}}))
    options = ["--preset", "robust", "--rule", "pbr", "--listing", "endangered", "--fraction-in-area", "0.5"]
    sent = []
    monkeypatch.setattr(single_run, "run", lambda analysis, body, progress: sent.append(body) or sys.exit())
    CliRunner().invoke(app, ["run", str(path), *options])
    limit = sent[0]["limit"]
    assert (sent[0]["preset"], limit["recovery_factor"], limit["fraction_in_area"]) == ("robust", 0.1, 0.5)
