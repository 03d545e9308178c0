"""From a model's covariates to the columns of a design matrix."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stenella.analyses.line_transect.model import LineTransectCovariate
from stenella.contract.data.transects import TransectSighting
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import LARGEST

MOST_TERMS = 20


class Design(NamedTuple):
    """The covariates of one group's sightings."""

    terms: list[dict[str, str]]
    """Each column's labels in the result."""
    matrix: np.ndarray
    """(sighting, term), with no intercept."""
    baselines: list[dict[str, str]]
    """The labels of each factor's lowest level, which has no column."""


def read(covariates: Sequence[LineTransectCovariate], rows: dict[int, TransectSighting]) -> list[np.ndarray]:
    """Each covariate's values: text for a factor. `rows` are keyed by their place in the dataset."""
    return [np.array(list(_values(one, rows, f"covariates[{index}]"))) for index, one in enumerate(covariates)]


def _values(covariate: LineTransectCovariate, rows: dict[int, TransectSighting], field: str) -> Iterator[str | float]:
    name = covariate.name
    texts = {
        place: {"stratum": row.stratum, "size": row.size and f"{row.size:.15g}"}.get(name) or row.covariates.get(name)
        for place, row in rows.items()
    }
    if rows and not any(texts.values()):
        known = ", ".join(sorted({one for row in rows.values() for one in row.covariates} | {"stratum"})[:20])
        mend = Message("name its column in the import option `covariates`, or `size_column` for the size")
        message = Message("the sightings have no {name!r}, only {known}: {mend}", name=name, known=known, mend=mend)
        raise InputError(f"{field}.name", message)
    for place, text in texts.items():
        row = f"dataset.sightings[{place}]"
        if text is None:
            message = Message("{row} has no {name!r}: fill it in, or remove the covariate", row=row, name=name)
            raise InputError(field, message)
        if covariate.kind == "factor":
            yield text
        elif (x := _number(text)) is None:
            mend = Message("{row} has {text!r}, which is no number: correct it, or choose `factor`", row=row, text=text)
            raise InputError(f"{field}.kind", mend)
        elif covariate.kind == "log" and x <= 0:
            mend = Message("{row} has {text!r}, which has no logarithm: choose `numeric`", row=row, text=text)
            raise InputError(f"{field}.kind", mend)
        else:
            yield math.log(x) if covariate.kind == "log" else x


def _number(text: str) -> float | None:
    try:
        return float(text) if abs(float(text)) <= LARGEST else None
    except ValueError:
        return None


def design(covariates: Sequence[LineTransectCovariate], values: list[np.ndarray], members: np.ndarray) -> Design:
    """For the sightings numbered in `members`. A level that is not among them has no term."""
    terms, columns, baselines = [], [], []
    for index, (covariate, own) in enumerate(zip(covariates, (one[members] for one in values), strict=True)):
        labels = {"covariate": covariate.name, "kind": covariate.kind}
        if covariate.kind != "factor":
            terms.append(labels)
            columns.append(own)
            continue
        lowest, *levels = sorted(set(own.tolist()), key=lambda level: (_number(level) or 0, level))
        if len(terms) + len(levels) > MOST_TERMS:
            template = "{name!r} has {count} levels, which are too many: merge some, or use `numeric`"
            raise InputError(f"covariates[{index}]", Message(template, name=covariate.name, count=len(levels) + 1))
        baselines.append(labels | {"level": lowest})
        terms += [labels | {"level": level} for level in levels]
        columns += [own == level for level in levels]
    matrix = np.array(columns, dtype=float).reshape(len(terms), len(members)).T
    if terms and (not np.ptp(matrix, axis=0).all() or np.linalg.matrix_rank(standardised(matrix), 1e-6) < len(terms)):
        message = Message(
            "among the sightings of one detection function, a covariate is constant or follows from the others: "
            "remove it, or pool more sightings"
        )
        raise InputError("covariates", message)
    return Design(terms, matrix, baselines)


def standardised(matrix: np.ndarray) -> np.ndarray:
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)
