"""A stock's ETag, which is its version."""

import re

# A proxy that compresses an answer marks its tag as weak, as nginx does, or adds the coding to it, as Apache does.
_TAG = re.compile(r'(?:W/)?"?([0-9]{1,10})(?:[-+;:_][^"]*)?"?(?:-\w+)?')


def etag(version: int) -> str:
    return f'"{version}"'


def version_in(tag: str) -> int | None:
    match = _TAG.fullmatch(tag.strip())
    return int(match[1]) if match else None
