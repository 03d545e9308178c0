"""Capture histories, and the effort that was spent looking for the animals."""

import re
from collections import Counter
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import WHOLE, Flag, Name, NonNegative, Schema, Year

MOST_HISTORIES = 100_000
MOST_OCCASIONS = 100
MOST_ANIMALS = 10_000_000
SITE_CODES = "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def _text_of_history(history: Any) -> Any:
    if isinstance(history, int | float):
        raise ValueError(Message('a number loses its leading zeros: write the history in quotes, such as "0110"'))
    return history


def _well_formed(history: str) -> str:
    if stray := re.search("[^0-9A-Za-z]", history):
        mend = Message("write 0 for not seen, and a digit or letter for the site")
        if stray[0] == ".":
            mend = Message("for a year without a survey write 0, and give that year 0 `days` in `effort`")
        raise ValueError(Message("{mark!r} has no meaning in a history: {mend}", mark=stray[0], mend=mend))
    if not history.strip("0"):
        raise ValueError(Message("this animal was never seen: remove the row"))
    return history


def _not_negative(count: Any) -> Any:
    if isinstance(count, int | float) and count < 0:
        raise ValueError(Message("a count is positive: for animals that were not released, set `lost_on_capture`"))
    return count


def _without_punctuation(name: str) -> str:
    if re.search("[{}]", name) or name != name.strip():
        raise ValueError(Message("a site's name cannot hold braces or outer spaces: remove them"))
    return name


Day = Annotated[
    str, Field(pattern="^[0-9]{4}-[0-9]{2}-[0-9]{2}$"), AfterValidator(lambda day: date.fromisoformat(day).isoformat())
]
SiteName = Annotated[
    Name, AfterValidator(_without_punctuation), BeforeValidator(lambda site: str(site) if type(site) is int else site)
]


class CaptureHistory(Schema):
    """The animals that were seen in the same years at the same sites."""

    history: Annotated[
        str,
        Field(min_length=2, max_length=MOST_OCCASIONS),
        AfterValidator(_well_formed),
        BeforeValidator(_text_of_history),
    ]
    """One character an occasion, which by default is a year: 0 for not seen, or the site's code, a digit or letter."""
    count: Annotated[int, Field(ge=1, le=MOST_ANIMALS), WHOLE, BeforeValidator(_not_negative)] = 1
    """Animals with this history."""
    lost_on_capture: Flag = False
    """True if they died or were removed at their last sighting, so that later zeros say nothing."""


class CaptureEffort(Schema):
    """The search at one site in one year."""

    year: Year
    """The calendar year."""
    site: SiteName
    """The site's code in the histories, or its name if `capture_sites` gives one."""
    days: NonNegative
    """Days of search, or any one unit of effort. Zero means that no animal could be seen."""


class CaptureSite(Schema):
    """The name of a site."""

    code: Annotated[str, Field(pattern="^[1-9A-Za-z]$")]
    """The character that stands for the site in a history."""
    name: SiteName
    """What `effort`, groupings and the result call it."""


