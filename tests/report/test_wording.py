"""What a report says of a fit, and what it holds back. No figure is drawn here."""

import pytest

from stenella import run
from stenella.analyses.logistic import robust, stories
from stenella.analyses.logistic.report import describe
from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.acceptance import CHECKS
from stenella.contract.result import Check, Diagnostics
from stenella.contract.verdict import _FINDING_OF, verdict
from stenella.report.content import View, Wording
from tests.analyses.logistic.stocks import FLAT_INDEX, STEADY, example, invented, log_uniform, quick, simulated
from tests.requests import fixed, spotted, uniform
from tests.spanish import english_in

SEAL = invented("recovering_seal")
FAST = {"r": uniform(0, 0.12)}
EXACT = {"mortality_error": "none"}
RECOVERED = simulated([0] * 100, [(year, 5000, 0.1) for year in (2080, 2090, 2099)])


def described(body, language="en"):
    request = LogisticRequest(**body).completed()
    result = run("logistic", request.as_sent())
    return result, describe(View(result, request, language))


def table_of(content, title):
    table = next(table for table in content.tables if table.title.startswith(title))
    return table.headings, {row[0]: row[1:] for row in table.rows}


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (quick(SEAL, FAST | {"initial_depletion": uniform(0.05, 1)}), "initial_depletion"),
        (quick(SEAL, FAST | {"initial_depletion": uniform(0.05, 1)}, method="ml"), "initial_depletion"),
        (quick(SEAL, FAST | {"initial_depletion": log_uniform(0.01, 1)}), "initial_depletion"),
        (quick(SEAL, FAST | {"initial_depletion": log_uniform(0.001, 1), "K": uniform(1000, 35_000)}), "K"),
        (quick(SEAL, {}, FAST | {"name": "b", "initial_depletion": uniform(0.05, 1)}), "initial_depletion"),
        (quick(FLAT_INDEX, {"K": uniform(100, 1e5)}), "K"),
        (quick(spotted(), EXACT | {"mortality_scale": [{"factor": uniform(0.05, 1.2)}]}), "mortality_scale"),
    ],
)
def test_no_depletion_is_stated_that_only_a_prior_gives(body, field):
    _, content = described(body)
    answer = " ".join(content.answer)
    assert f"would come from the prior on {field}" in answer
    assert "MNPL" not in answer
    assert not {"depletion", "kobe", "production"} & {chart.name for chart in content.charts}


@pytest.mark.parametrize(
    "body",
    [
        quick(spotted(), EXACT | {"initial_depletion": uniform(0.9, 1)}),
        quick(RECOVERED, {"r": fixed(0.08), "initial_depletion": uniform(0.05, 1)}),
        quick(STEADY, {}, {"name": "weightless", "r": fixed(0.08), "initial_depletion": uniform(0.05, 0.1)}),
    ],
)
def test_a_depletion_that_the_data_give_is_stated_though_a_prior_has_bounds(body):
    assert "of its size before the fishery" in " ".join(described(body)[1].answer)


def test_the_robust_report_tells_its_story_and_names_its_models_in_spanish():
    assert {cause for name in robust.STORIES for cause in name.split(", ")} <= set(stories.CAUSES)
    result, content = described(quick(STEADY, preset="robust"), "es")
    assert content.answer[1].startswith(Wording("es").translate(result.conclusion))
    assert result.conclusion in repr(result)
    assert "solo vale si el modelo «estándar» es el correcto" in content.answer[2]
    assert {"mortandad masiva", "promedio"} <= set(table_of(content, "Las explicaciones")[1])
    cells = [cell for table in content.tables for row in (table.headings, *table.rows) for cell in row]
    assert english_in(" ".join([*content.answer, *content.method, *cells])) == []


def test_an_n_min_that_ageing_lowers_is_not_called_the_20th_percentile():
    limit = {"year": 2026, "assumed_mortality": 0, "ageing": {"policy": "trend"}}
    assert "held below its 20th percentile" in described(quick(spotted(), EXACT, limit=limit))[1].answer[0]


def scenarios(**fields):
    """Table A-2's first and third scenarios, with exact kills."""
    study = example("logistic-iattc-2009-a2")
    assert (study["base_model"], study["with_ml"]) == ("standard", True)
    return quick(spotted(), *(study["models"][index] | EXACT for index in (2, 0)), limit={}, **fields)


def test_a_sensitivity_study_opens_with_its_base_model_and_has_the_papers_table():
    result, content = described(scenarios(base_model="standard", with_ml=True))
    assert content.headline[0][1].value == result.limits[-1].limit < result.limits[0].limit
    assert "base model, “standard”. The other models are scenarios" in content.answer[1]
    headings, rows = table_of(content, "The base model")
    assert headings[1:] == ["standard (base)", "bias from 1992"]
    other, base = (model.neg_log_likelihood for model in result.models)
    assert rows["Negative log-likelihood"] == [f"{base:.2f}", f"{other:.2f}"]
    assert [cell.value for cell in rows["Difference in AIC"]] == pytest.approx([0, 2 * (other - base) + 2])
    assert rows["N_min, maximum likelihood"][0].value == result.estimate("ml_n_min", 2003, "standard").value
    assert rows["N_min, Bayesian"][0].value == result.limits[-1].n_min


def test_with_no_base_model_and_no_average_the_headline_is_the_range_of_limits():
    result, content = described(scenarios(method="ml"))
    most, least = (f"{limit.limit:,.0f}" for limit in result.limits)
    assert content.headline == [("The models' limits for 2003", f"{least} to {most}")]
    assert "base_model" in content.answer[0]


def test_the_models_deaths_stand_beside_the_reported_kill():
    result, content = described(quick(STEADY, {"mortality_scale": [{"factor": fixed(4)}]}))
    limit, kill, kill_share, deaths, _, share = table_of(content, "Deaths against")[1]["2011"]
    assert limit.value == pytest.approx(0.01 * result.estimate("n_min", 2011).value)
    assert (kill, deaths.value, share.value) == ("20", pytest.approx(80), pytest.approx(4 * kill_share.value))
    assert "The model's deaths, reported or not, averaged 80" in " ".join(content.answer)

    row = result.estimate("n_min", 2010)
    shown = table_of(content, "Recent abundance")[1]["2010"][-1]
    assert (shown, shown.value) == (Wording("en").known(row.value, row.mcse), row.value)


@pytest.mark.parametrize(
    ("value", "mcse", "text"),
    [
        (779_227.4, 1300, "779,000"),
        (643_174.2, 5, "643,170"),
        (643_174.2, None, "643,174"),
        (39.64, 0.2, "39.6"),
        (39.64, 0.8, "40"),
        (39.64, 400, "40"),
    ],
)
def test_a_sampled_number_has_only_the_digits_that_are_known(value, mcse, text):
    assert Wording("en").known(value, mcse) == text


def test_a_fit_is_said_not_to_have_converged_only_if_it_did_not():
    falling = simulated([30] * 12, [(2000 + t, 5000 * 0.88**t, 0.2) for t in range(0, 12, 2)], kill_cv=0)
    result = run("logistic", quick(falling, {}))
    assert verdict(result) == "Do not use these figures: the fit disagrees with its surveys."
    assert "DO NOT USE: the fit disagrees with its surveys" in repr(result)
    for name, finding in (("r_hat", "did not converge"), ("strata_distinct", "failed a required check")):
        diagnostics = Diagnostics.of([Check(name=name, passed=False, message="")], [])
        assert verdict(result.model_copy(update={"diagnostics": diagnostics})).endswith(f"{finding}.")
    assert set(_FINDING_OF) <= set(CHECKS)
