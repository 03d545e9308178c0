"""Examples for the OpenAPI spec. A test sends each request, so that none can go stale."""

import base64
from typing import Any

from stenella import __version__, example_dataset, mortality_limit
from stenella.contract.priors import fixed, uniform
from stenella.contract.schema import Schema
from stenella_service.records.problems import problem

_INVENTED = {"simulated": True, "source": "Invented, to show the format."}
_JOB_ID = "0123456789abcdef0123456789abcdef"


def _plain(record: Schema) -> dict[str, Any]:
    return record.model_dump(exclude_none=True)


def request_examples() -> dict[str, dict[str, Any]]:
    """By the name of the body's schema."""
    spotted = example_dataset("ne_spotted_1959_2002").content()
    priors = {"K": uniform(2e6, 7.5e6), "r": uniform(0, 0.08), "mnpl": fixed(0.65)}
    standard = {"name": "standard"} | {name: _plain(prior) for name, prior in priors.items()}
    stages = [{"year": 1990, "stage": 1, "count": 50}, {"year": 1990, "stage": 2, "count": 90}]
    maturing = {"stage": 1, "asy": _plain(fixed(1)), "L50": _plain(uniform(2, 12)), "sr": _plain(fixed(3))}
    # Two counts say nothing of survival and births. Left free, those and K form a thin ridge that chains cross slowly.
    life = {name: _plain(fixed(value)) for name, value in {"M": 0.04, "f_max": 0.1, "z": 2, "tr": 0}.items()}
    table = base64.b64encode(b"year,abundance,cv\n2020,1000,0.2\n").decode()
    histories = {"1101": 9, "1020": 4, "2202": 7, "0110": 6, "0221": 3, "1000": 8}
    photos = {"100": 14, "010": 11, "001": 16, "110": 6, "101": 9, "011": 7, "111": 4}
    distances = [0.1, 0.2, 0.3, 0.5, 0.6, 0.9, 1.1, 1.4, 1.8, 2.3, 2.9, 4.2]
    return {
        "Dataset": spotted,
        "LogisticRequest": {
            "dataset": spotted,
            "models": [standard],
            "sampling": {"effective_draws": 10_000, "seed": 1},
            "limit": {"rule": "aidcp", "year": 2003},
            "probabilities": [{"quantity": "r", "below": 0.03}],
            "projections": [{"name": "at the limit", "policy": "limit", "years": 50}],
        },
        "BackCalculationRequest": {
            "dataset": example_dataset("eastern_spinner_1959_1988").content(),
            "models": [{"r": 0.04, "mnpl": 0.6, "correlated_years": [{"from_year": 1959, "to_year": 1972}]}],
            "sampling": {"effective_draws": 1000, "seed": 1},
        },
        "IntegratedRequest": {
            "dataset": spotted | {"stage_counts": stages, "simulated": True, "source": "The counts are invented."},
            "models": [life | {"vulnerability": "constant", "transitions": [maturing], "recruitment_sd": 0}],
            "sampling": {"effective_draws": 1000, "seed": 1},
        },
        "CaptureRecaptureRequest": {
            "dataset": _INVENTED
            | {
                "first_capture_year": 1985,
                "captures": [{"history": history, "count": count} for history, count in histories.items()],
                "effort": [{"year": year, "site": site, "days": 20} for year in (1986, 1987, 1988) for site in "12"],
            },
            "models": [{"survival": {"change": "search", "sites": "common"}, "movement": {"change": "none"}}],
            "sampling": {"seed": 1},
        },
        "LineTransectRequest": {
            "dataset": _INVENTED
            | {
                "strata": [{"name": "inshore", "area": 50_000}],
                "transects": [{"stratum": "inshore", "name": name, "length": 120} for name in "ABCDE"],
                "sightings": [
                    {"stratum": "inshore", "transect": name, "distance": distance, "size": 40}
                    for name, distance in zip("ABCDABCABABA", distances, strict=True)
                ],
            },
            "units": {"distance": "km", "length": "km", "area": "km2"},
            "models": [{"key": "half_normal", "truncation": 5.5}],
        },
        "PhotoIdRequest": {
            "dataset": _INVENTED | {"captures": [{"history": one, "count": count} for one, count in photos.items()]},
            "models": [{"population": "closed", "capture": "time"}],
            "marked_share": {"value": 0.7, "se": 0.04},
            "limit": {"rule": "pbr", "year": 2025},
        },
        "StrategyRequest": {
            "dataset": spotted,
            "models": [{"name": "kill doubled", "population": "posterior", "survey_interval": 10, "kill_bias": 2}],
            "rules": [{"rule": "refit"}, {"rule": "cla"}, {"rule": "pbr", "recovery_factor": 0.1}],
            "years": 30,
            "sampling": {"effective_draws": 100, "seed": 1},
        },
        "LimitRequest": {"rule": "aidcp", "n": 647_000, "cv": 0.21},
        "LimitBatch": {"items": [{"stock": "invented", "rule": "pbr", "n": 5000, "cv": 0.3, "mortality": 12}]},
        "SurveysRequest": {"dataset": spotted, "pooling": "trend", "limit": {"rule": "aidcp", "year": 2003}},
        "StockRequest": {"dataset": spotted, "models": [standard], "current_limit": 648},
        "Upload": {"files": [{"name": "surveys.csv", "content": table}], "options": {"simulated": "true"}},
        "StockPatch": {"current_limit": 643, "limit": {"rule": "aidcp"}, "sampling": {"seed": 1}},
        "AdoptionRequest": {"year": 2003, "limit": 643, "note": "An example."},
        "RunAdoptionRequest": {"stocks": ["ne-spotted"], "reviewed": ["ne-spotted"], "note": "An example."},
        "RevocationRequest": {"note": "The year was mistyped."},
        "Observations": {"mortality": [spotted["mortality"][-1]], "abundance": [spotted["abundance"][-1]]},
        "SurveyFromJob": {"job_id": _JOB_ID, "model": "half_normal", "year": 2003},
        "RecalculationRequest": {"year": 2003, "stocks": ["ne-spotted"], "seed": 1},
    }


