"""Equally weighted posterior draws, kept beside a result, and the bytes that they are stored as."""

import io
import json
from dataclasses import dataclass, field

import numpy as np

STORED_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Variable:
    """Draws of one quantity, shaped (chain, draw, *coordinates)."""

    values: np.ndarray
    coordinates: dict[str, list[int] | list[str]] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Variable)
            and self.coordinates == other.coordinates
            and np.array_equal(self.values, other.values)
        )


Draws = dict[str, dict[str, Variable]]
"""By model, then by quantity."""


def pack(draws: Draws) -> bytes:
    """A NumPy `.npz` archive: `index` is JSON, and its n-th entry describes the array `arr_n`."""
    entries = [(model, name, one) for model, variables in draws.items() for name, one in variables.items()]
    index = [{"model": model, "name": name, "coordinates": one.coordinates} for model, name, one in entries]
    buffer = io.BytesIO()
    np.savez(buffer, *(one.values.astype(np.float32) for _, _, one in entries), index=json.dumps(index))
    return buffer.getvalue()


def unpack(content: bytes) -> Draws:
    draws: Draws = {}
    with np.load(io.BytesIO(content)) as archive:
        for number, entry in enumerate(json.loads(str(archive["index"]))):
            variable = Variable(archive[f"arr_{number}"], entry["coordinates"])
            draws.setdefault(entry["model"], {})[entry["name"]] = variable
    return draws
