"""A stock as a flat list of rows and settings, so that two versions can be compared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message, plural
from stenella.recalculation.stock import StockRequest

TABLES = ("mortality", "abundance", "indices", "covariances")
GROUPS = ("dataset", "limit", "sampling")
"""The fields whose own fields are edited one by one."""


class Place(NamedTuple):
    """A setting, such as `limit.rule`; or, with a year, a row of a table such as `dataset.abundance`."""

    field: str
    year: int | None = None
    series: str | None = None
    other_year: int | None = None

    def __str__(self) -> str:
        if self.year is None:
            return f"`{self.field}`"
        years = Message("{year} and {other}", year=self.year, other=self.other_year) if self.other_year else self.year
        row = {
            "mortality": Message("the kill of {years}", years=years),
            "abundance": Message("the survey of {years}", years=years),
            "indices": Message("the index value of {years}", years=years),
            "covariances": Message("the covariance of {years}", years=years),
        }[self.field.removeprefix("dataset.")]
        return Message("{row} in {series!r}", row=row, series=self.series) if self.series else row


Contents = dict[Place, Any]


def contents(stock: StockRequest, only_given: bool = False) -> Contents:
    found: Contents = {}
    left_out: dict[str, Any] = {"dataset_id": True, "dataset": {"doubts"}}
    for name, value in stock.model_dump(mode="json", exclude=left_out, exclude_unset=only_given).items():
        for key, inner in value.items() if name in GROUPS else [("", value)]:
            field = f"{name}.{key}".strip(".")
            if name == "dataset" and key in TABLES:
                found |= {Place(field, row["year"], row.get("series"), row.get("other_year")): row for row in inner}
            else:
                found[Place(field)] = inner
    return found


DEFAULTS = contents(StockRequest(dataset=Dataset()))


def shown(place: Place, value: Any) -> str:
    if value == DEFAULTS.get(place):
        return Message("its default") if place.year is None else Message("absent")
    if place.year is not None:
        number = Message("{number:,.10g}", number=value["value"])
        return Message("{number} with CV {cv:.4g}", number=number, cv=value["cv"]) if value.get("cv") else number
    if isinstance(value, list):
        names = (one.get("name") or one.get("check") or "…" if isinstance(one, dict) else one for one in value[:5])
        return ", ".join(map(str, names))
    return Message("{number:,.10g}", number=value) if isinstance(value, float) else str(value)[:100]


def removed(old: Mapping[Place, Any], new: Mapping[Place, Any]) -> list[Place]:
    """The rows that have gone, and the settings that have fallen back to their defaults."""
    return [place for place, value in old.items() if new.get(place) == DEFAULTS.get(place) != value]


def changes(old: Mapping[Place, Any], new: Mapping[Place, Any]) -> list[str]:
    """What was removed, revised and added, in that order."""
    gone = dict.fromkeys(removed(old, new))
    differing = [place for place, value in new.items() if old.get(place) != value and place not in gone]
    revised = {place: shown(place, old[place]) for place in differing if old.get(place) != DEFAULTS.get(place)}
    now = {place: shown(place, new[place]) for place in differing}
    sentences = [Message("Removed {place} ({value}).", place=place, value=shown(place, old[place])) for place in gone]
    for place, was in revised.items():
        sentences.append(Message("Changed {place} from {was} to {now}.", place=place, was=was, now=now.pop(place)))
    return [*sentences, *(Message("Added {place} ({value}).", place=place, value=now[place]) for place in now)]


def cut(sentences: list[str], most: int) -> list[str]:
    more = plural("There is {count:,} more.", "There are {count:,} more.", len(sentences) - most)
    return [*sentences[:most], more] if sentences[most:] else sentences
