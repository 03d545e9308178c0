"""Simulated studies, their files, and what must be refused."""

import itertools
import json
import math

import numpy as np
import pytest

import stenella
from benchmarks.simulated.photo_id import Design, simulate
from benchmarks.studies import photo_id
from stenella import InputError
from stenella.analyses.photo_id.likelihood import Likelihood
from stenella.analyses.photo_id.model import PhotoIdModel, Study
from stenella.reading import read_contents
from tests.needs import ROOT, public
from tests.studies import assert_calibrated

CLOSED, OPEN = {"population": "closed"}, {"population": "open"}


def dataset(occasions=6):
    return simulate(np.random.default_rng(0), Design([0.3] * occasions, [occasions], 150)).dataset


def run(*models, **fields):
    return stenella.run("photo-id", {"dataset": dataset(), "models": list(models)} | fields)


def read(text, name="photos.csv", **options):
    return read_contents([(name, text.encode())], options)[0]


def test_the_likelihood_is_the_sum_over_every_arrival_and_departure():
    study, periods = Study.of(stenella.Dataset(**dataset())), [2, 1, 3]
    model = PhotoIdModel(population="robust", capture="time_mixture", survival="constant", entry="time")
    likelihood = Likelihood(study, model, periods, [1, 3])
    point = next(likelihood.starts())[:, None] * np.random.default_rng(0).uniform(0.8, 1.2, (13, 1))
    unseen, p, classes, survival, entry, slack = (one[..., 0] for one in likelihood.rates(point))
    assert survival[1] == pytest.approx(survival[0] ** 3)

    def chance(seen):
        total = 0
        for kind, (first, last) in itertools.product((0, 1), itertools.combinations_with_replacement(range(3), 2)):
            here = p[kind] * np.repeat([first <= t <= last for t in range(3)], periods)
            stay = survival[first:last].prod() * (1 - survival[last] if last < 2 else 1)
            total += classes[kind] * entry[first] * stay * np.where(seen, here, 1 - here).prod()
        return total

    height = study.counts @ np.log([chance(row) for row in study.seen]) + unseen * math.log(chance([False] * 6))
    height += math.lgamma(study.animals + unseen + 1) - math.lgamma(unseen + 1)
    assert likelihood.misfit(point.astype(complex))[0].real == pytest.approx(study.animals * slack**2 - height)


def test_the_marked_share_scales_abundance_and_adds_its_error():
    marked, everyone = run(CLOSED), run(CLOSED, marked_share={"value": 0.5, "se": 0.1})
    few, many = marked.estimate("N"), everyone.estimate("N")
    assert (many.value, many.sd / many.value) == pytest.approx((2 * few.value, math.hypot(few.sd / few.value, 0.2)))
    assert everyone.limits[0].n_min == pytest.approx(
        stenella.mortality_limit(n=many.value, cv=many.sd / many.value).n_min
    )
    assert [("no_marked_share" in str(one.warnings)) for one in (marked, everyone)] == [True, False]


def test_the_average_takes_in_the_spread_between_models():
    result = run(CLOSED, CLOSED | {"capture": "time"}, OPEN)
    weights = np.exp(-np.array([one.aicc for one in result.models]) / 2)
    rows = [result.estimate("N_present", model=one.name) for one in result.models]
    mean = np.average([row.value for row in rows], weights=weights)
    variance = np.average([row.sd**2 + (row.value - mean) ** 2 for row in rows], weights=weights)
    average = result.estimate("N_present", model="average")
    assert (average.value, average.sd**2, result.limits[-1].n) == pytest.approx((mean, variance, mean))


def test_the_unit_of_time_changes_survival_alone():
    data = simulate(np.random.default_rng(0), photo_id.CASES["POPAN, uneven intervals"][0]).dataset
    years, months = (run(OPEN, dataset=data, intervals=[unit * x for x in (1, 0.5, 2, 1, 1, 0.5)]) for unit in (1, 12))
    assert months.limits[0].n_min == pytest.approx(years.limits[0].n_min, rel=1e-5)
    assert months.estimate("survival").value ** 12 == pytest.approx(years.estimate("survival").value, rel=1e-5)


def test_an_occasion_with_no_effort_is_no_occasion():
    data = dataset()
    padded = data | {"captures": [row | {"history": row["history"] + "0"} for row in data["captures"]]}
    effort = [{"year": year, "site": "1", "days": float(year < 7)} for year in range(2, 8)]
    assert "occasion_without_sightings" in str(run(CLOSED, dataset=padded).warnings)
    assert run(CLOSED, dataset=padded | {"effort": effort}).limits[0].n == pytest.approx(run(CLOSED).limits[0].n, 1e-5)


def test_a_catalogue_in_which_everyone_is_seen_has_an_error_all_the_same():
    result = run(dataset={"captures": [{"history": "1111", "count": 30}, {"history": "1101", "count": 4}]})
    N = result.estimate("N_present", model="average")
    assert 0 < N.sd < 1 and N.value == pytest.approx(34, abs=0.5)  # noqa: PT018


def test_two_recaptures_do_not_converge():
    rows = [{"history": history, "count": count} for history, count in (("100", 20), ("010", 25), ("101", 2))]
    assert not run(dataset={"captures": rows}).diagnostics.converged


