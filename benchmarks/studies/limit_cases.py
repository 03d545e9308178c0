"""The cases of `at_the_limits`. Each number is written as the manual or the spec gives it, and not imported."""

import json
from collections.abc import Callable
from typing import Any

from httpx import Client, Response

from benchmarks.simulated.line_transect import TRUNCATION, UNITS
from benchmarks.simulated.sized import LABELS, Data, aged, captures, series, survey
from benchmarks.simulated.sized_files import csv, index_rows, json_dataset, sighting_rows, workbook
from tests.requests import uniform
from tests.workbooks import xlsx

Case = Callable[[Client], Response]
_NAME, _TEXT = "ñame " * 39 + "names", "A long text. " * 153 + "It is done."
_MB = 2**20
_STEADY = {"survival": {"change": "none", "sites": "common"}, "recapture": {"change": "none", "sites": "common"}}
_UNSEARCHED = _STEADY | {"movement": {"change": "none"}}
_PLAIN_AGES = {"max_age": 20, "vulnerability": "constant", "recruitment_sd": 0}
_SHORT_CHAINS = {"chains": 2, "warmup": 150, "max_draws": 400}
_HALF_NORMAL = {"key": "half_normal", "truncation": TRUNCATION}


def named(count: int, **fields: Any) -> list[Data]:
    return [{"name": f"number {number}"} | fields for number in range(count)]


def spans(count: int, **fields: Any) -> list[Data]:
    return [{"from_year": 2019 - 2 * number - 1, "to_year": 2019 - 2 * number} | fields for number in range(count)]


def job(analysis: str, data: Callable[[], Data | None], draws: int | None = 100, **fields: Any) -> Case:
    sampling = {"seed": 1} | ({"effective_draws": draws} if draws else {}) | fields.pop("sampling", {})
    return lambda http: http.post(f"/v1/analyses/{analysis}", json={"dataset": data(), "sampling": sampling} | fields)


def logistic(data: Callable[[], Data] = series, **fields: Any) -> Case:
    return job("logistic", data, **fields)


def back_calculation(years: int = 10, **fields: Any) -> Case:
    return job("back-calculation", lambda: series(years + 1, surveys=1), **fields)


def integrated(data: Callable[[], Data] = aged, model: Data | None = None, **fields: Any) -> Case:
    usual = {"models": [_PLAIN_AGES | (model or {})], "sampling": _SHORT_CHAINS}
    return job("integrated", data, **usual | fields)


def recapture(data: Callable[[], Data] = captures, **fields: Any) -> Case:
    return job("capture-recapture", data, **fields)


def photo_id(data: Callable[[], Data] = captures, **fields: Any) -> Case:
    return job("photo-id", data, None, **fields)


def transect(data: Callable[[], Data] = survey, model: Data | None = None, **fields: Any) -> Case:
    return job(
        "line-transect", data, **{"draws": None, "units": UNITS, "models": [_HALF_NORMAL | (model or {})]} | fields
    )


def strategy(trials: int = 1, rules: int = 1, **fields: Any) -> Case:
    return job("strategy", lambda: None, **{"models": named(trials), "rules": named(rules, rule="pbr")} | fields)


def post(path: str, body: Callable[[], Data]) -> Case:
    return lambda http: http.post(path, json=body())


def imported(files: Callable[[], dict[str, bytes]], **options: Any) -> Case:
    path, query = "/v1/datasets/import", {"simulated": True} | options
    return lambda http: http.post(path, files=[("files", file) for file in files().items()], params=query)


def largest_body(http: Client) -> Response:
    body = json_dataset(1_500_000, 21 * _MB)
    return http.post("/v1/datasets", content=body, headers={"Content-Type": "application/json"})


def widest_json() -> dict[str, bytes]:
    header, *rows = index_rows(range(1999))
    return {"indices.json": json.dumps([dict(zip(header, row, strict=True)) for row in rows]).encode()}


def deepest_json() -> dict[str, bytes]:
    return {"request.json": json.dumps({"dataset": series(), "models": json.loads("[" * 31 + "]" * 31)}).encode()}


def longest_stock(http: Client) -> Response:
    stock = {"dataset": series(1000), "sampling": {"effective_draws": 100, "settle": False}}
    http.put("/v1/stocks/long", json=stock).raise_for_status()
    warnings = [{"stock": f"stock {n}", "code": "new_stock", "message": _TEXT} for n in range(1000)]
    return http.post("/v1/recalculations", json={"year": 2021, "stocks": ["long"], "seed": 1, "warnings": warnings})


