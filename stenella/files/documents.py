"""JSON, measured before it is parsed."""

import itertools
import json
from typing import Any

import numpy as np

from stenella.contract.errors import InputError, TooLargeError
from stenella.contract.messages import Message

MOST_DEPTH = 32
MOST_VALUES = 1_500_000
MOST_FIELDS = 2000

_NOT_MARKS = bytes(set(range(256)) - set(b'[]{},"'))


def parse_json(name: str, text: str) -> Any:
    """Refuses an object that gives one field twice: a plain parser would drop one unseen."""

    def checked(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(pairs) > MOST_FIELDS:  # Each would get an error of its own.
            template = "an object has {count:,} fields, from {first} on, and the most is {most:,}: give rows as a list"
            raise InputError(name, Message(template, count=len(pairs), first=ascii(pairs[0][0])[:60], most=MOST_FIELDS))
        found = dict(pairs)
        if len(found) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            repeated = next(key for key, following in itertools.pairwise(keys) if key == following)
            raise ValueError(Message("the field {field} is given twice", field=ascii(repeated)[:60]))
        return found

    check_size(name, text.encode(errors="replace"))
    try:
        return json.loads(text, object_pairs_hook=checked)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(name, Message("this is not valid JSON: {error}", error=error)) from None


def check_size(name: str, content: bytes) -> None:
    """Parsed, a few megabytes of `[]` take a gigabyte."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_MARKS), np.uint8)
    quotes = marks == ord('"')
    outside = marks[~(np.logical_xor.accumulate(quotes) | quotes)].tobytes()
    if sum(map(outside.count, b"[{,")) > MOST_VALUES:
        raise TooLargeError(name, Message("JSON may have at most {most:,} values", most=MOST_VALUES))
    steps = np.frombuffer(outside.translate(bytes.maketrans(b"[{]},", b"\1\1\xff\xff\0")), np.int8)
    if np.cumsum(steps[: 2 * MOST_VALUES], dtype=np.int32).max(initial=0) > MOST_DEPTH:
        raise InputError(name, Message("JSON may be nested at most {most} deep", most=MOST_DEPTH))
