"""Equally weighted posterior draws, kept beside a result, and the bytes that they are stored as."""

import io
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stenella.contract.errors import InputError
from stenella.contract.messages import Message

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


def draws_netcdf(stored: Draws, model: str | None = None) -> bytes:
    """One model's draws as the group `posterior`: by default the model average's, or else the first model's."""
    import h5netcdf
    import h5py

    model = model or ("average" if "average" in stored else next(iter(stored)))
    if model not in stored:
        raise InputError("model", Message("choose one of {names}", names=", ".join(stored)))
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")
        group.attrs.update({"inference_library": "stenella", "model": model})
        axes: dict[str, list[Any]] = {}
        for name, variable in stored[model].items():
            chains, draws = variable.values.shape[:2]
            dimensions = []
            for axis, labels in {"chain": range(chains), "draw": range(draws), **variable.coordinates}.items():
                while axes.setdefault(axis, list(labels)) != list(labels):  # Say, years that start later.
                    axis += "_"
                if axis not in group.dimensions:
                    group.dimensions[axis] = len(labels)
                    kind = h5py.string_dtype() if isinstance(labels[0], str) else np.int64
                    group.create_variable(axis, (axis,), kind)[:] = np.array(labels, kind)
                dimensions.append(axis)
            name = name.replace("/", "_")
            while name in group.variables:
                name += "_"
            group.create_variable(name, tuple(dimensions), data=variable.values)
    return buffer.getvalue()
