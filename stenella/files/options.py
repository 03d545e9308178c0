"""The options that settle what a file leaves ambiguous."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from stenella.contract.messages import Message
from stenella.contract.schema import Name, Schema, Text


def _above_zero(value: float) -> float:
    """Not `gt`: an exclusive bound on a query parameter gives a generated R client that does not parse."""
    if not value > 0:
        raise ValueError(Message("should be greater than 0"))
    return value


class FileOptions(Schema):
    """For any table."""

    stock: Name | None = None
    """The stock's name. In a table with a `stock` column, it also picks the rows."""
    source: Text | None = None
    """Who made the data."""
    simulated: bool | None = None
    """True if any of the data are simulated."""
    encoding: Name | None = None
    """The text encoding, such as `cp1252`."""
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None
    """What separates the columns."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark."""
    sheet: Text | None = None
    """Read only these sheets of a workbook, separated by commas."""
    columns: Text | None = None
    """For a file with no header: its columns' names, separated by commas. An empty name leaves a column out."""
    where: Name | None = None
    """Read only the rows where a column has a value, such as `Method=Laake`."""
    missing: Name | None = None
    """One more way that the file writes a missing value, such as `-999`."""
    not_totals: Text | None = None
    """Labels that look like those of totals but are data, such as a stratum `Media`. Commas separate them."""
    ignore: Text | None = None
    """Columns or sheets to leave out on purpose, separated by commas."""
    rename: Text | None = None
    """Headers to read as others, such as `Jahr=year,Fang=kill`."""
    hidden: Literal["read", "ignore"] | None = None
    """What to do with a workbook's hidden sheets, rows and columns. By default they are left out, with a doubt."""
    analysis: Name | None = None
    """The analysis that the data are for, so that a refusal can describe its layout."""


class SeriesOptions(Schema):
    """For yearly kills, surveys and indices."""

    year_column: Name | None = None
    """The header of the year."""
    mortality_column: Text | None = None
    """The header of the kill. Several headers, separated by commas, are added up."""
    abundance_column: Name | None = None
    """The header of the absolute abundance."""
    index_column: Text | None = None
    """The headers of relative indices, separated by commas."""
    cv_unit: Literal["fraction", "percent"] | None = None
    """How CVs without a percent sign are written."""
    multiplier: Annotated[float, AfterValidator(_above_zero)] | None = Field(default=None, le=1e9)
    """Animals for each unit of kill or abundance: 1000 for a table in thousands."""
    season_year: Literal["first", "second"] | None = None
    """Which year a season such as 1967/1968 stands for. By default the second."""
    repeated_year: Literal["first", "last", "sum"] | None = None
    """Which row to keep when a year has several. With `sum`, its kills are added up."""
    se_scale: Literal["natural", "log"] | None = None
    """Whether standard errors are in the estimate's own unit, or are those of its logarithm."""
    confidence: float | None = Field(default=None, ge=50, le=99.9)
    """The level of confidence limits, in percent. By default what their headers say, or else 95."""
