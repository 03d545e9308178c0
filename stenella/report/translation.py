"""Other languages, from the gettext catalogues in `stenella/locale`.

A page or a report asks for each of its own sentences with `say`. Warnings, checks and errors are written in English
long before anyone chooses a language, and are stored so. `retell` finds the catalogue's messages in such a text, and
puts its numbers and names into their translations. That serves results which earlier releases stored, too.
"""

import re
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

from stenella.contract.choices import CATALOGUES
from stenella.contract.result import Result

_PLACE = re.compile(r"\{[0-9]+\}")
_NUMBER_OR_NAME = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|(?<![\w.])[0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?(?!\w|\.\w)""")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_PROSE = re.compile("[a-z]{2} [a-z]{2}", re.IGNORECASE)
_BREAK = re.compile(r"(?<=\.) |[:;,] ")
# A text is cut in every way to find its best reading, so a longer one is first cut in two.
_MOST_BREAKS, _MOST_WORDS = 24, 120
# A message with fewer letters, such as "{0} in {1}", could be part of any sentence.
_TELLING = 10


def mark(*messages: str) -> tuple[str, ...]:
    """Put messages in the catalogues that the code passes on as values."""
    return messages


class _Reading(NamedTuple):
    letters: int
    """How much of the English its messages account for."""
    text: str
    has_prose: bool
    """Whether it holds words that no message covers, such as a user's own. No word among those is translated."""


def _joined(parts: list[_Reading], text: str, letters: int, may_hold_prose: bool) -> list[_Reading]:
    has_prose = any(part.has_prose for part in parts)
    reading = _Reading(letters + sum(part.letters for part in parts), text, has_prose)
    return [reading] if may_hold_prose or not has_prose else []


class _Template(NamedTuple):
    literals: list[str]
    """The English around its places."""
    translation: str

    def values(self, text: str) -> list[str] | None:
        """What `text` has in each place, if it is this message."""
        first, *others = self.literals
        if not others or not text.startswith(first) or not text[len(first) :].endswith(others[-1]):
            return [] if text == first and not others else None
        rest, found = text[len(first) : len(text) - len(others[-1])], []
        for literal in others[:-1]:
            value, there, rest = rest.partition(literal) if literal else ("", " ", rest)
            if not there:
                return None
            found.append(value)
        return [*found, rest]


class Catalogue:
    """With no arguments, English."""

    def __init__(self, messages: Mapping[str, str] | None = None, group: str = ",", decimal: str = ".") -> None:
        self._messages, self._marks = messages or {}, str.maketrans({",": group, ".": decimal})

    def say(self, english: str, /, **values: Any) -> str:
        text = self._messages.get(english, english)
        return text.format(**values) if values else text

    def digits(self, number: str) -> str:
        """A number that is written as in English, with this language's marks."""
        return number.translate(self._marks)

    @cached_property
    def _templates(self) -> list[_Template]:
        stored = {english: text for english, text in self._messages.items() if not re.search(r"\{[a-z_}]", english)}
        return [
            _Template(_PLACE.split(english), text) for english, text in stored.items() if english == english.strip()
        ]

    def retell(self, text: str) -> str:
        """The reading of an English text that accounts for most of its letters. What no message covers is kept."""
        if not self._messages:
            return text
        if len(breaks := list(_BREAK.finditer(text))) > _MOST_BREAKS or text.count(" ") > _MOST_WORDS:
            if not breaks:
                return text
            middle = min(breaks, key=lambda found: abs(found.end() / len(text) - 0.5) + 0.3 * (found[0] != " "))
            return self.retell(text[: middle.start()]) + middle[0] + self.retell(text[middle.end() :])
        candidates = [one for one in self._templates if all(literal in text for literal in one.literals)]

        @cache
        def best(part: str) -> _Reading:
            marked = _NUMBER_OR_NAME.sub(lambda x: self.digits(x[0]) if x[0][0].isdigit() else x[0], part)
            is_prose = bool(_PROSE.search(_NUMBER_OR_NAME.sub("", part)))
            readings = [_Reading(0, part if is_prose else marked, is_prose)]
            own = [] if _QUOTED.fullmatch(part) else [one for one in candidates if max(one.literals, key=len) in part]
            for template in own:
                if (values := template.values(part)) is not None:
                    inner, letters = list(map(best, values)), sum(map(len, template.literals))
                    said = template.translation.format(*(one.text for one in inner))
                    readings += _joined(inner, said, letters, may_hold_prose=letters >= _TELLING)
            for start, end in _cuts(part, own) if own else ():
                before, after = best(part[:start]), best(part[end:])
                is_clause = part[start] == ":" or part[: start + 1].endswith(". ")
                readings += _joined([before, after], before.text + part[start:end] + after.text, 0, is_clause)
            return max(readings, key=lambda reading: reading.letters)

        return best(text).text

    def result(self, result: Result) -> Result:
        """With its warnings, its checks and its stocks' errors in this language. No code or number changes."""

        def retold(rows: list[Any], field: str) -> list[Any]:
            return [row.model_copy(update={field: (text := getattr(row, field)) and self.retell(text)}) for row in rows]

        diagnostics = result.diagnostics.model_copy(update={"checks": retold(result.diagnostics.checks, "message")})
        parts = {"warnings": retold(result.warnings, "message"), "stocks": retold(result.stocks, "error")}
        return result.model_copy(update=parts | {"diagnostics": diagnostics})


def _cuts(text: str, templates: list[_Template]) -> list[tuple[int, int]]:
    """Where one message may end and another start: at punctuation, and at a space beside a message's own end."""
    found = {one.span() for one in _BREAK.finditer(text)} | {
        (at, at + 1) for at in (0, len(text) - 1) if text[at] in " .,"
    }
    for template in (one for one in templates if " " in "".join(one.literals)):  # A lone word could be anyone's.
        first, last = template.literals[0], template.literals[-1]
        if len(first) > 1 and (at := text.find(f" {first}")) >= 0:
            found.add((at, at + 1))
        if len(last) > 5 and (at := text.find(f"{last} ")) >= 0:
            found.add((at + len(last), at + len(last) + 1))
    return sorted(found)


@cache
def catalogue(language: str) -> Catalogue:
    if language == "en":
        return Catalogue()
    from babel.messages.pofile import read_po
    from babel.numbers import get_decimal_symbol

    with (CATALOGUES / f"{language}.po").open("rb") as file:
        messages = {str(one.id): str(one.string) for one in read_po(file) if one.id and one.string and not one.fuzzy}
    # A space between thousands, as the SI advises: a point or a comma there could be read as the decimal mark.
    return Catalogue(messages, "\xa0", get_decimal_symbol(language))


def language_name(language: str) -> str:
    """In that language itself."""
    from babel import Locale

    return str(Locale.parse(language).display_name).capitalize()
