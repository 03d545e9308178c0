"""Simulated line-transect surveys with a known abundance. As a program, it writes the example's sightings file."""

import csv
import sys
from typing import Any

import numpy as np

UNITS = {"distance": "km", "length": "km", "area": "km2"}
TRUNCATION = 5.5
SCALE, SHAPE = 2.5, 3.0
MEAN_SIZE = 100
# Each stratum's area in km², its transects, and its schools per 1,000 km²: of the stock, another stock, other species.
STRATA = {
    "Inshore": (2_000_000, 30, (1.8, 0.3, 1.0)),
    "Middle": (1_500_000, 24, (1.0, 0.8, 1.2)),
    "South": (1_000_000, 6, (0.0, 0.0, 0.0)),
}
TRUE_N = sum(area * schools[0] / 1000 * MEAN_SIZE for area, _, schools in STRATA.values())
SOURCE = f"Simulated line-transect survey of an invented stock of {TRUE_N:.0f} dolphins. Units: km and square km."


def simulate(
    rng: np.random.Generator, key: str = "hazard_rate", unidentified: bool = True, effort: float = 1
) -> dict[str, Any]:
    """A dataset. Schools are patchy, and their sizes skewed. `effort` multiplies the number of transects.

    With `unidentified`, there are other stocks and species; the species of 15% of schools is not known, nor the stock
    of 15% of the rest of the stock's species.
    """
    transects, sightings = [], []
    for stratum, (_, count, densities) in STRATA.items():
        for number in range(1, max(2, round(count * effort)) + 1):
            length = round(rng.uniform(400, 900), 1)
            transects.append({"stratum": stratum, "name": str(number), "length": length})
            kinds = zip(("stock", "other_stock", "other_species"), densities, strict=True)
            for kind, density in list(kinds)[: 3 if unidentified else 1]:
                patch = rng.gamma(4, 1 / 4)
                x = rng.uniform(0, TRUNCATION, rng.poisson(patch * density / 1000 * 2 * TRUNCATION * length))
                g = 1 - np.exp(-((SCALE / x) ** SHAPE)) if key == "hazard_rate" else np.exp(-((x / SCALE) ** 2) / 2)
                for distance in x[rng.random(len(x)) < g].round(3).tolist():
                    category = kind
                    if unidentified and rng.random() < 0.15:
                        category = "unidentified_species"
                    elif unidentified and kind != "other_species" and rng.random() < 0.15:
                        category = "unidentified_stock"
                    size = 1 + int(rng.negative_binomial(2, 2 / (MEAN_SIZE + 1)))
                    place = {"stratum": stratum, "transect": str(number)}
                    sightings.append(place | {"distance": distance, "size": size, "category": category})
    strata = [{"name": name, "area": area} for name, (area, _, _) in STRATA.items()]
    return {"simulated": True, "source": SOURCE, "strata": strata, "transects": transects, "sightings": sightings}


SIZE_EFFECT, ROUGH_EFFECT, G0, G0_SE = 0.35, -0.4, 0.8, 0.08
_LOG_SIZE_SD = 0.8
BY_SIZE_AND_SEA = [{"name": "size", "kind": "log"}, {"name": "sea", "kind": "factor"}]


def size_biased(rng: np.random.Generator, key: str = "hazard_rate", effort: float = 1, g0: float = 1) -> dict[str, Any]:
    """The same stock, whose large schools are seen farther, and less far in a rough sea. Sizes are lognormal."""
    transects, sightings = [], []
    for stratum, (_, count, densities) in STRATA.items():
        for number in range(1, max(2, round(count * effort)) + 1):
            length = round(rng.uniform(400, 900), 1)
            transects.append({"stratum": stratum, "name": str(number), "length": length})
            n = rng.poisson(rng.gamma(4, 1 / 4) * densities[0] / 1000 * 2 * TRUNCATION * length)
            x, rough = rng.uniform(0, TRUNCATION, n), rng.random(n) < 0.4
            sizes = rng.lognormal(np.log(MEAN_SIZE) - _LOG_SIZE_SD**2 / 2, _LOG_SIZE_SD, n).round().clip(min=1)
            scale = SCALE * (sizes / MEAN_SIZE) ** SIZE_EFFECT * np.exp(ROUGH_EFFECT * rough)
            g = 1 - np.exp(-((scale / x) ** SHAPE)) if key == "hazard_rate" else np.exp(-((x / scale) ** 2) / 2)
            sightings += [
                {
                    "stratum": stratum,
                    "transect": str(number),
                    "distance": round(x[i].item(), 3),
                    "size": sizes[i].item(),
                }
                | {"covariates": {"sea": "rough" if rough[i] else "calm"}}
                for i in np.flatnonzero(rng.random(n) < g0 * g)
            ]
    strata = [{"name": name, "area": area} for name, (area, _, _) in STRATA.items()]
    return {"simulated": True, "source": SOURCE, "strata": strata, "transects": transects, "sightings": sightings}


def request(dataset: dict[str, Any], key: str = "hazard_rate", **fields: Any) -> dict[str, Any]:
    return {"dataset": dataset, "units": UNITS, "models": [{"key": key, "truncation": TRUNCATION}], **fields}


def flat_rows(dataset: dict[str, Any]) -> list[list[Any]]:
    """The dataset as a flat file."""
    rows: list[list[Any]] = [["Region.Label", "Area", "Sample.Label", "Effort", "distance", "size", "category"]]
    for line in dataset["transects"]:
        stratum, name = line["stratum"], line["name"]
        seen = [one for one in dataset["sightings"] if (one["stratum"], one["transect"]) == (stratum, name)]
        ends = [[one["distance"], one["size"], one["category"]] for one in seen] or [["", "", ""]]
        rows += [[stratum, STRATA[stratum][0], name, line["length"], *end] for end in ends]
    return rows


if __name__ == "__main__":
    print(f"# {SOURCE}")
    csv.writer(sys.stdout, lineterminator="\n").writerows(flat_rows(simulate(np.random.default_rng(1))))
