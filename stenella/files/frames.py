"""A pandas DataFrame as the text of a CSV file, so that it is read as one is."""

from typing import Any, Protocol, runtime_checkable


@runtime_checkable
class Frame(Protocol):
    """A pandas DataFrame."""

    index: Any
    columns: Any

    def set_axis(self, labels: Any, *, axis: Any) -> "Frame": ...

    def to_csv(self, *, index: bool) -> str: ...


def csv_of(frame: Frame) -> bytes:
    """An index that has a name, such as the year, or that holds labels, is data too."""
    has_data = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    labels = list(frame.columns)
    if frame.columns.nlevels > 1:
        levels = [[str(level) for level in label if not str(level).startswith("Unnamed: ")] for label in labels]
        frame = frame.set_axis([" ".join(own).strip() for own in levels], axis="columns")
    elif labels == list(range(len(labels))):  # They have no names.
        frame = frame.set_axis([f"V{label + 1}" for label in labels], axis="columns")
    return frame.to_csv(index=has_data).encode()
