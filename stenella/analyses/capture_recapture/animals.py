"""Which ids are animals, and which are one animal, over all the files of an import."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from stenella.analyses.capture_recapture.histories import Entry
from stenella.contract.messages import Message, listed
from stenella.files.accounting import account_for_pooling
from stenella.files.content import is_row_number
from stenella.files.naming import parts_of, picked
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet
from stenella.files.table import key_of

_FEWEST_TO_COMPARE = 10
_UNIDENTIFIED = re.compile(
    r"(unk|unknown|unid|unidentified|unmarked|unassigned|unmatched|no ?id|no match|not identified"
    r"|desconocid[ao]|sin id) ?[0-9]*"
)
_COUNTED_ONCE = {
    None: Message("An animal's sightings on one occasion count once."),
    "first": Message("An animal's sightings on one occasion count once, at the first site."),
    "last": Message("An animal's sightings on one occasion count once, at the last site."),
}


def merged(by_sheet: dict[Sheet, list[Entry]], reading: Reading) -> dict[Sheet, list[Entry]]:
    """One entry for each animal, under the sheet that first has it. Entries with no id stay as they are."""
    first = next(iter(by_sheet))
    numbered = [sheet for sheet, entries in by_sheet.items() if entries and is_row_number([e.animal for e in entries])]
    if len(numbered) > 1 and not reading.options.id_spelling:
        template = (
            "Its ids only number its rows, as do those of {other}, so their animals are read as different ones. Give "
            "`id_spelling=exact` if equal numbers are one animal, or name the column in `ignore` if not."
        )
        reading.doubt(numbered[1], template, other=numbered[0].name)
        by_sheet = by_sheet | {sheet: [entry._replace(animal="") for entry in by_sheet[sheet]] for sheet in numbered}
    named = [entry for entries in by_sheet.values() for entry in entries if entry.animal]
    animals = identities(first, reading, named)
    kept: dict[Sheet, list[Entry]] = {sheet: [] for sheet in by_sheet}
    places: dict[str, tuple[Sheet, int]] = {}
    for sheet, entries in by_sheet.items():
        shares_animals = False
        for entry in entries:
            if entry.animal and entry.animal not in animals:
                continue
            place = (sheet, len(kept[sheet]))
            home, index = places.setdefault(animals[entry.animal], place) if entry.animal else place
            if (home, index) == place:
                kept[sheet].append(entry)
            else:
                kept[home][index] = _joined(kept[home][index], entry, sheet, reading)
                shares_animals |= home is not sheet
        if shares_animals:
            reading.note(sheet, "An animal that is also in another file or sheet counts once.")
        elif entries:
            account_for_pooling(sheet, reading, "captures")
    return kept


def _joined(earlier: Entry, later: Entry, sheet: Sheet, reading: Reading) -> Entry:
    choice, codes = reading.options.repeated_sighting, list(earlier.history)
    if len(later.history) != len(codes):
        template = "{animal!r} has histories of unequal length: give each the same occasions, or head them with dates"
        raise sheet.error(template, later.line, animal=later.animal)
    for sighting in re.finditer("[^0]", later.history):
        occasion, code = sighting.start(), sighting[0]
        if codes[occasion] not in ("0", code) and not choice:
            names = {site["code"]: site["name"] for site in reading.content.get("capture_sites", [])}
            first, second = (names.get(site, site) for site in (codes[occasion], code))
            year = reading.content.get("first_capture_year", 1) + occasion
            template = (
                "{animal!r} was seen at {first!r} and at {second!r} in {year}, but the model allows one site a "
                "year: keep one, or give the option `repeated_sighting`"
            )
            raise sheet.error(template, later.line, year, animal=later.animal, first=first, second=second, year=year)
        if codes[occasion] != "0":
            reading.note(sheet, _COUNTED_ONCE[choice])
        if codes[occasion] == "0" or choice == "last":
            codes[occasion] = code
    return earlier._replace(history="".join(codes), count_or_losses=min(earlier.count_or_losses, later.count_or_losses))


def identities(sheet: Sheet, reading: Reading, entries: Sequence[Entry]) -> dict[str, str]:
    """The animal that each id stands for. Those that are no animal are absent."""
    options, names = reading.options, sorted({entry.animal for entry in entries})
    dropped = {names[place] for place in picked(options.not_animals, names)} | ({options.missing} & set(names))
    if dropped:
        reading.omit(sheet, "Left out, as they are no animals: {names}.", names=listed(map(repr, sorted(dropped))))
    animals = _by_spelling(sheet, reading, [name for name in names if name not in dropped])
    real = {animals.get(name) for name in parts_of(options.real_animals)}
    sightings = Counter[str]()
    for entry in entries:
        if entry.animal in animals:
            sightings[animals[entry.animal]] += len(entry.history) - entry.history.count("0")
    unidentified = [name for name in sightings if _UNIDENTIFIED.fullmatch(key_of(name))]
    _doubt_parts(sheet, reading, [name for name in sightings if name not in real])
    if odd := [name for name in dict.fromkeys(_odd(sightings) + unidentified) if name not in real]:
        template = (
            "Some ids are each read as one animal, but are unlike the rest or far more often seen: {names}. Name each "
            "in the option `not_animals` if it stands for unidentified animals, or else in `real_animals`."
        )
        reading.doubt(sheet, template, names=listed(map(repr, odd)))
    return animals


def _doubt_parts(sheet: Sheet, reading: Reading, names: list[str]) -> None:
    """An id may be a list of animals, or one side of an animal."""
    if reading.options.id_spelling == "exact":
        return
    known = set(names)
    parts = {name: re.split(r" ?[;,&+/] ?| and | y | ", name) for name in names}
    if lists := [name for name in names if len(parts[name]) > 1 and known.intersection(parts[name][1:])]:
        template = (
            "Some ids are each read as one animal, but look like lists: {names}. Give each animal a row of its own, "
            "or give `id_spelling=exact`."
        )
        reading.doubt(sheet, template, names=listed(map(repr, lists), 6))
    tokens = {_tokens(name): name for name in names}
    lefts = [own for own in tokens if own[-1] in ("l", "left") and len(own) > 1]
    pairs = [left for left in lefts if {(*left[:-1], "r"), (*left[:-1], "right")} & tokens.keys()]
    if pairs:
        template = (
            "Some ids look like the left and right sides of one animal, which then counts twice: {names}. Keep one "
            "side, or give `id_spelling=exact`."
        )
        reading.doubt(sheet, template, names=listed((repr(tokens[left]) for left in pairs), 6))


def _tokens(name: str) -> tuple[str, ...]:
    """`D-007` and `d7` have the same. So have `7` and `7.0`, which is what a spreadsheet may make of it."""
    tokens = re.findall(r"[0-9]+|[^\W\d]+", key_of(re.sub(r"^([0-9]+)[.,]0$", r"\1", name)))
    return tuple(token.lstrip("0") or "0" for token in tokens) or (name,)


def _by_spelling(sheet: Sheet, reading: Reading, names: list[str]) -> dict[str, str]:
    choice, spellings = reading.options.id_spelling, defaultdict(list)
    if choice == "exact":
        return {name: name for name in names}
    for name in names:
        spellings[_tokens(name)].append(name)
    # `1-11` and `111` may be a mother and another animal, so they stay apart.
    run_together = defaultdict(list)
    for tokens, own in spellings.items():
        run_together["".join(tokens)].append(own[0])
    for own in () if choice else spellings.values():
        if len(set(map(key_of, own))) < len(own):
            template = (
                "{other!r} and {name!r} may be one animal: write them alike, or give the option `id_spelling`, as "
                "`loose` if such ids are one animal or `exact` if not"
            )
            raise sheet.error(template, other=own[0], name=own[1])
    alike = [" = ".join(own) for own in spellings.values() if len(own) > 1]
    if alike and not choice:
        template = (
            "Some ids differ only by zeros or punctuation, and are read as one animal: {names}. Give the option "
            "`id_spelling`, as `loose` if that is right or `exact` if not."
        )
        reading.doubt(sheet, template, names=listed(alike, 6))
    if not choice and (apart := [" ≠ ".join(own) for own in run_together.values() if len(own) > 1]):
        template = (
            "Some ids differ only by punctuation between digits, and are read as different animals: {names}. Write "
            "them alike, or give `id_spelling=exact`."
        )
        reading.doubt(sheet, template, names=listed(apart, 6))
    return {name: own[0] for own in spellings.values() for name in own}


def _odd(sightings: Counter[str]) -> list[str]:
    """A placeholder such as `Unknown` or `999` is not written as the ids are, or collects many animals' sightings."""
    if len(sightings) < _FEWEST_TO_COMPARE:
        return []
    shapes = {name: re.sub("[0-9]+", "9", re.sub(r"[^\W\d]+", "a", name)) for name in sightings}
    usual, count = Counter(shapes.values()).most_common(1)[0]
    regular = [name for name in sightings if shapes[name] == usual and not re.fullmatch(r"\D*(0+|9{3,})", name)]
    most = max((sightings[name] for name in regular), default=0)
    others = sorted(set(sightings) - set(regular)) if count >= 0.8 * len(sightings) else []
    words = [name for name in others if "9" in usual and "9" not in shapes[name]]
    odd = [name for name in others if sightings[name] > most or (name in words and len(words) <= 3)]
    odd += [name for name in others if sightings[name] == most > 2 and len(others) == 1 and shapes[name] != usual]
    ranked = sightings.most_common(4)
    for place in range(1, 4):
        if ranked[place - 1][1] >= max(2 * ranked[place][1], 5):
            odd += [name for name, _ in ranked[:place]]
    return list(dict.fromkeys(odd))