def longest_words(http: Client) -> Response:
    data = series(indices=1) | {"stock": _NAME, "source": _TEXT, "doubts": [f"{n:02}{_TEXT[2:]}" for n in range(20)]}
    request = {
        "dataset": data | {"indices": [row | {"series": _NAME} for row in data["indices"]]},
        "models": [{"name": _NAME}],
        "projections": [{"name": _NAME, "policy": "limit", "years": 5}],
        "accept": [{"check": "survey_fit", "reason": _TEXT}] * 20,
        "sampling": {"effective_draws": 100, "seed": 2**31 - 1},
    }
    return http.post(
        "/v1/analyses/logistic", json=request, params={"name": _NAME}, headers={"Idempotency-Key": "k" * 200}
    )


def longest_notes(http: Client) -> Response:
    http.put("/v1/stocks/noted", json={"dataset": series() | {"stock": _NAME}}).raise_for_status()
    entry = {"year": 9999, "limit": 1e15, "note": _TEXT, "reviewed": True}
    adoption = http.post("/v1/stocks/noted/adoptions", json=entry).raise_for_status().json()
    http.post(f"/v1/stocks/noted/adoptions/{adoption['id']}/revoke", json={"note": _TEXT}).raise_for_status()
    http.get("/v1/register.csv").raise_for_status()
    return http.get("/v1/register.xlsx")


def longest_page(http: Client) -> Response:
    for kill in range(1000):
        http.post("/v1/datasets", json=LABELS | {"mortality": [{"year": 2020, "value": kill}]}).raise_for_status()
    return http.get("/v1/datasets", params={"limit": 1000})


