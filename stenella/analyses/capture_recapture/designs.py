"""What kind of study a file's histories are from. MARK's format does not say, but its heading or its pattern may."""

import re
from collections.abc import Sequence

from stenella.analyses.capture_recapture.histories import Entry
from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.files.reading import Reading
from stenella.files.sheets import Sheet

_OTHER_STUDIES = re.compile(
    r"known[- ]fate|live[- /]+(and )?dead|\b(ld){2,}|dead recover|(band|ring|tag) recover|recover(y|ies) (data|model)"
    r"|nest survival|occupancy|(burnham|barker|brownie|seber)('s)? (joint |recovery )?(model|data)"
)
_NUMBER = r"[0-9]*\.?[0-9]+"
_FEWEST_TO_TELL = 10


def settle(sheet: Sheet, reading: Reading, entries: Sequence[Entry], heading: str) -> None:
    """Refuse what are not live recaptures, and keep the intervals between the occasions where they are stated."""
    length, heading = len(entries[0].history), " ".join(heading.lower().split())
    stated = int(found[1]) if (found := re.search(r"\b([0-9]{1,3}) (encounter )?occasions", heading)) else length
    if not reading.options.live_recaptures:
        _refuse_live_dead(sheet, entries, heading, 2 * stated == length)
    intervals = _intervals(sheet, reading, heading, length)
    if intervals and set(intervals) != {1}:
        reading.set(sheet, "capture_intervals", intervals)
        template = "The intervals between the occasions are {names}."
        reading.note(sheet, template, names=", ".join(f"{one:g}" for one in intervals))
    elif not intervals and re.search(r"robust[- ]design|(primary|secondary) (period|occasion|session|sample)", heading):
        message = Message(
            "it is from a robust design, and does not say which occasions make a period: give the option `intervals`, "
            "with 0 within a period, such as `0,1,0,1,0` for three periods of two occasions"
        )
        raise InputError(sheet.name, message)
    elif not intervals and re.search(r"\binterval", heading):
        message = Message(
            "Its heading speaks of intervals, which are all taken as 1. If they are not, give the option `intervals`."
        )
        reading.doubt(sheet, message)
    if stated not in (length, length / 2) and not intervals:
        template = "Its heading says {stated} occasions, but the histories have {length}. Check the file."
        reading.doubt(sheet, template, stated=stated, length=length)


def _refuse_live_dead(sheet: Sheet, entries: Sequence[Entry], heading: str, is_doubled: bool) -> None:
    if other := _OTHER_STUDIES.search(heading):
        sign = Message("its heading says {words!r}", words=other[0])
    elif is_doubled:
        sign = Message("its histories have two characters for each occasion")
    elif _in_pairs(entries):
        sign = Message("no animal is seen again after a 1 in an even place")
    else:
        return
    template = (
        "{sign}, so it seems to hold live-dead pairs or another kind of study, such as known fates. Stenella fits only"
        " live recaptures: if that is what they are, give the option `live_recaptures=true`"
    )
    raise InputError(sheet.name, Message(template, sign=sign))


def _in_pairs(entries: Sequence[Entry]) -> bool:
    """Whether every second character could be a death, in too many animals for that to be chance."""
    if len(entries[0].history) % 2 or any(set(entry.history) - {"0", "1"} for entry in entries):
        return False
    deaths = [entry for entry in entries if "1" in entry.history[1:-1:2]]
    if not deaths or any("1" in entry.history.rstrip("0")[1:-1:2] for entry in deaths):
        return False
    # Were they alive, as many would be seen again after an even occasion as after an odd one.
    again = sum(abs(entry.count_or_losses) for entry in entries if entry.history.count("1") > 1)
    every = sum(abs(entry.count_or_losses) for entry in entries)
    return again * sum(abs(entry.count_or_losses) for entry in deaths) / every >= _FEWEST_TO_TELL / 2


def _intervals(sheet: Sheet, reading: Reading, heading: str, length: int) -> list[float]:
    if text := reading.options.intervals:
        parts = re.split(r"[,; ]+", text.strip())
        if len(parts) != length - 1 or not all(re.fullmatch(_NUMBER, part) for part in parts):
            template = "{name} has {length} occasions: give {wanted} numbers, separated by commas"
            raise InputError("intervals", Message(template, name=sheet.name, length=length, wanted=length - 1))
        return list(map(float, parts))
    listed = re.search(rf"intervals?(?: are| of)?[ =:(]*((?:{_NUMBER}[ ,]+)*{_NUMBER})", heading)
    if listed and len(parts := re.findall(_NUMBER, listed[1])) == length - 1:
        return list(map(float, parts))
    even = re.search(r"([0-9]{1,2}) primary \w+,? (?:each )?(?:with|of|x) ([0-9]{1,2}) secondary", heading)
    if even and not listed and int(even[1]) * int(even[2]) == length:
        return [float(occasion % int(even[2]) == 0) for occasion in range(1, length)]
    return []
