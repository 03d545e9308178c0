"""What must hold for every rule in the list, and so for a new one."""

import math
import re

import numpy as np
import pytest

from stenella import InputError, mortality_limit, run
from stenella.analyses.strategy.spec import StrategyRule
from stenella.contract.messages import Message
from stenella.population.rules import LimitSpec, Rule
from stenella.population.rules.choice import N_MIN_RULES, RULE_FIELDS, RULES
from stenella.recalculation.edits import patched
from stenella.recalculation.stock import StockRequest
from tests.needs import ROOT

KILLS = [{"year": year, "value": 10} for year in range(2000, 2005)]
SURVEYS = [{"year": 2001, "value": 90_000, "cv": 0.2}, {"year": 2004, "value": 100_000, "cv": 0.2}]
VALUES = {"r_max": 0.05, "recovery_factor": 0.2, "taxon": "pinniped", "share": 0.01, "kill": 3.0, "cla": {"slope": 2.0}}
VALUES |= {"listing": "threatened"}


def test_a_rule_with_its_own_model_gives_no_number_from_n_min():
    with pytest.raises(InputError, match="`cla` gives no limit from N_min"):
        Rule(rule="cla").apply(643_400.0)
    with pytest.raises(InputError, match="`cla` gives no limit from N_min"):
        LimitSpec(rule="cla").row(None, "model", 700_000.0, 643_400.0)


@pytest.mark.parametrize("name", N_MIN_RULES)
def test_a_strategy_sets_the_limit_that_a_real_stock_would_get(name):
    # Its one survey is exact, and sees the 123,456 animals that the stock starts with.
    trial = {"K": 246_912.0, "initial_depletion": 0.5, "survey_cv": 0}
    request = {"rules": [{"rule": name}], "models": [trial], "years": 1, "sampling": {"effective_draws": 2, "seed": 1}}
    (limit,) = (row.value for row in run("strategy", request).estimates if row.name == "limit")
    assert limit == pytest.approx(mortality_limit(name, n=123_456, cv=0).limit)


@pytest.mark.parametrize("name", [name for name, rule in N_MIN_RULES.items() if rule.n_min_step])
def test_a_rounded_limit_gains_an_animal_exactly_at_each_step(name):
    limits = np.arange(1.0, 100_000)
    n_mins, rule = limits * RULES[name].n_min_step, Rule(rule=name)
    assert (rule.apply(n_mins) == limits).all()
    assert (rule.apply(np.nextafter(n_mins, -math.inf)) == limits - 1).all()


@pytest.mark.parametrize("name", RULES)
def test_a_rule_takes_its_own_fields_and_refuses_the_rest(name):
    own = {field: VALUES[field] for field in RULES[name].model_fields}
    rule = StrategyRule(rule=name, **own).resolved
    assert rule.model_dump(exclude_unset=True) == own
    assert isinstance(rule.description(), Message)
    for field in RULE_FIELDS.keys() - own:
        with pytest.raises(ValueError, match=f"{field}: the `{name}` rule does not use this"):
            StrategyRule(rule=name, **own, **{field: VALUES[field]})


def test_only_a_strategy_may_change_the_aidcps_share():
    with pytest.raises(InputError, match="share: this field is unknown"):
        mortality_limit("aidcp", n_min=10_000, share=0.01)


def test_no_code_outside_the_rules_decides_by_a_rules_name():
    quoted = re.compile("[\"'](" + "|".join(RULES.keys() - {"fixed", "refit"}) + ")[\"']")  # Those two are words too.
    files = (path for folder in ("stenella", "service", "workers", "cli") for path in (ROOT / folder).rglob("*"))
    sources = [path for path in files if path.suffix in (".py", ".html") and path.parent.name != "rules"]
    assert [path for path in sources if quoted.search(path.read_text()) and path.stem != "examples"] == []


@pytest.mark.parametrize(
    ("fields", "source"),
    [
        ({"dataset": {"abundance": SURVEYS, "mortality": KILLS}}, "logistic"),
        ({"dataset": {"abundance": SURVEYS, "mortality": KILLS}, "pooling": "mean"}, "pooled"),
        ({"dataset": {"abundance": SURVEYS, "mortality": KILLS}, "limit": {"rule": "cla"}}, "own_model"),
        ({"dataset": {"abundance": SURVEYS}}, "pooled"),
        ({"dataset": {"abundance": SURVEYS[:1], "mortality": KILLS}}, "formula"),
        ({"dataset": {"abundance": SURVEYS[:1], "mortality": KILLS}, "models": [{}]}, "logistic"),
        ({"dataset": {"abundance": SURVEYS[:1]}, "pooling": "latest"}, "pooled"),
    ],
)
def test_a_stock_has_one_source_for_its_limit(fields, source):
    assert StockRequest(**fields).limit_source == source


@pytest.mark.parametrize(
    ("before", "patch", "after"),
    [
        ({"rule": "pbr"}, {"taxon": "pinniped"}, {"r_max": 0.12}),
        ({"rule": "pbr", "taxon": "pinniped"}, {"taxon": None}, {"r_max": 0.04}),
        ({"rule": "pbr", "r_max": 0.07}, {"taxon": "pinniped"}, {"r_max": 0.07}),
        ({"rule": "pbr", "r_max": 0.07, "taxon": "pinniped"}, {"rule": None}, {"r_max": None, "taxon": "pinniped"}),
        ({"rule": "pbr"}, {"listing": "endangered"}, {"recovery_factor": 0.1}),
        ({"rule": "pbr", "listing": "endangered"}, {"listing": "threatened"}, {"recovery_factor": 0.5}),
        ({"rule": "pbr", "recovery_factor": 0.3}, {"listing": "endangered"}, {"recovery_factor": 0.3}),
        ({"rule": "pbr", "listing": "none", "fraction_in_area": 0.5}, {"rule": None}, {"fraction_in_area": 0.5}),
        ({"rule": "cla", "cla": {"slope": 2.0}}, {"rule": "pbr"}, {"cla": None, "recovery_factor": 0.5}),
    ],
)
def test_a_patch_keeps_what_was_chosen_and_renews_what_was_filled_in(before, patch, after):
    stock = StockRequest(dataset={"abundance": SURVEYS, "mortality": KILLS}, limit=before)
    assert patched(stock, {"limit": patch}).limit.model_dump(include=set(after)) == after