CASES: dict[str, Case] = {
    "logistic.years": logistic(lambda: series(1000)),
    "logistic.surveys": logistic(lambda: series(1000, 1000), method="ml", models=[{"mortality_error": "none"}]),
    "logistic.index_values": logistic(lambda: series(100, indices=100, length=100)),
    "logistic.index_series": logistic(lambda: series(indices=2000, length=5)),
    "logistic.covariances": logistic(lambda: series(201, 201, covariances=20_000)),
    "logistic.models": logistic(models=named(20)),
    "logistic.draws": logistic(lambda: series(10, 2), draws=20_000_000, sampling={"max_effective_draws": 20_000_000}),
    "logistic.statements": logistic(probabilities=[{"quantity": "r", "below": n / 1000} for n in range(1, 51)]),
    "logistic.projections": logistic(projections=named(10, policy="limit", years=500)),
    "logistic.peels": logistic(lambda: series(30, 30), retrospective={"peels": 20}),
    "logistic.ml_deviates": logistic(lambda: series(300), method="ml"),
    "logistic.spans": logistic(
        models=[
            {
                "mortality_scale": spans(10, factor=uniform(0.8, 1.2)),
                "unreported_mortality": spans(10, rate=uniform(0, 0.01)),
            }
        ]
    ),
    "logistic.excluded_series": logistic(
        lambda: series(indices=100), models=[{"excluded_series": [f"index {n}" for n in range(100)]}]
    ),
    "logistic.words": longest_words,
    "logistic.models_and_years": logistic(lambda: series(1000), models=named(20)),
    "back-calculation.models": back_calculation(models=named(20)),
    "back-calculation.grid": back_calculation(
        grid={"r": [n / 2000 for n in range(101)], "mnpl": [0.5 + n / 400 for n in range(101)]}
    ),
    "back-calculation.simulations": back_calculation(50, draws=200_000),
    "back-calculation.years": back_calculation(999, draws=10_000),
    "back-calculation.spans": back_calculation(100, models=[{"correlated_years": spans(50)}]),
    "integrated.models": integrated(models=named(10, **_PLAIN_AGES), method="ml"),
    "integrated.rows_and_stages": integrated(lambda: aged(100, 100, 10, 49), {"max_age": 49}, method="ml"),
    "integrated.ages": integrated(
        lambda: aged(max_age=200), {"max_age": 200, "density_weight_by_age": [1] * 201}, method="ml"
    ),
    "integrated.ages_and_years": integrated(lambda: aged(100, 100, max_age=200), {"max_age": 200}, method="ml"),
    "integrated.projections": integrated(
        lambda: aged(50),
        projections=named(10, value=1, years=100),
        recent_years=50,
        sampling=_SHORT_CHAINS | {"chains": 8},
    ),
    "integrated.years": integrated(lambda: aged(399), {"start_year": 1622}),
    "integrated.ml_years": integrated(lambda: aged(199), {"start_year": 1822, "recruitment_sd": 0.15}, method="ml"),
    "integrated.draws": integrated(draws=20_000, sampling={"chains": 2, "warmup": 10_000, "max_draws": 200_000}),
    "integrated.kept_draws": integrated(
        lambda: aged(399), {"start_year": 1622}, draws=20_000, sampling=_SHORT_CHAINS | {"max_draws": 50_000}
    ),
    "capture-recapture.sites": recapture(lambda: captures(4, 8), models=[_UNSEARCHED]),
    "capture-recapture.searched_sites": recapture(lambda: captures(4, 6)),
    "capture-recapture.years": recapture(lambda: captures(100)),
    "capture-recapture.site_years": recapture(lambda: captures(100, 3, 1000), models=[_UNSEARCHED], method="ml"),
    "capture-recapture.animals": recapture(lambda: captures(10, rows=100_000, count=100)),
    "capture-recapture.models": recapture(lambda: captures(3), draws=10_000, models=named(20, **_STEADY)),
    "capture-recapture.draws": recapture(draws=50_000, sampling={"chains": 16, "max_iterations": 10_000_000}),
    "photo-id.occasions": photo_id(
        lambda: captures(100, rows=1000), models=[{"population": "open", "capture": "time"}]
    ),
    "photo-id.periods": photo_id(
        lambda: captures(100, rows=1000), periods=[1] * 98 + [2], models=[{"population": "robust"}]
    ),
    "photo-id.animals": photo_id(lambda: captures(10, rows=100_000, count=100)),
    "photo-id.models": photo_id(models=named(20, population="closed"), intervals=[1] * 5),
    "line-transect.strata": transect(
        lambda: survey(100, 300, 6000), {"groups": [{"name": f"g{n}", "strata": [f"s{n}"]} for n in range(100)]}
    ),
    "line-transect.sightings": transect(lambda: survey(1, 20_000, 100_000)),
    "line-transect.models": transect(models=named(20, **_HALF_NORMAL), multipliers=named(10, value=0.9, se=0.01)),
    "line-transect.bins": transect(model={"bins": [TRUNCATION * n / 100 for n in range(101)]}),
    "line-transect.covariates": transect(
        lambda: survey(sightings=1000, covariates=10),
        {"covariates": [{"name": f"c{n}", "kind": "factor"} for n in range(10)]},
    ),
    "line-transect.adjustments": transect(model={"adjustment": {"series": "cosine", "orders": [2, 3, 4, 5, 20]}}),
    "line-transect.replicates": transect(draws=20_000),
    "strategy.trials": strategy(100, years=150),
    "strategy.rules": strategy(5, 20, years=20),
    "strategy.years": strategy(30, years=500),
    "strategy.replicates": strategy(years=20, draws=1_000_000),
    "strategy.trial": strategy(
        models=[
            {"population": "two_sex", "maturity_age": 50, "first_age_killed": 50, "survey_interval": 100, "r": 0.01}
        ]
    ),
    "strategy.fitted_models": job(
        "strategy", series, models=[{"population": "posterior"}], fit={"models": named(20)}, years=20
    ),
    "surveys.years": job("surveys", lambda: series(1000, 1000), None, pooling="trend", pooling_years=1000),
    "batch.items": post(
        "/v1/limits/batch", lambda: {"items": [{"dataset": series(2, 2), "pooling": "inverse_variance"}] * 5000}
    ),
    "dataset.sites": post("/v1/datasets", lambda: captures(100, 35, 1000)),
    "dataset.stage_rows": post(
        "/v1/datasets",
        lambda: (
            LABELS
            | {"stage_counts": [{"year": 1000 + n // 10, "stage": 1 + n % 10, "count": 5} for n in range(50_000)]}
        ),
    ),
    "dataset.body": largest_body,
    "import.files": imported(lambda: {f"{n}.csv": csv(index_rows([n]), _MB) for n in range(20)}),
    "import.rows": imported(lambda: {"catalogue.csv": csv(sighting_rows(200_000, 10))}),
    "import.columns": imported(lambda: {"indices.csv": csv(index_rows(range(1999)))}),
    "import.sheets": imported(
        lambda: {"book.xlsx": xlsx(**{f"Sheet {n}": index_rows([n]) for n in range(49)})}
    ),  # And a blank one.
    "import.workbook": imported(lambda: {"book.xlsx": workbook(sighting_rows(200_000, 10), 100 * _MB)}),
    "import.fields": imported(widest_json),
    "import.nesting": imported(deepest_json),
    "import.groups": imported(lambda: {"a.inp": b"110" + b" 1" * 200 + b";"}, inp_groups=200, inp_group=200),
    "stock.years": longest_stock,
    "register.notes": longest_notes,
    "list.page": longest_page,
}
