"""Requests that are refused before any fit, by cause."""

import pytest

from stenella.analyses.line_transect.spec import LineTransectRequest
from stenella.contract.errors import InputError, parse

UNITS = {"distance": "km", "length": "km", "area": "km2"}
STRATUM = {"name": "A", "area": 100}
LINES = [{"stratum": "A", "name": name, "length": 10} for name in "12"]
PLACE = {"stratum": "A", "transect": "1"}
SEEN = [PLACE | {"distance": distance} for distance in (0.1, 0.2, 0.5, 0.9)]
BINNED = [PLACE | {"distance_from": near, "distance_to": near + 1} for near in (0, 0, 1, 2)]


def data(**tables):
    return {"dataset": {"strata": [STRATUM], "transects": LINES, "sightings": SEEN} | tables}


def model(**fields):
    return {"models": [fields]}


def complete(changes):
    return parse(LineTransectRequest, data() | {"units": UNITS} | changes).completed()


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"units": {"length": "km"}}, "units.distance", "required"),
        ({"units": {"distance": "km", "length": "km"}}, "units.area", "state their unit"),
        ({"units": UNITS | {"distance": "nm"}}, "units.distance", "'nmi'"),
        ({"dataset": {"stock": "none"}}, "dataset.strata", "needs the `strata` table"),
        (data(strata=[STRATUM, STRATUM | {"area": 5}]), "dataset.strata[1].name", "one area"),
        (data(strata=[STRATUM, {"name": "B"}]), "dataset.strata[1].area", "every row"),
        (data(strata=[STRATUM, STRATUM | {"name": "B"}]), "dataset.strata[1]", "no transects"),
        (data(transects=[*LINES, LINES[0] | {"length": 5}]), "dataset.transects[2].name", "one length"),
        (data(transects=[*LINES, LINES[0] | {"stratum": "B"}]), "dataset.transects[2].stratum", "no stratum 'B'"),
        (data(sightings=[*SEEN, PLACE | {"distance": -1}]), "dataset.sightings[4].distance", "negative"),
        (data(sightings=[*SEEN, PLACE]), "dataset.sightings[4].distance", "give either"),
        (data(sightings=[*SEEN, SEEN[0] | {"transect": "9"}]), "dataset.sightings[4].transect", "no transect '9'"),
        (data(sightings=[SEEN[0] | {"size": 3}, *SEEN]), "dataset.sightings[1].size", "every row"),
        (data(sightings=[row | {"category": "other_stock"} for row in SEEN]), "models[0].truncation", "of the stock"),
        (data(sightings=[PLACE | {"distance": 0}] * 4), "models[0].key", "every distance is 0"),
        (data(sightings=BINNED) | model(truncation=2.5), "models[0].bins", "sightings[3]"),
        (data(sightings=BINNED) | model(bins=[0, 1, 1.5, 3]), "models[0].bins", "sightings[2]"),
        (data(transects=LINES[:1]) | {"variance": "bootstrap"}, "variance", "has one transect"),
        ({"sampling_unit": "leg"}, "sampling_unit", "no legs"),
        ({"sampling": {"effective_draws": 10**6}}, "sampling.effective_draws", "20000"),
        ({"models": [{}, {}]}, "models[1].name", "already in use"),
        (model(truncation=1, bins=[0, 0.2, 0.4, 0.8]), "models[0].bins", "do not reach the truncation"),
        (model(truncation=1, bins=[0, 0.2, 0.4, 2]), "models[0].bins", "go beyond the truncation"),
        (model(bins=[0.1, 0.2, 0.4, 1], left_truncation=0), "models[0].bins", "make them equal"),
        (model(bins=[0, 0.4, 0.2, 1]), "models[0].bins", "sort them"),
        (model(bins=[0, 0.4, 1]), "models[0].bins", "at least 3 bins"),
        (model(truncation=0.01), "models[0].truncation", "its unit"),
        (model(truncation=0.3), "models[0].truncation", "too few"),
        (model(pooling="groups"), "models[0].groups", "give both"),
        (model(groups=[{"name": "g", "strata": ["B"]}]), "models[0].groups[0].strata", "no stratum 'B'"),
        (model(groups=[{"name": "g"}, {"name": "h"}]), "models[0].groups", "two groups"),
        (model(groups=[{"name": "g", "categories": ["other_stock"]}]), "models[0].groups", "no group"),
    ],
)
def test_a_refusal_names_the_field_and_the_cause(changes, field, words):
    with pytest.raises(InputError) as refusal:
        complete(changes)
    assert refusal.value.faults[0].field == field
    assert words in refusal.value.faults[0].message


def test_the_truncation_and_bins_follow_from_the_data():
    assert complete({}).models[0].truncation == 0.9
    (filled,) = complete(data(sightings=BINNED)).models
    assert (filled.truncation, filled.bins) == (3, [0, 1, 2, 3])
