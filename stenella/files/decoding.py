"""From bytes to text."""

import codecs
import re

import charset_normalizer

from stenella.contract.errors import InputError
from stenella.contract.messages import Message

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Excel writes in English and Spanish, on Windows, Mac and DOS. A statistical detector has too few
# letters to go on in a table of numbers, so it only gives a hint when none of these fits.
_WESTERN = ("cp1252", "mac_roman", "cp850")
_LIKELY = frozenset("áéíóúñüÁÉÍÓÚÑçãõâêôàèäöß\xa0°º²³×±")


def decode(name: str, content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, with Unix line ends, and the encoding if it had to be inferred."""
    inferred = None
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        encoding = inferred = _infer(name, content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        message = Message("{encoding!r} is not a text encoding: try `utf-8` or `cp1252`", encoding=encoding)
        raise InputError("encoding", message) from None
    except ValueError:
        message = Message("this is not {encoding} text: give the option `encoding`", encoding=encoding or "UTF-8")
        raise InputError(name, message) from None
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if "\0" in text or any("\ud800" <= character <= "\udfff" for character in set(text)):
        raise InputError(name, Message("this is neither text nor a workbook: save it as CSV or xlsx"))
    return text, inferred


def _infer(name: str, content: bytes) -> str | None:
    """None for UTF-8."""
    if content.count(0) > len(content) / 4:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    text = content.decode("utf-8", "replace")
    if "\ufffd" not in text:
        return None
    if len(re.findall(r"[^\0-\x7f\ufffd]", text)) > text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        message = Message("line {line} has a byte that is not UTF-8, as the rest is: retype it", line=line)
        raise InputError(name, message)
    high = bytes(byte for byte in content[:200_000] if byte > 127)
    scores = {codec: sum(letter in _LIKELY for letter in high.decode(codec, "replace")) for codec in _WESTERN}
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){4}", content):  # Western words have few accents.
        return max(scores, key=scores.__getitem__)
    guess = charset_normalizer.from_bytes(content[:200_000]).best()
    hint = Message(", which may be `{encoding}`", encoding=guess.encoding) if guess else ""
    template = "its text is in an unknown encoding: save it as UTF-8, or give the option `encoding`{hint}"
    raise InputError(name, Message(template, hint=hint))
