"""Spans of years."""

from collections.abc import Sequence
from itertools import combinations
from typing import Self

from pydantic import model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import Schema, Year


class YearRange(Schema):
    """A span of years, with both ends included."""

    from_year: Year | None = None
    """The first year. By default, the data's first."""
    to_year: Year | None = None
    """The last year. By default, the data's last."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.years:
            raise InputError("from_year", Message("`from_year` is after `to_year`: swap them"), self.from_year)
        return self

    @property
    def years(self) -> range:
        return range(self.from_year or 0, (self.to_year or 9999) + 1)


def require_disjoint(field: str, spans: Sequence[YearRange]) -> None:
    for one, other in combinations(spans, 2):
        start = max(one.years.start, other.years.start)
        if start < min(one.years.stop, other.years.stop):
            raise InputError(field, Message("two spans overlap: put each year in only one"), start or None)


def require_kills(field: str, spans: Sequence[YearRange], kill_years: range) -> None:
    for index, span in enumerate(spans):
        if not any(year in span.years for year in kill_years):
            message = Message("no year of the mortality data is in this span: correct its years")
            raise InputError(f"{field}[{index}]", message, span.from_year)