class CaptureTables(Schema):
    """The tables that capture-recapture models are fitted to."""

    captures: list[CaptureHistory] = Field(default_factory=list, max_length=MOST_HISTORIES)
    """Capture histories, all of one length. A history may be repeated."""
    first_capture_year: Year | None = None
    """The year of a history's first character. Without it, the years are numbered from 1."""
    effort: list[CaptureEffort] = Field(default_factory=list, max_length=MOST_OCCASIONS * len(SITE_CODES))
    """A row for every site in every year after the first. Without the table, effort is 1 throughout."""
    capture_sites: list[CaptureSite] = Field(default_factory=list, max_length=len(SITE_CODES))
    """Names for all the sites. Without the table, a site's name is its code."""
    capture_dates: list[Day] = Field(default_factory=list, max_length=MOST_OCCASIONS)
    """For occasions that are not years: the date of each, such as `2024-06-30`."""
    capture_intervals: list[NonNegative] = Field(default_factory=list, max_length=MOST_OCCASIONS - 1)
    """In place of dates: the time from each occasion to the next. Zero joins occasions in a robust design's period."""

    @property
    def capture_steps(self) -> list[float]:
        """The time from each occasion to the next: in years if they have dates, and 1 if nothing is stated."""
        days = [date.fromisoformat(day).toordinal() for day in self.capture_dates]
        dated = [(later - earlier) / 365.25 for earlier, later in pairwise(days)]
        return dated or self.capture_intervals or [1.0] * (len(self.capture_years) - 1)

    @property
    def capture_years(self) -> range:
        first = self.first_capture_year or 1
        return range(first, first + len(self.captures[0].history))

    def site_names(self) -> dict[str, str]:
        """Every site's name by its code, in order of code. A site that was searched counts, even if in vain."""
        if self.capture_sites:
            return {site.code: site.name for site in self.capture_sites}
        codes = set("".join(row.history for row in self.captures)) - {"0"}
        return {code: code for code in sorted(codes | {row.site for row in self.effort})}

    @field_validator("captures")
    @classmethod
    def _of_one_length(cls, rows: list[CaptureHistory]) -> list[CaptureHistory]:
        lengths = Counter(len(row.history) for row in rows)
        if len(lengths) > 1:
            usual = lengths.most_common(1)[0][0]
            index, odd = next((index, row.history) for index, row in enumerate(rows) if len(row.history) != usual)
            template = (
                "the histories are of unequal length: {history!r} (row {row}) has {count} years and others have "
                "{usual}. Give each a character for every year; a spreadsheet may have dropped leading zeros"
            )
            raise InputError("", Message(template, history=odd, row=index + 1, count=len(odd), usual=usual))
        if sum(row.count for row in rows) > MOST_ANIMALS:
            message = Message("the counts add up to more than {most:,} animals: check them", most=MOST_ANIMALS)
            raise InputError("", message)
        codes = set("".join(row.history for row in rows))
        if twins := sorted(code for code in codes if code.islower() and code.upper() in codes):
            template = "{lower!r} and {upper!r} are both used: write each site in one way"
            raise InputError("", Message(template, lower=twins[0], upper=twins[0].upper()))
        return rows

    @field_validator("effort")
    @classmethod
    def _one_row_each(cls, rows: list[CaptureEffort]) -> list[CaptureEffort]:
        for (year, site), count in Counter((row.year, row.site) for row in rows).items():
            if count > 1:
                template = "site {site!r} has {count} rows for {year}: add them up into one"
                raise InputError("", Message(template, site=site, count=count, year=year), year)
        return sorted(rows, key=lambda row: (row.year, row.site))

    @field_validator("capture_sites")
    @classmethod
    def _distinct(cls, rows: list[CaptureSite]) -> list[CaptureSite]:
        if not len(rows) == len({row.code for row in rows}) == len({row.name for row in rows}):
            raise InputError("", Message("a code or a name is repeated: give each site its own"))
        return sorted(rows, key=lambda row: row.code)

    @model_validator(mode="after")
    def _sightings_agree_with_effort(self) -> Self:
        if not self.captures:
            return self
        if self.capture_years[-1] > 9999:
            message = Message("the histories would run past the year 9999: check the year")
            raise InputError("first_capture_year", message)
        self._times_suit_the_histories()
        names, days = self.site_names(), {(row.year, row.site): row.days for row in self.effort}
        self._effort_is_in_range()
        known = {site for _, site in days} or set(names.values())
        columns = zip(*(row.history for row in self.captures), strict=True)
        for year, column in zip(self.capture_years, columns, strict=True):
            for code in sorted(set(column) - {"0"}):
                field = f"captures[{column.index(code)}].history"
                if names.get(code) not in known:
                    table = "effort" if code in names else "capture_sites"
                    template = (
                        "site {site!r} is unknown: `{table}` has {names}. Correct the history, or add the site to "
                        "`{table}`"
                    )
                    message = Message(template, site=names.get(code, code), table=table, names=", ".join(sorted(known)))
                    raise InputError(field, message, year)
                if days.get((year, names[code])) == 0:
                    template = (
                        "an animal was seen at site {site!r} in {year}, where the effort is zero: correct the history "
                        "or the effort"
                    )
                    raise InputError(field, Message(template, site=names[code], year=year), year)
        if strangers := sorted(known - set(names.values())):
            message = Message("site {site!r} is unknown: use the names in `capture_sites`", site=strangers[0])
            raise InputError("effort", message)
        for year in self.capture_years[1:] if days else ():
            for site in names.values():
                if (year, site) not in days:
                    template = "site {site!r} has no effort for {year}: add the row, with 0 if it was not searched"
                    raise InputError("effort", Message(template, site=site, year=year), year)
        return self

    def _times_suit_the_histories(self) -> None:
        occasions, dates = len(self.capture_years), self.capture_dates
        if dates and (self.capture_intervals or self.first_capture_year):
            message = Message(
                "the dates already say when each occasion was: remove `capture_intervals` and `first_capture_year`"
            )
            raise InputError("capture_dates", message)
        for field, wanted in (("capture_dates", occasions), ("capture_intervals", occasions - 1)):
            if (given := len(getattr(self, field))) not in (0, wanted):
                template = "the histories have {occasions} occasions: give {wanted} values, not {given}"
                raise InputError(field, Message(template, occasions=occasions, wanted=wanted, given=given))
        if dates != sorted(set(dates)):
            raise InputError("capture_dates", Message("each date must be after the one before: correct their order"))

    def _effort_is_in_range(self) -> None:
        years = self.capture_years
        for row in self.effort:
            if row.year in years:
                continue
            if self.first_capture_year is None:
                message = Message("`effort` has calendar years: give the year of the histories' first character")
                raise InputError("first_capture_year", message)
            template = "the histories cover {first}-{last}: remove this year, or correct `first_capture_year`"
            raise InputError("effort", Message(template, first=years[0], last=years[-1]), row.year)
