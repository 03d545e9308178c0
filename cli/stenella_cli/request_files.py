"""Requests on disk: a JSON request, data files, or a request that takes its data from the files beside it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stenella import Dataset, InputError, read_files
from stenella.analyses.registry import ANALYSES
from stenella.files.decoding import decode
from stenella.files.documents import parse_json

_REQUEST_FIELDS = {name for one in ANALYSES.values() for name in one.request.model_fields}
_REQUEST_FIELDS = (_REQUEST_FIELDS | {"current_limit", "import_options", "rule"}) - set(Dataset.model_fields)


def named_options(options: Sequence[str]) -> dict[str, str]:
    if malformed := [option for option in options if "=" not in option]:
        raise InputError("--option", f"write {malformed[0]!r} as NAME=VALUE")
    # Under an ASCII locale, an accent arrives as bytes that could not be decoded.
    texts = (option.encode(errors="surrogateescape").decode(errors="replace") for option in options)
    return dict(text.split("=", 1) for text in texts)


def read_request(
    paths: Sequence[Path], options: Mapping[str, str], analysis: str | None = None
) -> tuple[dict[str, Any], list[str]]:
    """The request, and the reader's notes. A request may hold `import_options` for its data files."""
    requests = {}
    for path in paths:
        if path.suffix.lower() == ".json":
            content = parse_json(path.name, decode(path.name, path.read_bytes(), None)[0])
            if isinstance(content, dict) and _REQUEST_FIELDS & set(content):
                requests[path] = content
    if len(requests) > 1:
        raise InputError(", ".join(path.name for path in requests), "these are all requests: give one")
    request = next(iter(requests.values()), {})
    own_options = request.pop("import_options", {})
    if not isinstance(own_options, dict):
        raise InputError("import_options", "give an object of option names and values")
    if not (data_files := [path for path in paths if path not in requests]):
        return request, []
    if request.get("dataset") or request.get("dataset_id"):
        raise InputError(data_files[0].name, "the request already has a dataset: remove that, or this file")
    # Where only one analysis knows the request's fields, a refusal should speak of its layout.
    knowing = [name for name, one in ANALYSES.items() if set(request) <= set(one.request.model_fields)]
    analysis = analysis or (knowing[0] if len(knowing) == 1 else None)
    dataset, notes = read_files(*data_files, **({"analysis": analysis} | own_options | dict(options)))
    return request | {"dataset": dataset.content()}, notes