def response_examples() -> dict[str, dict[str, Any]]:
    """The result's figures are rounded, and cut to one row a table."""
    job = {"id": _JOB_ID, "analysis": "logistic", "status": "queued", "progress": 0, "attempt": 0}
    spotted = example_dataset("ne_spotted_1959_2002")
    dataset = {"id": spotted.id, "stock": spotted.stock, "in_use": True}
    deletion = {"kind": "job", "id": _JOB_ID, "analysis": "logistic"}
    limit = {"model": "standard", "rule": "aidcp", "year": 2003, "n": 706_500, "n_min": 643_400, "limit": 643}
    return {
        "Job": job | {"created_at": "2026-01-15T09:00:00Z"},
        "DatasetPage": {"items": [dataset | {"created_at": "2026-01-15T09:00:00Z"}]},
        "Deletion": deletion | {"deleted_by": "pipeline", "deleted_at": "2026-01-16T09:00:00Z"},
        "LimitAnswer": _plain(mortality_limit(n=647_000, cv=0.21)),
        "Problem": problem(404, "not_found", "There is no such job.").model_dump(),
        "Result": {
            "analysis": "logistic",
            "estimates": [
                {"name": "N", "model": "standard", "year": 2003, "value": 706_500, "lower": 574_300, "upper": 887_300}
            ],
            "limits": [limit | {"n_min_mcse": 900, "in_doubt": True}],
            "models": [{"name": "standard", "sampler": "importance", "effective_draws": 10_400}],
            "diagnostics": {"converged": True, "effective_draws": 10_400},
            "provenance": {"version": __version__, "seed": 1},
        },
    }


def with_examples(spec: dict[str, Any]) -> dict[str, Any]:
    """Give each named schema its example, and each schema inside it the part that it describes."""
    schemas = spec["components"]["schemas"]

    def spread(schema: dict[str, Any], value: Any) -> None:
        if "$ref" in schema:
            schema = schemas[schema["$ref"].rpartition("/")[2]]
            schema.setdefault("examples", [value])
        for branch in schema.get("anyOf", ()):
            spread(branch, value)
        if "items" in schema and value:
            spread(schema["items"], value[0])
        for name, field in schema.get("properties", {}).items():
            if name in value:
                spread(field, value[name])

    for name, example in (request_examples() | response_examples()).items():
        spread({"$ref": name}, example)
    return spec
