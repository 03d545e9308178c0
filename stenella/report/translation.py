"""Other languages, from the gettext catalogues in `stenella/locale`.

A page or a report asks for each of its own sentences with `say`. Warnings, checks and errors are written long before
anyone chooses a language, so they are `Message`s, which `translate` words again from their templates.
"""

import gettext
from collections.abc import Mapping, Sequence
from functools import cache
from string import Formatter
from typing import Any

from stenella.contract.choices import CATALOGUES
from stenella.contract.messages import Message
from stenella.contract.result import Result


class Catalogue(Formatter):
    """With no arguments, English. `forms` has each template's translation, or one for each plural form."""

    def __init__(
        self, forms: Mapping[str, Sequence[str]] | None = None, plural: str = "0", group: str = ",", decimal: str = "."
    ) -> None:
        self._forms, self._plural_form = forms or {}, gettext.c2py(plural)
        self._marks = str.maketrans({",": group, ".": decimal})

    def say(self, english: str, /, **values: Any) -> str:
        text = self._forms.get(english, [english])[0]
        return self.format(text, **values) if values else text

    def translate(self, text: str) -> str:
        """A message in this language. Other text, and a message that the catalogue does not have, stay as they are."""
        if not (self._forms and isinstance(text, Message)):
            return text
        try:
            if text.template is None:
                return text.values["separator"].join(self.format_field(part, "") for part in text.values["parts"])
            forms = self._forms[text.template]
            # gettext counts in whole numbers, and a fraction takes the form of many.
            count = text.values["count"] if len(forms) > 1 else None
            form = 0 if count is None else self._plural_form(2 if count % 1 else int(count))
            return self.vformat(forms[form], (), text.values)
        except (LookupError, TypeError, ValueError, AttributeError):  # It was stored under another wording.
            return text

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, int | float):
            return self.digits(format(value, format_spec))
        return self.translate(str(value))

    def digits(self, number: str) -> str:
        """A number that is written as in English, with this language's marks."""
        return number.translate(self._marks)

    def result(self, result: Result) -> Result:
        """With its conclusion, warnings, checks and stocks' errors in this language. No code or number changes."""

        def translated(rows: list[Any], field: str) -> list[Any]:
            return [row.model_copy(update={field: self.translate(getattr(row, field))}) for row in rows]

        checks = translated(result.diagnostics.checks, "message")
        diagnostics = result.diagnostics.model_copy(update={"checks": checks})
        warnings, stocks = translated(result.warnings, "message"), translated(result.stocks, "error")
        conclusion = result.conclusion and self.translate(result.conclusion)
        worded = {"conclusion": conclusion, "warnings": warnings, "stocks": stocks, "diagnostics": diagnostics}
        return result.model_copy(update=worded)


@cache
def catalogue(language: str) -> Catalogue:
    if language == "en":
        return Catalogue()
    from babel.messages.pofile import read_po
    from babel.numbers import get_decimal_symbol

    with (CATALOGUES / f"{language}.po").open("rb") as file:
        entries = read_po(file, locale=language)
    forms: dict[str, Sequence[str]] = {}
    for entry in entries:
        english, translations = (entry.id[0], entry.string) if entry.pluralizable else (entry.id, [entry.string])
        if english and translations and all(translations) and not entry.fuzzy:
            forms[str(english)] = list(map(str, translations))
    # A space between thousands, as the SI advises: a point or a comma there could be read as the decimal mark.
    return Catalogue(forms, entries.plural_expr, "\xa0", get_decimal_symbol(language))


def language_name(language: str) -> str:
    """In that language itself."""
    from babel import Locale

    return str(Locale.parse(language).display_name).capitalize()
