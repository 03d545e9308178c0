"""Groupings of sites that share a rate. A grouping gives, for each site, the first site of its group."""

import re
from collections.abc import Sequence

Grouping = tuple[int, ...]


def every_grouping(sites: int) -> list[Grouping]:
    found: list[Grouping] = [()]
    for site in range(sites):
        found = [(*grouping, first) for grouping in found for first in sorted({*grouping, site})]
    return found


def _written(name: str) -> str:
    return f'"{name}"' if "," in name else name


def to_text(grouping: Sequence[int], names: Sequence[str]) -> str:
    """The notation of the paper's Table 3, such as `{1,3},{2}`. A name that has a comma is quoted."""
    groups: dict[int, list[str]] = {}
    for first, name in zip(grouping, names, strict=True):
        groups.setdefault(first, []).append(_written(name))
    return ",".join("{" + ",".join(members) + "}" for members in groups.values())


def from_text(text: str, names: Sequence[str]) -> Grouping | None:
    """None unless the text names every site once."""
    if not re.fullmatch(r"\{[^{}]*\}(\s*,\s*\{[^{}]*\})*", text.strip()):
        return None
    names = list(map(_written, names))
    member = re.compile("|".join([*(rf"\s*{re.escape(name)}\s*" for name in names if "," in name), "[^,]+"]))
    groups = [[name.strip() for name in member.findall(group)] for group in re.findall(r"\{([^{}]*)\}", text)]
    if sorted(name for group in groups for name in group) != sorted(names):
        return None
    first = {name: min(map(names.index, group)) for group in groups for name in group}
    return tuple(first[name] for name in names)
