"""A stock as a flat list of rows and settings, so that two versions can be compared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Message
from stenella.recalculation.stock import StockRequest

TABLES = {"mortality": "kill", "abundance": "survey", "indices": Message("index value"), "covariances": "covariance"}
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
        years = (
            Message("{year} and {other_year}", year=self.year, other_year=self.other_year)
            if self.other_year
            else self.year
        )
        return Message(
            "the {tables} of {years}", tables=TABLES[self.field.removeprefix("dataset.")], years=years
        ) + Message(" in {series!r}", series=self.series) * bool(self.series)


Contents = dict[Place, Any]


def contents(stock: StockRequest, only_given: bool = False) -> Contents:
    found: Contents = {}
    for name, value in stock.model_dump(mode="json", exclude={"dataset_id"}, exclude_unset=only_given).items():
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
        return Message("its default") if place.year is None else "absent"
    if place.year is not None:
        return f"{value['value']:,.10g}" + (Message(" with CV {cv:.4g}", cv=value["cv"]) if value.get("cv") else "")
    if isinstance(value, list):
        names = (one.get("name") or one.get("check") or "…" if isinstance(one, dict) else one for one in value[:5])
        return ", ".join(map(str, names))
    return f"{value:,.10g}" if isinstance(value, float) else str(value)[:100]


def removed(old: Mapping[Place, Any], new: Mapping[Place, Any]) -> list[Place]:
    """The rows that have gone, and the settings that have fallen back to their defaults."""
    return [place for place, value in old.items() if new.get(place) == DEFAULTS.get(place) != value]


def changes(old: Mapping[Place, Any], new: Mapping[Place, Any]) -> list[str]:
    """What was removed, revised and added, in that order."""
    gone = dict.fromkeys(removed(old, new))
    differing = [place for place, value in new.items() if old.get(place) != value and place not in gone]
    revised = [place for place in differing if old.get(place) != DEFAULTS.get(place)]
    return [
        *(Message("Removed {place} ({shown}).", place=place, shown=shown(place, old[place])) for place in gone),
        *(
            Message(
                "Changed {place} from {shown} to {other_shown}.",
                place=place,
                shown=shown(place, old[place]),
                other_shown=shown(place, new[place]),
            )
            for place in revised
        ),
        *(
            Message("Added {one} ({shown}).", one=one, shown=shown(one, new[one]))
            for one in differing
            if old.get(one) == DEFAULTS.get(one)
        ),
    ]


def cut(sentences: list[str], most: int) -> list[str]:
    return (
        sentences
        if len(sentences) <= most
        else [*sentences[:most], Message("There are {count:,} more.", count=len(sentences) - most)]
    )
