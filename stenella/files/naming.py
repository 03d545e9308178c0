"""Finding the columns, sheets or animals that an option lists."""

from collections import defaultdict
from collections.abc import Sequence

from stenella.files.headers import key_of

_MOST_COMMAS = 4


def parts_of(option: str | None) -> list[str]:
    return [part.strip() for part in (option or "").split(",") if part.strip()]


def picked(option: str | None, names: Sequence[str]) -> dict[int, list[str]]:
    """The place of each name that is listed, with the parts of the list that spell it: a name may have commas.

    Case and punctuation matter only where they tell two names apart, as in `n` and `N`.
    """
    parts, places = parts_of(option), dict[int, list[str]]()
    exact, loose = defaultdict(list), defaultdict(list)
    for place, name in enumerate(names if parts else ()):
        exact[tuple(parts_of(name))].append(place)
        loose[tuple(key_of(part) or part for part in parts_of(name))].append(place)
    for start in range(len(parts)):
        for run in (parts[start:stop] for stop in range(start + 1, start + _MOST_COMMAS + 2)):
            for place in exact[tuple(run)] or loose[tuple(key_of(part) or part for part in run)]:
                places[place] = run
    return places
