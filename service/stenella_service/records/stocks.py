"""Stocks, their versions and their limits."""

from datetime import datetime

from pydantic import ConfigDict, Field

from stenella.contract.messages import Worded
from stenella.contract.result import Limit, Notice
from stenella.contract.schema import Flag, Name, Output, Schema, Year
from stenella.recalculation.stock import StockRequest


class StockVersion(Output):
    """One version of a stock, without its data."""

    slug: str
    """The stock's short name."""
    version: int
    """It counts from 1."""
    dataset_id: str | None = None
    """The id of its dataset."""
    current_limit: float | None = None
    """The limit in force, in animals a year."""
    changed_by: str | None = None
    """The name of the API key that made this version."""
    created_at: datetime
    """When this version was made."""
    retired: bool = False
    """True if the stock has left the yearly run."""
    changes: list[Worded] = Field(default_factory=list)
    """What this version removed, changed and added."""
    warnings: list[Notice] = Field(default_factory=list)
    """`needs_review` for data that are out of keeping with the stock's history; `removed` for what may be lost."""


class Stock(StockRequest, StockVersion):
    """One version of a stock, with its data and its adopted model."""

    model_config = ConfigDict(extra="ignore")

    def as_request(self) -> StockRequest:
        return StockRequest(**{name: getattr(self, name) for name in StockRequest.model_fields if name != "dataset_id"})


class StockLimit(Limit):
    """A limit from a recalculation, with what it takes to trace it."""

    stock_version: int
    """The stock's version, which holds the data and the model."""
    recalculation_id: str
    """The recalculation's job."""
    job_id: str | None = None
    """The fit's job. Null for the lognormal formula."""
    dataset_id: str
    """The data's content address."""
    seed: int | None = None
    """The fit's seed."""
    version: str
    """Stenella's version."""
    created_at: datetime
    """When it was computed."""
    needs_review: bool = False
    """True if its recalculation doubted the data or the limit."""
    superseded: bool = False
    """True if a later run of the same year stands in its place."""


class Adoption(Output):
    """A limit that was put in force."""

    stock: str
    """The stock's slug."""
    year: int
    """The year that it is in force for."""
    limit: float
    """In animals a year."""
    job_id: str | None = None
    """The recalculation that gave it. Null if it was set elsewhere."""
    stock_version: int
    """The stock's version once it was adopted."""
    note: str | None = None
    """Who decided, and why."""
    reviewed: bool
    """Whether the call said that it had been reviewed."""
    adopted_by: str | None = None
    """The name of the API key that adopted it."""
    created_at: datetime
    """When it was adopted."""


class SurveyFromJob(Schema):
    """A job's estimate to add to a stock's abundance series."""

    job_id: Name
    """A line-transect or photo-id job that has succeeded."""
    model: Name | None = None
    """The model whose estimate to take. It is required if the job has several, and no average."""
    year: Year | None = None
    """The survey's year. By default, the job's `limit.year`."""
    revise: Flag = False
    """Let the estimate replace a different one for the same year. Otherwise that is refused."""
