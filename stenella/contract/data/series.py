"""Yearly tables: kills, absolute surveys and relative indices."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from stenella.contract.errors import InputError
from stenella.contract.messages import Message
from stenella.contract.schema import Name, NonNegative, Positive, Real, Schema, Year

MOST_YEARS = 1000
MOST_INDEX_ROWS = 10_000
MOST_COVARIANCES = 20_000
LARGEST_CV = 5.0
SMALLEST_SURVEY_CV = 1e-4


def _a_fraction(cv: float) -> float:
    if cv > LARGEST_CV:
        message = Message("a CV above {most:g} looks like a percentage or an SE: write 28% as 0.28", most=LARGEST_CV)
        raise ValueError(message)
    return cv


def _not_exact(cv: float) -> float:
    if cv < SMALLEST_SURVEY_CV:
        template = "an estimate needs a CV of at least {least}: give its SE / its value"
        raise ValueError(Message(template, least=SMALLEST_SURVEY_CV))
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
            message = Message("this survey has no CV: add `cv`, its standard error divided by its estimate")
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


class Covariance(Schema):
    """How the errors of two surveys, or of two values of one index, move together."""

    series: Name | None = None
    """The index's name. Null for absolute surveys."""
    year: Year
    """The year of one estimate."""
    other_year: Year
    """The year of the other."""
    value: Real
    """The covariance of their natural logarithms."""

    @model_validator(mode="after")
    def _earlier_year_first(self) -> Self:
        if self.year == self.other_year:
            message = Message("an estimate's own variance comes from its `cv`: remove this row")
            raise InputError("other_year", message, self.year)
        self.fill(year=min(self.year, self.other_year), other_year=max(self.year, self.other_year))
        return self


class SeriesTables(Schema):
    """The tables that population models are fitted to. Rows may come in any order."""

    mortality: list[Mortality] = Field(default_factory=list, max_length=MOST_YEARS)
    """Kills: one row for every year from the first to the last."""
    abundance: list[Survey] = Field(default_factory=list, max_length=MOST_YEARS)
    """Absolute surveys: at most one a year."""
    indices: list[Index] = Field(default_factory=list, max_length=MOST_INDEX_ROWS)
    """Relative indices: at most one value a year in each series."""
    covariances: list[Covariance] = Field(default_factory=list, max_length=MOST_COVARIANCES)
    """Covariances between surveys, or within an index. Pairs that are not listed are independent."""

    @field_validator("mortality", "abundance", "indices")
    @classmethod
    def _ordered_without_repeats(cls, rows: list[Any]) -> list[Any]:
        def key(row: Any) -> tuple[str, int]:
            return getattr(row, "series", ""), row.year

        rows = sorted(rows, key=key)
        for earlier, later in pairwise(rows):
            if key(earlier) == key(later):
                where = Message(" in series {series!r}", series=later.series) if isinstance(later, Index) else ""
                template = "{year} is repeated{where}: keep one row for it, or combine the rows"
                raise InputError("", Message(template, year=later.year, where=where), later.year)
        return rows

    @field_validator("mortality")
    @classmethod
    def _without_gaps(cls, rows: list[Mortality]) -> list[Mortality]:
        gaps = [(a.year + 1, b.year - 1) for a, b in pairwise(rows) if b.year > a.year + 1]
        if gaps:
            years = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in gaps)
            template = "mortality is missing for {years}: give each year's kill, or an estimate with a wide CV"
            raise InputError("", Message(template, years=years), gaps[0][0])
        return rows

    @field_validator("covariances")
    @classmethod
    def _one_for_each_pair(cls, rows: list[Covariance]) -> list[Covariance]:
        """A whole matrix gives each pair twice, which is fine if the two agree."""
        pairs: dict[tuple[str, int, int], Covariance] = {}
        for row in rows:
            if pairs.setdefault((row.series or "", row.year, row.other_year), row) != row:
                template = "{year} and {other_year} have two covariances: keep one"
                raise InputError("", Message(template, year=row.year, other_year=row.other_year), row.year)
        return [pairs[key] for key in sorted(pairs)]

    @model_validator(mode="after")
    def _covariances_are_possible(self) -> Self:
        for series, group in groupby(self.covariances, lambda row: row.series):
            years = {year for row in group for year in (row.year, row.other_year)}
            rows = [row for row in self.observations(series) if row.year in years and row.cv]
            what = Message("survey") if series is None else Message("value of series {series!r}", series=series)
            if absent := years - {row.year for row in rows}:
                message = Message("this year has no {what} with a CV: add it, or remove its covariances", what=what)
                raise InputError("covariances", message, min(absent))
            if len(rows) > MOST_YEARS:
                message = Message("at most {most} values of a series may have covariances", most=MOST_YEARS)
                raise InputError("covariances", message)
            matrix = self.log_covariance(rows)
            sds = np.sqrt(matrix.diagonal())
            if np.linalg.eigvalsh(matrix / np.outer(sds, sds))[0] < 1e-6:
                template = (
                    "with the CV of each {what}, these imply impossible correlations (the matrix is not positive "
                    "definite): give covariances of the logarithms, not of the estimates, and not correlations"
                )
                raise InputError("covariances", Message(template, what=what))
        return self

    def observations(self, series: str | None) -> Sequence[Survey | Index]:
        """The values of an index or, for None, the absolute surveys."""
        return self.abundance if series is None else [row for row in self.indices if row.series == series]

    def log_covariance(self, rows: Sequence[Survey | Index]) -> np.ndarray:
        """The covariance matrix of the logarithms of some rows of one series."""
        matrix = np.diag(np.log1p([(row.cv or 0.0) ** 2 for row in rows]))
        series, places = getattr(rows[0], "series", None), {row.year: place for place, row in enumerate(rows)}
        for pair in self.covariances:
            if pair.series == series and pair.year in places and pair.other_year in places:
                one, other = places[pair.year], places[pair.other_year]
                matrix[one, other] = matrix[other, one] = pair.value
        return matrix
