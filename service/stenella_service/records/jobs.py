"""Jobs, as clients see them."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from stenella.contract.messages import Worded
from stenella.contract.schema import Name, Output, Schema
from stenella_service.records.problems import Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")


class Job(Output):
    """One run of an analysis."""

    id: str
    """The job's id."""
    analysis: str
    """The analysis that it runs."""
    name: Worded | None = None
    """What its submitter called it. By default a recalculation is named after its stocks."""
    year: int | None = None
    """The year that its limit is for."""
    status: Status
    """It has ended once this is `succeeded`, `failed` or `cancelled`."""
    progress: float
    """The share of the work that is done, from 0 to 1."""
    error: Problem | None = None
    """Why it failed."""
    stock: str | None = None
    """The stock's name."""
    dataset_id: str | None = None
    """The id of its dataset."""
    parent_id: str | None = None
    """The recalculation that it is a part of."""
    submitted_by: str | None = None
    """The name of the API key that submitted it."""
    cancelled_by: str | None = None
    """The name of the API key that cancelled it."""
    attempt: int
    """How many times a worker has started it."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None = None
    """When its latest attempt started."""
    finished_at: datetime | None = None
    """When it ended."""


class JobPage(Output):
    """Jobs, the newest first."""

    items: list[Job]
    """This page's jobs."""
    next_cursor: int | None = None
    """Pass this as `cursor` for the next page. Null on the last."""


class JobFilter(Schema):
    status: Status | None = None
    """Only jobs with this status."""
    analysis: Name | None = None
    """Only jobs of this analysis."""
    stock: Name | None = None
    """A slug, for that stock's recalculations and fits and any job on its data; or the stock name of a dataset."""
    year: int | None = Field(default=None, ge=1, le=9999)
    """Only jobs whose limit is for this year."""
    name: Name | None = None
    """Only jobs with this name."""
    parent_id: Name | None = None
    """Only the parts of this recalculation."""
    limit: int = Field(default=50, ge=1, le=1000)
    """The most jobs on a page."""
    cursor: int | None = Field(default=None, ge=1, le=2**31 - 1)
    """The `next_cursor` of the page before."""
