"""A result as files: tidy CSV, and draws as netCDF in ArviZ's layout."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stenella.contract.draws import Draws
from stenella.contract.errors import InputError
from stenella.contract.result import AVERAGE, Estimate, Result

_NUMBER = re.compile(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?")


def _cell(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running text as a formula, whichever separator it splits on."""
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    return re.sub(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@])""", r"\1'", value)


def csv_text(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return buffer.getvalue()


def estimates_csv(result: Result) -> str:
    """One row an estimate, with a column for each kind of label."""
    labels = list(dict.fromkeys(label for row in result.estimates for label in row.labels))
    columns = [column for name in Estimate.model_fields for column in (labels if name == "labels" else [name])]
    return csv_text(columns, [row.labels | vars(row) for row in result.estimates])


def draws_netcdf(stored: Draws, model: str | None = None) -> bytes:
    """One model's draws as the group `posterior`: by default the model average's, or else the first model's."""
    import h5netcdf
    import h5py

    model = model or (AVERAGE if AVERAGE in stored else next(iter(stored)))
    if model not in stored:
        raise InputError("model", f"choose one of {', '.join(stored)}")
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