@pytest.mark.parametrize(
    ("model", "fields", "cause"),
    [
        ({"population": "robust"}, {}, "needs its periods"),
        ({"population": "robust"}, {"periods": [2, 2]}, "add up to the 6"),
        ({"population": "robust"}, {"periods": [3, 3], "intervals": [0, 1, 0, 1, 0]}, "the zeros make"),
        (OPEN, {"periods": [3, 3]}, "choose `robust`"),
        (OPEN, {"intervals": [1, 2]}, "give 5 values"),
        (OPEN, {"dataset": dataset(2)}, "needs 3 occasions"),
        (OPEN | {"capture": "time", "entry": "time"}, {"limit": {"occasion": 1}}, "from 2 to 6"),
        (CLOSED | {"survival": "time"}, {}, "remove this"),
        (CLOSED, {"marked_share": {"value": 70, "se": 3}}, "marked_share.value"),
        (CLOSED, {"dataset": {"captures": [{"history": "10"}, {"history": "01"}]}}, "seen twice"),
        (CLOSED, {"dataset": {"captures": [{"history": "11", "lost_on_capture": True}]}}, "lost on capture"),
    ],
)
def test_a_refusal_names_the_cause(model, fields, cause):
    with pytest.raises(InputError, match=cause):
        run(model, **fields)


def test_a_robust_design_is_never_read_as_years():
    text = public("surveys/robust_design.inp", "cases").read_text()
    for wording in (text, text.replace("time intervals = 0 1 0 1 0", "")):
        data = read(wording, "a.inp")
        assert len([row for row in run({"population": "robust"}, dataset=data).estimates if row.name == "N"]) == 3
        with pytest.raises(InputError, match="robust design"):
            stenella.run("capture-recapture", {"dataset": data})
    unstated = "/* Robust design */\n" + text.partition("*/")[2]
    with pytest.raises(InputError, match="option `intervals`"):
        read(unstated, "a.inp")
    assert read(unstated, "a.inp", intervals="0,1,0,1,0").id == data.id


def test_known_fates_are_refused_by_their_heading_or_their_pattern():
    text = public("surveys/known_fate.inp", "cases").read_text()
    bare = text.partition("*/")[2]
    for wording in (text, "/* 4 occasions */" + bare, bare):
        with pytest.raises(InputError, match="live-dead pairs"):
            read(wording, "a.inp")
    assert read(text, "a.inp", live_recaptures=True).captures


def test_a_catalogue_gives_the_same_dataset_however_its_dates_are_written():
    rows = [("A", 2024, 3, 4), ("B", 2024, 3, 4), ("A", 2024, 3, 9), ("A", 2024, 3, 9), ("B", 2025, 1, 2)]

    def text(form):
        return "\n".join(["Animal ID,Date", *(form.format(*row) for row in rows)])

    data = read(text("{},{}-{:02}-{:02}"))
    assert (data.capture_dates[-1], [row.history for row in data.captures]) == ("2025-01-02", ["101", "110"])
    assert read(text("{0},{3}/{2}/{1} 10:30"), date_order="day_first") == data
    assert [row.history for row in read(text("{},{}-{}-{}"), occasion="month").captures] == ["10", "11"]
    for form, cause in (
        ("{0},{3}/{2}/{1}", "date_order"),
        ("{0},{1}-{2}-3{3}", "line 2"),
        ("{0},summer", "write it as"),
    ):
        with pytest.raises(InputError, match=cause):
            read(text(form))


@pytest.mark.parametrize(("analysis", "model"), [("photo-id", None), ("line-transect", "hazard_rate")])
def test_from_a_file_through_a_stock_to_a_limit(service, analysis, model):
    http, slug = service.http, f"from-{analysis}"
    dataset_id = http.post(
        "/v1/datasets/import", content=(ROOT / f"examples/{analysis}-simulated.csv").read_bytes()
    ).json()["id"]
    request = json.loads((ROOT / f"examples/{analysis}.json").read_text())
    job_id = service.submit(request | {"dataset_id": dataset_id}, analysis)
    (limit,) = [row for row in service.result(job_id)["limits"] if row["model"] == (model or "average")]
    earlier = {"abundance": [{"year": 2015, "value": limit["n"], "cv": 0.5}]}
    http.put(
        f"/v1/stocks/{slug}", json={"dataset": earlier, "pooling": "latest", "limit": {"rule": "pbr"}}
    ).raise_for_status()
    http.post(
        f"/v1/stocks/{slug}/surveys", json={"job_id": job_id, "model": model, "year": model and 2025}
    ).raise_for_status()
    (stock,) = service.result(http.post("/v1/recalculations", json={"year": 2026, "stocks": [slug]}).json()["id"])[
        "stocks"
    ]
    assert (stock["n_min"], stock["limit"]) == pytest.approx((limit["n_min"], limit["n_min"] * 0.04 / 2 * 0.5))
    assert http.get(f"/v1/stocks/{slug}").json()["dataset"]["simulated"]
    assert http.get(f"/v1/jobs/{job_id}/figures/{'detection' if model else 'discovery'}.svg").is_success


@pytest.mark.long
def test_a_study_with_unmarked_animals_is_calibrated():
    assert_calibrated(photo_id.trials(200, *photo_id.CASES["Mt, 70% marked"])[:, 0])


def test_a_stock_may_hold_a_dated_catalogue_and_is_not_changed_by_doubts(embedded):
    surveys = {"abundance": [{"year": 2020, "value": 300, "cv": 0.2}]}
    photos = {"captures": [{"history": "11"}], "capture_dates": ["2020-01-01", "2020-02-01"], "doubts": ["One."]}
    stocks = [
        embedded.http.put("/v1/stocks/dated", json={"dataset": data}).json()
        for data in (surveys, *[surveys | photos] * 2)
    ]
    assert [stock["version"] for stock in stocks] == [1, 2, 2]
