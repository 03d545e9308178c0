"""Known factors by which an estimate is divided."""

from typing import Annotated

from pydantic import Field, Strict

from stenella.contract.schema import LARGEST, NonNegative, Schema


class Factor(Schema):
    """A number from outside the data, with its standard error."""

    value: Annotated[float, Strict(), Field(ge=1e-9, le=LARGEST)]
    """Abundance is divided by it."""
    se: NonNegative
    """Its standard error. Give 0 only if it is known exactly."""

    @property
    def cv(self) -> float:
        return self.se / self.value
