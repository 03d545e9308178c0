"""The estimator: Wade (1993), Eq. 1-2, and its prorating. Both kinds of variance are found by calling it again."""

from typing import NamedTuple

import numpy as np

from stenella.analyses.line_transect import survey as columns
from stenella.analyses.line_transect.survey import Survey

PARTS = ("N_identified", "N_from_unidentified_stock", "N_from_unidentified_species")


class Key(NamedTuple):
    """The name of an estimate, and its one label if it has one."""

    name: str
    stratum: str | None = None
    group: str | None = None

    @property
    def labels(self) -> dict[str, str]:
        return {label: value for label, value in (("stratum", self.stratum), ("group", self.group)) if value}


def quantities(survey: Survey, strip_area: float, rates: np.ndarray, fits: np.ndarray) -> dict[Key, np.ndarray]:
    """Every estimate, for each of several cases. NaN marks what a case cannot give.

    `rates` (case, stratum, column) is each tally over the effort: n S / L. `fits` is (case, group, (p, σ, b)).
    """
    f0 = 1 / (fits[..., 0] * survey.truncation)
    cell_f0 = f0[:, survey.group_of[:, columns.CATEGORY_OF_COLUMN]]
    densities = np.where(rates > 0, rates * cell_f0 / 2 / strip_area, 0.0)  # Eq. 2, without A_k.
    weights = survey.effort if survey.areas is None else survey.areas
    parts = prorate(densities * weights[:, None])
    N = parts.sum(axis=0)

    found = {}
    if survey.areas is not None:
        for name, part in [("N", N), *(zip(PARTS, parts, strict=True) if survey.prorated else ())]:
            found[Key(name)] = part.sum(axis=1)  # Eq. 1.
            found |= {Key(name, stratum): part[:, k] for k, stratum in enumerate(survey.strata)}
    found[Key("density")] = N.sum(axis=1) / weights.sum()
    schools = rates[..., columns.SCHOOLS]
    sizes = _ratio(rates[..., columns.STOCK], schools)
    for name, values in (("density", N / weights), ("encounter_rate", schools), ("school_size", sizes)):
        found |= {Key(name, stratum): values[:, k] for k, stratum in enumerate(survey.strata)}
    for number, group in enumerate(survey.groups):
        p, scale, shape = fits[:, number].T
        detection = {
            "detection_probability": p,
            "f0": f0[:, number],
            "effective_strip_width": 2 / f0[:, number],
            "effective_strip_half_width": 1 / f0[:, number],
            "scale": scale,
        } | ({"shape": shape} if survey.model.key == "hazard_rate" else {})
        found |= {Key(name, group=group.name): values for name, values in detection.items()}
    return found


def prorate(N: np.ndarray) -> np.ndarray:
    """The stock's three parts (part, case, stratum), from the abundance of each column (case, stratum, column)."""
    stock, in_overlap = N[..., columns.STOCK], N[..., columns.STOCK_IN_OVERLAP]
    of_species = _share(N[..., columns.UNIDENTIFIED_STOCK], in_overlap, in_overlap + N[..., columns.OTHER_IN_OVERLAP])
    of_known_species = N[..., : columns.UNIDENTIFIED_SPECIES].sum(axis=-1)
    return np.array(
        [stock, of_species, _share(N[..., columns.UNIDENTIFIED_SPECIES], stock + of_species, of_known_species)]
    )


def _share(unidentified: np.ndarray, ours: np.ndarray, everyone: np.ndarray) -> np.ndarray:
    """The stock's share of unidentified animals. A stratum with nothing to go by takes the whole survey's share."""
    overall = _ratio(ours.sum(axis=1, keepdims=True), everyone.sum(axis=1, keepdims=True))
    return np.where(unidentified == 0, 0.0, unidentified * np.where(everyone == 0, overall, _ratio(ours, everyone)))


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom == 0, np.nan, bottom)
