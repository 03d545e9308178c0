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
            message = Message(
                "{groups} groups are stated, but a history is followed by {whole} numbers", groups=groups, whole=whole
            )
            raise InputError(
                sheet.name, Message("{message}: give the right number in the option `inp_groups`", message=message)
            )
        odd = next(record for record in records if not _WHOLE.fullmatch(record.numbers[whole]))
        message = Message(
            "line {line}: {numbers!r} is not a count of animals: write a whole number",
            line=odd.line,
            numbers=odd.numbers[whole][:40],
        )
        raise InputError(sheet.name, message)
    if groups is None:
        message = Message(
            "the {count} numbers after each history could be groups' counts or covariates", count=len(columns)
        )
        raise InputError(
            sheet.name, Message("{message}: say how many are counts with the option `inp_groups`", message=message)
        )

    reading.note(sheet, Message("It is read as program MARK's live recaptures, with one character for each occasion."))
    if groups < len(columns):
        message = Message(
            "Covariates left out: the last {count} of the {other_count} numbers in each record.",
            count=len(columns) - groups,
            other_count=len(columns),
        )
        is_stated = reading.options.inp_groups or _stated_groups(sheet.text or "")
        tell = reading.note if is_stated or groups == whole else reading.doubt
        tell(sheet, Message("{message} If they are groups' counts, give the option `inp_groups`.", message=message))
    kept = range(groups)
    if chosen := reading.options.inp_group:
        if chosen > groups:
            raise InputError(
                "inp_group",
                Message("{name} has {groups} groups: choose from 1 to {groups}", name=sheet.name, groups=groups),
            )
        kept = range(chosen - 1, chosen)
        reading.note(sheet, Message("Only group {chosen} of {groups} is read.", chosen=chosen, groups=groups))
    elif groups > 1:
        sizes = listed(sum(abs(row[group]) for row in counts) for group in kept)
        message = Message(
            "The model has no groups, so the {groups} groups, of {sizes} animals, are pooled.",
            groups=groups,
            sizes=sizes,
        )
        reading.note(
            sheet,
            Message(
                "{message} The option `inp_group` reads one; `inp_groups` says if some are covariates.", message=message
            ),
        )
    return [
        Entry(record.line, record.history, row[group])
        for record, row in zip(records, counts, strict=True)
        for group in kept
        if row[group]
    ]


def _records(sheet: Sheet) -> list[_Record]:
    def fault(line: int, message: str) -> InputError:
        return InputError(sheet.name, Message("line {line}: {message}", line=line, message=message))

    def blank(comment: re.Match[str]) -> str:
        if not comment[1]:
            raise fault(
                comment.string.count("\n", 0, comment.start()) + 1, Message("a comment is never closed: add `*/`")
            )
        return " " + "\n" * comment[0].count("\n")

    records: list[_Record] = []
    words: list[str] = []
    start = 0
    for line, text in enumerate(_COMMENT.sub(blank, (sheet.text or "").rstrip("\x1a")).split("\n"), start=1):
        found = text.replace(";", " ; ").split()
        # A record may run over several lines, but a line that starts with a history starts a record.
        if words and found and len(found[0]) == len(words[0]) and found[0].isalnum():
            raise fault(start, Message("the record has no semicolon: add one at its end"))
        for word in found:
            if word != ";":
                if words and not _NUMBER.fullmatch(word[:100]):
                    raise fault(
                        line, Message("{word!r} is not a number: put any label between `/*` and `*/`", word=word[:40])
                    )
                start = start if words else line
                words.append(word)
            elif len(words) == 1:
                raise fault(start, Message("the history has no count: write 1 after it for one animal"))
            elif words:
                records.append(_Record(start, words[0], words[1:]))
                words = []
            if len(words) > _MOST_NUMBERS + 1 or len(records) > MOST_ROWS:
                raise fault(
                    line,
                    Message(
                        "the most is {most_rows:,} records of {most_numbers} numbers: trim the file",
                        most_rows=MOST_ROWS,
                        most_numbers=_MOST_NUMBERS,
                    ),
                )
    if words:
        raise fault(start, Message("the record has no semicolon: add one at its end"))
    if not records:
        raise InputError(sheet.name, Message("it holds no history"))
    usual = Counter(len(record.numbers) for record in records).most_common(1)[0][0]
    for record in records:
        if len(record.numbers) != usual:
            message = Message(
                "it has {count} numbers after the history, and others have {usual}",
                count=len(record.numbers),
                usual=usual,
            )
            raise fault(
                record.line, Message("{message}: give every record the same groups and covariates", message=message)
            )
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
