"""The request that a limit should not grow while nobody counts the stock. `population.aged_limit` carries it out."""

from typing import Annotated, Literal

from pydantic import Field

from stenella.contract.data.series import MOST_YEARS
from stenella.contract.schema import WHOLE, Schema
from stenella.population.pooling import OLDEST_SURVEY

UNAGED = "unaged_n_min"
"""The estimate that keeps a limit's N_min as it was before it was lowered."""


class Ageing(Schema):
    """A ceiling on N_min, once the last survey is old."""

    policy: Literal["hold", "trend"]
    """`hold`: N_min is at most that of the year `after_years` after the last survey. `trend`: from that year on, it is
    at most what the surveys' own trend gives."""
    after_years: Annotated[int, Field(ge=0, le=MOST_YEARS), WHOLE] = OLDEST_SURVEY
    """The age of the last survey at which the ceiling starts."""
