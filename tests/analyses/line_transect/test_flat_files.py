"""Distance's flat file, from the file to the limit."""

import json

import numpy as np
import pytest

from benchmarks.simulated.line_transect import TRUE_N, simulate
from stenella import Dataset, InputError
from stenella.reading import read_contents, read_files
from tests.analyses.line_transect.reference import NAUTICAL, figures, minke, run, tables
from tests.needs import ROOT, public

HEADER = "Region.Label,Area,Sample.Label,Effort,distance"


def read(*lines, **options):
    return read_contents([("survey.csv", "\n".join(lines).encode())], options)


def over_http(service, name, content, request):
    stored = service.http.post("/v1/datasets/import", files={"files": (name, content)})
    assert stored.status_code == 201, stored.text
    return service.run(request | {"dataset_id": stored.json()["id"]}, "line-transect")


def rows_of(result, name):
    return np.array(
        [[row[f] for f in ("value", "sd", "lower", "upper")] for row in result["estimates"] if row["name"] == name]
    )


@pytest.mark.parametrize("variance", ["analytic", "bootstrap"])
def test_the_minke_csv_workbook_and_other_units_agree_over_http(embedded, variance):
    def request(units, truncation):
        bins = [truncation * share for share in (0, 0.2, 0.4, 0.6, 1)]  # Some sightings are on these edges.
        models = [{"name": "exact", "truncation": truncation}, {"name": "binned", "bins": bins}]
        return {"units": units, "models": models, "variance": variance, "sampling": {"seed": 1}}

    text, workbook = public("line_transect/minke.csv").read_text(), public("as_saved/minke_flatfile.xlsx").read_bytes()
    result = over_http(embedded, "minke.csv", text.encode(), request(NAUTICAL, 1.5))
    assert over_http(embedded, "minke.xlsx", workbook, request(NAUTICAL, 1.5)) == result

    metric = [HEADER]
    for region, area, line, effort, distance, _ in (row.split(",") for row in text.splitlines()[1:]):
        metres = distance and f"{float(distance) * 1852:.12g}"
        metric.append(f"{region},{float(area) * 342.9904:.12g},{line},{float(effort) * 1.852:.12g},{metres}")
    units = {"distance": "m", "length": "km", "area": "ha"}
    converted = over_http(embedded, "metric.csv", "\n".join(metric).encode(), request(units, 2778))
    for name, factor in (("N", 1), ("detection_probability", 1), ("density", 1 / 342.9904), ("f0", 1 / 1852)):
        assert rows_of(converted, name) == pytest.approx(rows_of(result, name) * factor, rel=1e-6)
    assert [row["limit"] for row in converted["limits"]] == [row["limit"] for row in result["limits"]]


