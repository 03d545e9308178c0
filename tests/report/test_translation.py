"""Every catalogue is whole, and stored messages are retold with their numbers and names."""

import json
from string import Formatter

import pytest
from babel.messages.pofile import read_po

import stenella
from stenella.contract.choices import CATALOGUES, LANGUAGES
from stenella.reading import read_contents
from stenella.recalculation import review
from stenella.report.translation import catalogue
from tests.messages import messages
from tests.needs import public
from tests.requests import spotted
from tests.spanish import english_in

SPANISH = catalogue("es")


def places(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}, text.count("|")


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_every_message_is_translated_with_the_same_places(language):
    """After a change to a message, run `make messages`, and fill in the empty translations."""
    with (CATALOGUES / f"{language}.po").open("rb") as file:
        known = {one.id: one.string for one in read_po(file) if one.id and one.string and not one.fuzzy}
    assert set(messages()) ^ set(known) == set()
    assert [english for english, text in known.items() if places(english) != places(text)] == []


def test_numbers_take_the_languages_marks_and_names_stay():
    english = (
        "Model 'the kills, 1.5': The fit has 1,234 effective draws of the 10,000 asked for. Abundance has a CV of 0.25."
    )
    assert SPANISH.retell(english) == (
        "Modelo 'the kills, 1.5': El ajuste tiene 1\xa0234 muestras efectivas de las 10\xa0000 pedidas. "
        "La abundancia tiene un CV de 0,25."
    )
    own = "Simulated survey of an invented stock of 510 dolphins, with survival 0.88 and recapture 0.1. "
    own += "Animal Biodiversity and Conservation."
    assert SPANISH.retell(f"These data are simulated, wholly or in part. {own}").endswith(f"en parte. {own}")
    assert catalogue("en").retell(english) == english


@pytest.mark.parametrize(
    "name", ["collapse_two_surveys", "collapse_with_extra_sd", "grey_seal", "blue_whale_late_surveys"]
)
def test_a_troubled_fits_warnings_are_spanish_throughout(name):
    try:
        result = stenella.run("logistic", json.loads(public(f"stocks/{name}.json", "cases").read_text()))
        texts = [
            one.message
            for one in [*result.warnings, *result.diagnostics.checks]
            if one.message and "simulated" not in one.message
        ]
    except stenella.StenellaError as error:
        texts = [str(error)]
    assert texts
    assert [text for text in map(SPANISH.retell, texts) if english_in(text)] == []


def test_doubts_notes_and_refusals_are_spanish_throughout():
    old = stenella.Dataset(**spotted())
    new = spotted() | {"abundance": [*spotted()["abundance"], {"year": 2003, "value": 9e6, "cv": 0.2}]}
    new["mortality"] = [row | {"value": row["value"] / 1000} for row in new["mortality"]]
    texts = [one.message for one in review.doubts(old, stenella.Dataset(**new), None)] + list(review.jump(5, 5100, 0.1))
    for content in (
        b"Title\nyear;kill;other\n1990;5,5;a\n1991;7;b\nTotal;12,5;",
        b"1990;5\n1991;7",
        b"year,kill\n1990,-1",
    ):
        try:
            texts += read_contents([("a.csv", content)], {})[1]
        except stenella.InputError as error:
            texts.append(str(error))
    assert len(texts) > 9
    assert [text for text in map(SPANISH.retell, texts) if english_in(text)] == []


@pytest.mark.parametrize("words", [110, 650])
def test_a_name_made_of_a_messages_own_words_is_survived(words):
    assert SPANISH.retell("of " * words + "x").endswith(" x")
