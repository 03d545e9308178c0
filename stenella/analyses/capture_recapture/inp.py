"""Program MARK's input format: a history, a count for each group, any covariates, and a semicolon."""

import re
from collections import Counter
from typing import NamedTuple

from stenella.analyses.capture_recapture.histories import Entry
from stenella.contract.errors import InputError
from stenella.contract.messages import Message, listed
from stenella.files.reading import Reading
from stenella.files.sheets import MOST_ROWS, Sheet

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
_FIRST_RECORD = re.compile(r"\s*[0-9A-Za-z.]{2,}[ \t]+-?[0-9]+([ \t]+[-+.0-9eE]+)*[ \t]*;[ \t]*$", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WHOLE = re.compile(r"[-+]?[0-9]{1,9}(\.0*)?")
_MOST_NUMBERS = 200


class _Record(NamedTuple):
    line: int
    history: str
    numbers: list[str]


def is_inp(sheet: Sheet) -> bool:
    """By its name or, as an upload may have none, by how it starts."""
    start = (sheet.text or "")[:2000].lstrip()
    by_content = start.startswith("/*") or bool(_FIRST_RECORD.match(_COMMENT.sub(" ", start)))
    return sheet.text is not None and (sheet.name.lower().endswith(".inp") or by_content)


def heading_of(sheet: Sheet) -> str:
    """The comments on the lines above the first record."""
    found = re.match(r"(\s*/\*(?:(?!\*/).)*\*/[ \t\r]*\n)*", (sheet.text or "")[:5000], re.DOTALL)
    return found[0] if found else ""


def read_inp(sheet: Sheet, reading: Reading) -> list[Entry]:
    records = _records(sheet)
    columns = list(zip(*(record.numbers for record in records), strict=True))
    whole = next((n for n, column in enumerate(columns) if not all(map(_WHOLE.fullmatch, column))), len(columns))
    counts = [[int(float(number)) for number in record.numbers[:whole]] for record in records]
    groups = reading.options.inp_groups or _stated_groups(sheet.text or "") or _evident_groups(records, counts)
    if not whole or (groups or 0) > whole:
        if whole == len(columns):
            template = (
                "{groups} groups are stated, but a history is followed by {count} numbers: give the right number in "
                "the option `inp_groups`"
            )
            raise sheet.error(template, groups=groups, count=whole)
        odd = next(record for record in records if not _WHOLE.fullmatch(record.numbers[whole]))
        template = "{text!r} is not a count of animals: write a whole number"
        raise sheet.error(template, odd.line, text=odd.numbers[whole][:40])
    if groups is None:
        template = (
            "the {count} numbers after each history could be groups' counts or covariates: say how many are counts "
            "with the option `inp_groups`"
        )
        raise sheet.error(template, count=len(columns))

    reading.note(sheet, "It is read as program MARK's live recaptures, with one character for each occasion.")
    if groups < len(columns):
        template = (
            "Covariates left out: the last {count} of the {total} numbers in each record. If they are groups' counts, "
            "give the option `inp_groups`."
        )
        message = Message(template, count=len(columns) - groups, total=len(columns))
        is_stated = reading.options.inp_groups or _stated_groups(sheet.text or "")
        tell = reading.omit if is_stated or groups == whole else reading.doubt
        tell(sheet, message)
    kept = range(groups)
    if chosen := reading.options.inp_group:
        if chosen > groups:
            message = Message("{name} has {groups} groups: choose from 1 to {groups}", name=sheet.name, groups=groups)
            raise InputError("inp_group", message)
        kept = range(chosen - 1, chosen)
        reading.note(sheet, "Only group {chosen} of {groups} is read.", chosen=chosen, groups=groups)
    elif groups > 1:
        sizes = listed(sum(abs(row[group]) for row in counts) for group in kept)
        template = (
            "The model has no groups, so the {groups} groups, of {sizes} animals, are pooled. If they are of one "
            "stock, give `inp_groups={groups}`. The option `inp_group` reads one."
        )
        tell = reading.note if reading.options.inp_groups else reading.doubt
        tell(sheet, template, groups=groups, sizes=sizes)
    return [
        Entry(record.line, record.history, row[group])
        for record, row in zip(records, counts, strict=True)
        for group in kept
        if row[group]
    ]


def _records(sheet: Sheet) -> list[_Record]:

    def blank(comment: re.Match[str]) -> str:
        if not comment[1]:
            raise sheet.error("a comment is never closed: add `*/`", comment.string.count("\n", 0, comment.start()) + 1)
        return " " + "\n" * comment[0].count("\n")

    records: list[_Record] = []
    words: list[str] = []
    start = 0
    for line, text in enumerate(_COMMENT.sub(blank, (sheet.text or "").rstrip("\x1a")).split("\n"), start=1):
        found = text.replace(";", " ; ").split()
        # A record may run over several lines, but a line that starts with a history starts a record.
        if words and found and len(found[0]) == len(words[0]) and found[0].isalnum():
            raise sheet.error("the record has no semicolon: add one at its end", start)
        for word in found:
            if word != ";":
                if words and not _NUMBER.fullmatch(word[:100]):
                    template = "{word!r} is not a number: put any label between `/*` and `*/`"
                    raise sheet.error(template, line, word=word[:40])
                start = start if words else line
                words.append(word)
            elif len(words) == 1:
                raise sheet.error("the history has no count: write 1 after it for one animal", start)
            elif words:
                records.append(_Record(start, words[0], words[1:]))
                words = []
            if len(words) > _MOST_NUMBERS + 1 or len(records) > MOST_ROWS:
                template = "the most is {rows:,} records of {numbers} numbers: trim the file"
                raise sheet.error(template, line, rows=MOST_ROWS, numbers=_MOST_NUMBERS)
    if words:
        raise sheet.error("the record has no semicolon: add one at its end", start)
    if not records:
        raise sheet.error("it holds no history")
    usual = Counter(len(record.numbers) for record in records).most_common(1)[0][0]
    for record in records:
        if len(record.numbers) != usual:
            template = (
                "it has {count} numbers after the history, and others have {usual}: give every record the same groups "
                "and covariates"
            )
            raise sheet.error(template, record.line, count=len(record.numbers), usual=usual)
    return records


def _stated_groups(text: str) -> int | None:
    """MARK's own examples start with a comment such as `7 occasions, 2 groups`, on lines of its own."""
    heading = re.match(r"\s*/\*((?:(?!\*/).)*)\*/[ \t]*\n", text[:5000], re.DOTALL)
    found = (
        set(re.findall(r"(?:^|[,;(])\s*([1-9][0-9]?) groups?\s*?(?:$|[,;.:()])", heading[1], re.M)) if heading else ()
    )
    return int(next(iter(found))) if len(found) == 1 else None


def _evident_groups(records: list[_Record], counts: list[list[int]]) -> int | None:
    """The format does not say where counts end and covariates start, but their pattern often does."""
    whole = len(counts[0])
    if whole < 2:
        return 1
    for groups in range(1, whole + 1):
        # A record for each animal: a single 1 among the groups. In a short file that could be chance.
        if all(sum(map(abs, row[:groups])) == 1 for row in counts):
            return groups if groups == whole or len(records) >= 10 else None
    # A record for each history, with columns of like size. Covariates would need a record for each animal.
    distinct = len({(record.history, min(row) < 0) for record, row in zip(records, counts, strict=True)})
    totals = [sum(map(abs, column)) for column in zip(*counts, strict=True)]
    tabulated = distinct == len(records) and whole == len(records[0].numbers) and max(totals) <= 10 * min(totals)
    return whole if tabulated else None
