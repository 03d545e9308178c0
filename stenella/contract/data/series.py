"""Yearly tables: kills, absolute surveys and relative indices."""

from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator, model_validator

from stenella.contract.errors import InputError
from stenella.contract.schema import Name, NonNegative, Positive, Schema, Year

MOST_YEARS = 1000
MOST_INDEX_ROWS = 10_000
LARGEST_CV = 5.0
SMALLEST_SURVEY_CV = 1e-4


def _a_fraction(cv: float) -> float:
    if cv > LARGEST_CV:
        raise ValueError(f"a CV above {LARGEST_CV:g} looks like a percentage or an SE: write 28% as 0.28")
    return cv


def _not_exact(cv: float) -> float:
    if cv < SMALLEST_SURVEY_CV:
        raise ValueError(f"an estimate needs a CV of at least {SMALLEST_SURVEY_CV}: give its SE / its value")
    return cv


CV = Annotated[NonNegative, AfterValidator(_a_fraction)]
SurveyCV = Annotated[CV, AfterValidator(_not_exact)]


class Mortality(Schema):
    """The animals killed in one year."""

    year: Year
    """The calendar year."""
    value: NonNegative
    """Animals killed. Zero is valid."""
    cv: CV = 0.0
    """The coefficient of variation, as a fraction. Zero means that the kill is known."""

    @field_validator("cv", mode="before")
    @classmethod
    def _null_is_absent(cls, cv: Any) -> Any:
        return 0.0 if cv is None else cv


class Survey(Schema):
    """An estimate of absolute abundance."""

    year: Year
    """The calendar year."""
    value: Positive
    """Animals."""
    cv: SurveyCV
    """The coefficient of variation, as a fraction."""

    @model_validator(mode="before")
    @classmethod
    def _has_cv(cls, row: Any) -> Any:
        if isinstance(row, dict) and row.get("cv") is None:
            year = row.get("year")
            message = "this survey has no CV: add `cv`, its standard error divided by its estimate"
            raise InputError("cv", message, year if type(year) is int else None)
        return row


class Index(Schema):
    """One value of a series that is proportional to abundance."""

    series: Name
    """The series' name. Each series has a catchability q of its own."""
    year: Year
    """The calendar year."""
    value: Positive
    """The index, in any unit."""
    cv: SurveyCV | None = None
    """The coefficient of variation. Without it, a model needs `extra_index_sd`."""


class SeriesTables(Schema):
    """The tables that population models are fitted to. Rows may come in any order."""

    mortality: list[Mortality] = Field(default_factory=list, max_length=MOST_YEARS)
    """Kills: one row for every year from the first to the last."""
    abundance: list[Survey] = Field(default_factory=list, max_length=MOST_YEARS)
    """Absolute surveys: at most one a year."""
    indices: list[Index] = Field(default_factory=list, max_length=MOST_INDEX_ROWS)
    """Relative indices: at most one value a year in each series."""

    @field_validator("mortality", "abundance", "indices")
    @classmethod
    def _ordered_without_repeats(cls, rows: list[Any]) -> list[Any]:
        def key(row: Any) -> tuple[str, int]:
            return getattr(row, "series", ""), row.year

        rows = sorted(rows, key=key)
        for earlier, later in pairwise(rows):
            if key(earlier) == key(later):
                where = f" in series {later.series!r}" if isinstance(later, Index) else ""
                message = f"{later.year} is repeated{where}: keep one row for it, or combine the rows"
                raise InputError("", message, later.year)
        return rows

    @field_validator("mortality")
    @classmethod
    def _without_gaps(cls, rows: list[Mortality]) -> list[Mortality]:
        gaps = [(a.year + 1, b.year - 1) for a, b in pairwise(rows) if b.year > a.year + 1]
        if gaps:
            years = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in gaps)
            message = f"mortality is missing for {years}: add a row for each year, with 0 if none were killed"
            raise InputError("", message, gaps[0][0])
        return rows
