"""Write the logistic, back-calculation and strategy requests in this folder: `python -m examples.write_logistic`."""

import json
import re
from pathlib import Path
from typing import Any

from stenella import example_dataset
from stenella.contract.priors import fixed, uniform

FOLDER = Path(__file__).parent


def _wade_2007(capacity: tuple[float, float], most_later_capacity: float) -> list[dict[str, Any]]:
    """Tables 2-4 of Wade et al. (2007). Their δ is the year before `first_year`."""
    reference = {"K": uniform(*capacity), "r": uniform(0, 0.08), "mnpl": uniform(0.5, 0.8)}
    conventions = {"timing": "end_of_year", "survey_centre": "median", "mortality_error": "none"}
    first_year = {"distribution": "discrete_uniform", "lower": 1982, "upper": 2000}
    variants = {
        "reference": {},
        "2-K": {"change": {"parameter": "K", "first_year": first_year, "after": uniform(0, most_later_capacity)}},
        "2-r": {"change": {"parameter": "r", "first_year": first_year, "after": uniform(-0.08, 0.08)}},
        "1.5 x kill": _scaled(1959, 2002, fixed(1.5)),
        "2 x kill": _scaled(1959, 2002, fixed(2)),
        "2 x kill from 1992": _scaled(1992, 2002, fixed(2)),
    }
    return [{"name": name} | reference | conventions | variant for name, variant in variants.items()]


def _scaled(first: int, last: int, factor: object) -> dict[str, Any]:
    return {"mortality_scale": [{"from_year": first, "to_year": last, "factor": factor}]}


def _iattc_2009() -> dict[str, list[dict[str, Any]]]:
    """The scenarios of Tables A-1 to A-3. The paper prints no bounds but that on r, so the others are ours."""
    standard = {"K": uniform(500_000, 12_000_000), "r": uniform(0, 0.2), "survey_years": {"from_year": 1986}}
    biases = {
        "standard": {},
        "bias 1959-1972": _scaled(1959, 1972, uniform(0.05, 2.5)),
        "bias from 1992": _scaled(1992, 2002, uniform(0, 150)),
        "bias from 1992 = 2": _scaled(1992, 2002, fixed(2)),
    }
    tables = {
        "a1": {
            "bycatch known": {"mortality_error": "none"},
            "standard": {},
            "logistic": {"mnpl": fixed(0.5)},
            "process error": {"process_sd": fixed(0.2)},
            "prior on r": {"r": uniform(0, 0.08)},
        },
        "a2": biases | {f"{name}, r = 0.04": bias | {"r": fixed(0.04)} for name, bias in biases.items()},
        "a3": {
            "standard": {},
            "r changes in 1993": {"change": {"parameter": "r", "first_year": fixed(1993), "after": uniform(-0.2, 0.2)}},
            "K changes in 1990": {"change": {"parameter": "K", "first_year": fixed(1990), "after": uniform(0, 12e6)}},
        },
    }
    return {key: [{"name": name} | standard | one for name, one in table.items()] for key, table in tables.items()}


def requests() -> dict[str, dict[str, Any]]:
    spotted, spinner = (example_dataset(f"{name}_1959_2002").content() for name in ("ne_spotted", "eastern_spinner"))
    slow_growth = [{"quantity": "r", "below": 0.03}, {"quantity": "r", "below": 0.04}]
    wade = {"probabilities": slow_growth, "limit": {"year": 2002}}
    early = [{"from_year": 1959, "to_year": 1972}]
    found: dict[str, dict[str, Any]] = {
        "logistic": {
            "models": [{"name": "standard", "K": uniform(2e6, 7.5e6), "r": uniform(0, 0.08), "mnpl": fixed(0.65)}],
            "limit": {"rule": "aidcp", "year": 2003},
            "projections": [
                {"name": "the limit", "policy": "limit"},
                {"name": "1% a year", "policy": "rate", "value": 0.01},
            ],
            "retrospective": {"peels": 5},
            "dataset": spotted,
        },
        "logistic-wade-2007-spotted": {"models": _wade_2007((2e6, 7.5e6), 7.5e6), **wade, "dataset": spotted},
        "logistic-wade-2007-spinner": {"models": _wade_2007((1e6, 3.5e6), 5.5e6), **wade, "dataset": spinner},
        "back-calculation": {
            "models": [
                {"name": name, "r": r, "mnpl": mnpl, "correlated_years": early}
                for name, r, mnpl in (("lowest", 0, 0.5), ("best", 0.04, 0.6), ("highest", 0.06, 0.8))
            ],
            "grid": {"correlated_years": early},
            "dataset": example_dataset("eastern_spinner_1959_1988").content(),
        },
    }
    unwatched = {"name": "no surveys, kill doubled", "population": "posterior", "survey_interval": 0, "kill_bias": 2}
    strategy = {
        "models": [unwatched],
        "rules": [{"name": "AIDCP", "rule": "refit"}, {"name": "no kill", "rule": "fixed", "kill": 0}],
        "years": 100,
        "sampling": {"effective_draws": 10_000, "seed": 1},
    }
    found |= {"strategy-spotted": strategy | {"dataset": spotted}, "strategy-spinner": strategy | {"dataset": spinner}}
    study = {"base_model": "standard", "with_ml": True, "dataset": spotted}
    found |= {f"logistic-iattc-2009-{key}": {"models": models} | study for key, models in _iattc_2009().items()}
    return {name: {"sampling": {"seed": 1}} | request for name, request in found.items()}


def text(request: dict[str, Any]) -> str:
    """JSON with each innermost object on one line."""
    spread = json.dumps(request, indent=2, default=lambda prior: prior.model_dump(exclude_none=True))
    return re.sub(r"\{[^{}]*\}", lambda found: json.dumps(json.loads(found[0])), spread).replace(".0,", ",") + "\n"


if __name__ == "__main__":
    for name, request in requests().items():
        (FOLDER / f"{name}.json").write_text(text(request))
