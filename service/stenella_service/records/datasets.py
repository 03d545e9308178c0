"""Stored datasets."""

from datetime import datetime

from pydantic import Field

from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Worded
from stenella.contract.schema import Name, Output
from stenella_service.records.lists import LongPaging, Page


class StoredDataset(Output):
    """A dataset with its id."""

    id: str
    """The content address: the same data always have the same id."""
    dataset: Dataset
    """The data."""
    notes: list[Worded] = Field(default_factory=list)
    """How the files were read, and what was left out."""


class DatasetSummary(Output):
    """A stored dataset, without its data."""

    id: str
    """Its content address."""
    stock: str | None = None
    """The stock's name."""
    created_at: datetime
    """When it was first stored."""
    in_use: bool
    """True while a job or a stock has it, so that it cannot be deleted."""


class DatasetPage(Page):
    """Datasets, the newest first."""

    items: list[DatasetSummary]
    """This page's."""


class DatasetFilter(LongPaging):
    stock: Name | None = None
    """Only those of the stock with this slug, or with this name."""
    in_use: bool | None = None
    """False for only those that can be deleted; true for only the others."""
