"""Every catalogue is whole, and a message is translated with its numbers and names intact."""

import json
import pickle
from string import Formatter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stenella
from stenella.contract.choices import CATALOGUES, LANGUAGES
from stenella.contract.messages import Message, joined, packed, unpacked
from stenella.reading import read_contents
from stenella.recalculation import review
from stenella.recalculation.contents import Place, cut, shown
from stenella.report.translation import catalogue
from tests.messages import messages, translations
from tests.needs import public
from tests.requests import spotted
from tests.spanish import english_in

SPANISH = catalogue("es")


def places(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}, text.count("|")


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_every_message_is_translated_with_the_same_places(language):
    """After a change to a message, run `make messages`, and fill in the empty translations."""
    known = {
        english: text for english, text in translations(CATALOGUES / f"{language}.po").items() if text and all(text)
    }
    assert set(messages()) ^ set(known) == set()
    pairs = [
        pair
        for english, text in known.items()
        for pair in (zip(english, text, strict=True) if isinstance(english, tuple) else [(english, text)])
    ]
    assert [english for english, text in pairs if places(english) != places(text)] == []


def test_numbers_take_the_languages_marks_and_names_stay():
    place = Place("dataset.indices", 2003, "index, 1.5 of the kills")
    english = Message("Added {place} ({value}).", place=place, value=shown(place, {"value": 1234.5, "cv": 0.25}))
    assert english == "Added the index value of 2003 in 'index, 1.5 of the kills' (1,234.5 with CV 0.25)."
    text = SPANISH.translate(english)
    assert (english_in(text), "2003 en 'index, 1.5 of the kills' (1\xa0234,5 con" in text) == ([], True)
    assert catalogue("en").translate(english) == english


def test_text_with_no_template_or_with_an_unknown_one_stays_as_it_is():
    for text in ("There is no such job.", Message.of("Reworded since.", "Reworded {when}.", {"when": "since"})):
        assert SPANISH.translate(text) == text


def test_plurals_follow_the_count():
    assert [SPANISH.translate(cut(["a"] * count, 1)[-1]) for count in (2, 3)] == ["Queda 1 más.", "Quedan 2 más."]


@given(st.text(), st.floats() | st.integers())
@settings(derandomize=True)
def test_a_message_survives_storage_and_pickling_with_any_values(name, number):
    message = joined([name, Message("Added {place} ({value}).", place=name, value=Message("{n}", n=number))], ": ")
    stored = unpacked(json.loads(json.dumps(packed({"rows": [{"text": message}]}), allow_nan=False)))["rows"][0]["text"]
    for copy in (stored, pickle.loads(pickle.dumps(message))):
        assert (copy, SPANISH.translate(copy)) == (message, SPANISH.translate(message))
    assert SPANISH.translate(stored).startswith(name)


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
    assert [text for text in map(SPANISH.translate, texts) if english_in(text)] == []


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
    assert [text for text in map(SPANISH.translate, texts) if english_in(text)] == []
