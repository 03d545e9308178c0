"""Answers that are files, and how the spec describes them."""

from typing import Any

from fastapi import Response

_TEXT, _BINARY = {"schema": {"type": "string"}}, {"schema": {"type": "string", "format": "binary"}}


def _gives(content: dict[str, Any]) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": content}}}


# A route's options. Text is offered as bytes first, or a generated Java client would parse it as JSON.
CSV = _gives({"*/*": _BINARY, "text/csv": _TEXT})
HTML = _gives({"*/*": _BINARY, "text/html": _TEXT})
BYTES = _gives({"application/octet-stream": _BINARY})
FIGURE = _gives(dict.fromkeys(("application/octet-stream", "image/svg+xml", "image/png"), _BINARY))


def download(content: str | bytes, media_type: str, name: str) -> Response:
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})