def test_the_shipped_example_goes_from_its_file_to_a_limit(embedded):
    path, request = ROOT / "examples/line-transect-simulated.csv", (ROOT / "examples/line-transect.json").read_text()
    assert read_files(path)[0] == Dataset.model_validate(simulate(np.random.default_rng(1)))
    result = over_http(embedded, path.name, path.read_bytes(), json.loads(request))
    assert (result["provenance"]["simulated"], result["diagnostics"]["converged"]) == (True, True)
    (N, sd, *_), limit = rows_of(result, "N")[0], result["limits"][0]
    assert pytest.approx(TRUE_N, abs=3 * sd) == N
    n_min = N / np.exp(0.842 * np.sqrt(np.log(1 + (sd / N) ** 2)))
    assert (limit["n"], limit["limit"], limit["year"]) == (N, n_min // 1000, 2026)


def test_a_bad_request_makes_no_job(embedded):
    before = embedded.query("SELECT count(*) FROM jobs")
    body = {"dataset": simulate(np.random.default_rng(0)), "units": NAUTICAL, "models": [{"truncation": 1e-6}]}
    response = embedded.http.post("/v1/analyses/line-transect", json=body)
    assert (response.status_code, "models[0].truncation" in response.text) == (422, True)
    assert embedded.query("SELECT count(*) FROM jobs") == before


@pytest.mark.parametrize("name", ["wren_lt", "ETP_Dolphin", "minke"])
def test_distances_own_files_import_as_saved(name):
    assert read_files(public(f"line_transect/{name}.csv"))[0].id == Dataset.model_validate(tables(name)).id


def test_effort_counts_once_with_many_sightings_or_none_and_labels_repeat_across_strata():
    data, notes = read(HEADER, "A,9,1,5,0.1", "A,9,1,5,0.2", "A,9,2,7,NA", "B,4,1,3,0.3")
    assert [(row.stratum, row.name, row.length) for row in data.transects] == [
        ("A", "1", 5),
        ("A", "2", 7),
        ("B", "1", 3),
    ]
    assert len(data.sightings) == 3
    assert any("1 have no sighting" in note for note in notes)


def test_choosing_sightings_keeps_all_the_effort():
    lines = (f"{HEADER},Species,Count", "A,9,1,5,0.1,fin,2", "A,9,2,7,0.2,sei,3")
    data, _ = read(*lines, sightings_where="species=fin", size_column="Count")
    assert (len(data.transects), [row.size for row in data.sightings]) == (2, [2])
    with pytest.raises(InputError, match="sightings_where"):
        read(*lines, where="species=fin")


def test_distances_saved_in_intervals_give_the_fit_of_the_same_bins():
    lines = ["Region.Label,Area,Sample.Label,Effort,distbegin,distend"]
    for row in public("line_transect/minke.csv").read_text().splitlines()[1:]:
        *place, distance, _ = row.split(",")
        far = max(np.ceil(float(distance or 0) * 4), 1) / 4
        lines.append(",".join(place) + (f",{far - 0.25},{far}" if distance else ",,"))
    saved = run(minke(), dataset=read(*lines)[0].content())
    binned = run(minke(), models=[{"bins": np.linspace(0, 1.5, 7).tolist()}])
    assert figures(saved.estimate("N")) == pytest.approx(figures(binned.estimate("N")))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ((HEADER, "A,9,1,5,0.1", "A,9,1,6,0.2"), "line 3: transect '1' has two efforts, 6 here and 5 on line 2"),
        ((HEADER, "A,9,1,5,0.1", "A,8,2,5,0.2"), "line 3: stratum 'A' has two areas, 8 here and 9 on line 2"),
        ((HEADER, "A,9,1,5,0.1", "A,9,1,5,-0.2"), "line 3: distance: a distance cannot be negative"),
        ((HEADER, "A,9,1,5,0.1", "A,9,2,0,"), "line 3: effort"),
        ((HEADER, "A,9,1,5,0.1", ",,,,0.2"), "line 3: 'Region.Label' is empty"),
        ((HEADER, "A,9,1,5,0.1", "a,9,2,5,0.2"), "line 3: 'A' and 'a' look like one stratum"),
        ((HEADER, "A,9,T1,5,0.1", "A,9,T1.,5,0.2"), "line 3: 'T1' and 'T1.' look like one transect"),
        ((HEADER, "A,9,1,5,0.1", "Media,9,2,5,0.2"), "line 3: this could be a total or a transect"),
        ((HEADER, "A,9,1,5,0.1", "B,0,1,5,0.2"), "line 3: stratum 'B' has no area"),
        ((f"{HEADER},size", "A,9,1,5,0.1,2", "A,9,1,5,0.2,"), "line 3: this sighting has no size"),
        ((f"{HEADER},size", "A,9,1,5,0.1,2", "A,9,2,5,,4"), "line 3: this sighting has no distance"),
        ((f"{HEADER},object", "A,9,1,5,0.1,7", "A,9,1,5,0.1,7"), "line 3: object '7' is also on line 2"),
        ((f"{HEADER},category", "A,9,1,5,0.1,stock", "A,9,1,5,0.2,whale"), "line 3: category"),
        ((f"{HEADER},Species", "A,9,1,5,0.1,fin", "A,9,1,5,0.2,sei"), "several species"),
        (("Region.Label,Area,Sample.Label,distance", "A,9,1,0.1"), "needs a column `Effort`"),
        (("A,9,1,5,0.1", "A,9,1,6,0.2", "A,9,2,6,0.2"), "no header"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(lines, words):
    with pytest.raises(InputError, match=words):
        read(*lines)
