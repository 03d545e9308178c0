"""Refusals of a year that the kills do not lead to, and for which a model therefore has no abundance."""

from collections.abc import Sequence

from stenella.contract.data.series import MOST_YEARS, Mortality
from stenella.contract.errors import InputError
from stenella.contract.messages import Message


def require_kills_until(year: int, rows: Sequence[Mortality], assumed: float | None) -> None:
    """Refuse a limit's year that the reported kills, and any that are assumed, do not lead to."""
    first, last, end = rows[0].year, rows[-1].year, rows[0].year + MOST_YEARS
    if not first <= year <= end:
        message = Message("choose a year from {first}, when the mortality data start, to {end}", first=first, end=end)
        raise InputError("limit.year", message, year)
    if year > last + 1 and assumed is None:
        missing = str(last + 1) if year == last + 2 else f"{last + 1}-{year - 1}"
        message = Message(
            "a limit for {year} needs the mortality of {missing}, which is missing: add it to the dataset, or state a "
            "yearly kill in `limit.assumed_mortality`",
            year=year,
            missing=missing,
        )
        raise InputError("limit.year", message, last + 1)


def outside_the_kills(table: str, year: int, years: range) -> InputError:
    """The refusal of an observation from a year for which the model has no abundance."""
    mend = Message("extend them back with each year's kill, or an estimate with a wide CV")
    if year > years[-1]:
        mend = Message("extend them forward, or state a yearly kill for the gap in `limit.assumed_mortality`")
    message = Message(
        "this is outside {first}-{last}, the years that the mortality data give abundance for: {mend}. Or set the "
        "limit from the surveys alone, by `pooling`",
        first=years[0],
        last=years[-1],
        mend=mend,
    )
    return InputError(f"dataset.{table}", message, year)
