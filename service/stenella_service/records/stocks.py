"""Stocks, their versions and their limits."""

from datetime import datetime

from pydantic import ConfigDict, Field

from stenella.contract.messages import Worded
from stenella.contract.result import Limit, Notice
from stenella.contract.schema import Flag, Name, Output, Schema, Year
from stenella.recalculation.state import State
from stenella.recalculation.stock import StockRequest
from stenella_service.records.lists import LongPaging, Page


class StockVersion(Output):
    """One version of a stock, without its data."""

    slug: str
    """The stock's short name."""
    version: int
    """It counts from 1."""
    dataset_id: str | None = None
    """The id of its dataset."""
    current_limit: float | None = None
    """The limit for the latest year that had been adopted, or one that was stated since, in animals a year."""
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


class PendingLimit(Output):
    """A limit that waits to be adopted."""

    year: int
    """The year that it is for."""
    limit: float
    """In animals a year."""
    job_id: str
    """The recalculation that gave it."""


class StockGlance(Output):
    """Where one stock stands. Kills and limits are in animals a year."""

    slug: str
    """The stock's short name."""
    name: str | None = None
    """Its name, if its data give one."""
    needs_review: bool
    """True while a doubt about its data is open, or about a limit that waits to be adopted."""
    state: State
    """The first of these that applies."""
    current_limit: float | None = None
    """The limit for the latest year that has been adopted, or one that was stated since."""
    limit_in_force: float | None = None
    """The limit in force this year."""
    to_adopt: list[PendingLimit] = Field(default_factory=list)
    """The limits that are up to date and wait to be adopted, in order of year."""
    latest_limit: float | None = None
    """That of the standing recalculation of the latest year."""
    latest_year: int | None = None
    """That year."""
    recent_mortality: float | None = None
    """The mean kill of the last five reported years."""
    survey_years: list[int] = Field(default_factory=list)
    """The years of the last twelve surveys."""
    surveys: list[float] = Field(default_factory=list)
    """Their estimates."""


class Overview(Page):
    """The stocks that are not retired."""

    items: list[StockGlance]
    """This page's. Those that need review come first, then those that have failed, then the rest, by slug."""
    total: int
    """How many there are on all the pages, before any filter."""
    needing_review: int
    """How many of them need review."""


class OverviewFilter(LongPaging):
    state: State | None = None
    needs_review: bool | None = None
