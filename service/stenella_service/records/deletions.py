"""The record of deleted jobs and datasets."""

from datetime import datetime
from typing import Literal

from stenella.contract.schema import Name, Output
from stenella_service.records.lists import LongPaging, Page

Kind = Literal["job", "dataset"]


class Deletion(Output):
    """What is left of a job or a dataset."""

    kind: Kind
    """Which of the two it was."""
    id: str
    """Its id."""
    analysis: str | None = None
    """A job's analysis."""
    name: str | None = None
    """A job's name."""
    stock: str | None = None
    """The name of the stock that its data were of."""
    deleted_by: str | None = None
    """The name of the API key that deleted it."""
    deleted_at: datetime
    """When that was."""


class DeletionPage(Page):
    """Deletions, the newest first."""

    items: list[Deletion]
    """This page's."""


class DeletionFilter(LongPaging):
    kind: Kind | None = None
    """Only jobs, or only datasets."""
    id: Name | None = None
    """Only the job or the dataset that had this id."""
    deleted_by: Name | None = None
    """Only what the key of this name deleted."""
