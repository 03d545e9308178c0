"""Each analysis declares its checks and quantities. Any test that runs one fails if it gives another."""

import ast
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest

import stenella
from stenella.analyses import surveys
from stenella.analyses.logistic.spec import Statement
from stenella.analyses.registry import ANALYSES
from stenella.analyses.strategy.spec import StrategyRequest
from stenella.contract.acceptance import CHECKS, Acceptance
from stenella.contract.errors import parse
from stenella.contract.outcome import Outcome
from stenella.contract.result import Check, ModelSummary
from stenella.recalculation.stock import StockRequest
from tests.needs import ROOT

RELEASED = """advised_sightings age_fit blind_strip closure constant_capture detection_falls divergences effective_draws
    effective_draws_rates effective_draws_structure enough_recaptures enough_sightings equal_catchability
    estimate_on_bound failed_replicates goodness_of_fit gradient hindcast_skill identified kills_too_small
    left_extrapolation mohn_rho mortality_errors mortality_fit n_min_precision pareto_k peels_converged prior_bound
    prior_conflict process_errors profiles r_hat r_hat_rates r_hat_structure residual_runs residual_spread shape_bound
    size_bias small_probabilities solutions stage_fit starts_agree strata_distinct survey_fit survey_trend tree_depth
    variance_found wild_replicates"""
SURVEYS = {"abundance": [{"year": 2000 + step, "value": 1000 + step, "cv": 0.2} for step in range(3)]}


def checks_made_in(folder):
    """The names that are written in the calls which make checks, so even those of a path that no test takes."""
    nodes = (node for path in folder.rglob("*.py") for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    for call in (node for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        if call.func.id in ("Check", "check", "at_least", "at_most") or call.func.id.endswith("_check"):
            names = call.args[:1] + [keyword.value for keyword in call.keywords if keyword.arg == "name"]
            yield from (name.value for name in names if isinstance(name, ast.Constant))


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_every_check_in_an_analysis_source_is_declared(analysis):
    assert set(checks_made_in(Path(import_module(analysis.folder).__file__).parent)) <= analysis.checks


def test_every_check_that_analyses_share_is_declared():
    shared = {name for layer in ("inference", "population") for name in checks_made_in(ROOT / "stenella" / layer)}
    assert {"gradient", "survey_trend"} <= shared <= set(CHECKS)


@pytest.mark.parametrize(("declaration", "missing"), [("CHECKS", "survey_trend"), ("QUANTITIES", "n_min")])
def test_a_result_with_an_undeclared_name_fails_its_test(monkeypatch, declaration, missing):
    monkeypatch.setattr(surveys, declaration, "N")
    with pytest.raises(RuntimeWarning, match=missing):
        stenella.run("surveys", {"dataset": SURVEYS, "pooling": "mean"})


def test_every_declared_check_can_be_accepted_and_so_can_every_released_one():
    declared = set().union(*(analysis.checks for analysis in ANALYSES.values()))
    assert {"refit_particles", *RELEASED.split()} <= declared == set(CHECKS)
    for name in declared:
        accept = [{"check": name, "reason": "Looked into."}]
        assert parse(StockRequest, {"dataset": SURVEYS, "accept": accept}).accept[0].check == name
        failed = Outcome(ModelSummary(name="trial"), [], [Check(name=name, passed=False, message="It failed.")])
        result = parse(StrategyRequest, {"accept": accept}).result([failed], [])
        assert (result.diagnostics.converged, result.warnings) == (True, [])


def test_a_misspelt_check_is_refused_with_the_nearest_name():
    with pytest.raises(stenella.InputError, match="such as `refit_particles`"):
        parse(Acceptance, {"check": "refit_particle", "reason": "Looked into."})


def test_a_probability_statement_is_about_a_declared_quantity():
    assert set(get_args(Statement.model_fields["quantity"].annotation)) <= ANALYSES["logistic"].quantities
