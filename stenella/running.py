"""The library's `run`, which also takes its data as pandas DataFrames."""

from collections.abc import Mapping
from typing import Any

from stenella.analyses import registry
from stenella.contract.request import Progress
from stenella.contract.result import Notice, Result
from stenella.files.reading import Omission
from stenella.reading import Frame, read_files


def run(analysis: str, request: Mapping[str, Any], *, progress: Progress | None = None) -> Result:
    """Run an analysis in this process. `request` is the body of `POST /v1/analyses/{analysis}`.

    Its `dataset` may also be a DataFrame, which is read as a file would be; and so may each of that dataset's tables,
    whose columns are then its fields. Raises `InputError` for a request that the service would refuse, and `FitError`
    for a failed fit.
    """
    data, notes = request.get("dataset") if isinstance(request, Mapping) else None, list[str]()
    if isinstance(data, Frame):
        dataset, notes = read_files(data, analysis=analysis)
        request = {**request, "dataset": dataset}
    elif isinstance(data, Mapping):
        request = {
            **request,
            "dataset": {name: _rows(one) if isinstance(one, Frame) else one for name, one in data.items()},
        }
    result = registry.run(analysis, request, progress=progress)
    result.warnings.extend(Notice(code="data_not_used", message=note) for note in notes if isinstance(note, Omission))
    return result


def _rows(frame: Any) -> list[dict[str, Any]]:
    frame = frame.reset_index() if any(frame.index.names) else frame
    return [row.dropna().to_dict() for _, row in frame.astype(object).iterrows()]
