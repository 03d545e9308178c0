"""The Distance package's example surveys as requests, read without the importer."""

import csv

import stenella
from tests.needs import public

NAUTICAL = {"distance": "nmi", "length": "nmi", "area": "nmi2"}


def tables(name, keep=lambda row: True):
    with public(f"line_transect/{name}.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if keep(row)]
    areas = {row["Region.Label"]: float(row["Area"]) or None for row in rows}
    lengths = {(row["Region.Label"], row["Sample.Label"]): float(row["Effort"]) for row in rows}
    return {
        "strata": [{"name": name, "area": area} for name, area in areas.items()],
        "transects": [{"stratum": key[0], "name": key[1], "length": length} for key, length in lengths.items()],
        "sightings": [
            {"stratum": row["Region.Label"], "transect": row["Sample.Label"], "distance": float(row["distance"])}
            | ({"size": float(row["size"])} if "size" in row else {})
            for row in rows
            if row["distance"]
        ],
    }


def both_keys(**fields):
    return [{"key": key, **fields} for key in ("half_normal", "hazard_rate")]


def wren():
    units = {"distance": "m", "length": "km", "area": "ha"}
    return {"dataset": tables("wren_lt"), "units": units, "models": both_keys(truncation=100)}


def dolphins():
    data = tables("ETP_Dolphin", lambda row: row["Search.method"] != "3")
    return {"dataset": data, "units": NAUTICAL, "models": [{"truncation": 5}]}


def minke():
    data = tables("minke") | {"simulated": True, "source": "Simulated by the authors of the Distance package."}
    return {"dataset": data, "units": NAUTICAL, "models": [{"truncation": 1.5}]}


def run(request, **changes):
    return stenella.run("line-transect", request | changes)


def figures(row):
    return row.value, row.sd, row.lower, row.upper
