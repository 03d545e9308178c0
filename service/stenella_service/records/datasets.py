"""Stored datasets."""

from pydantic import Field

from stenella.contract.data.dataset import Dataset
from stenella.contract.messages import Worded
from stenella.contract.schema import Output


class StoredDataset(Output):
    """A dataset with its id."""

    id: str
    """The content address: the same data always have the same id."""
    dataset: Dataset
    """The data."""
    notes: list[Worded] = Field(default_factory=list)
    """How the files were read, and what was left out."""
