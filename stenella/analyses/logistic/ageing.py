"""What `limit.ageing` does to a limit whose last survey is old."""

from collections.abc import Iterator, Sequence
from typing import Any

from stenella.analyses.logistic.spec import LogisticRequest
from stenella.contract.outcome import Outcome
from stenella.contract.result import Estimate, Limit, Notice


def aged(request: LogisticRequest, limit: Limit, estimates: Sequence[Estimate]) -> Limit:
    """`estimates` are those of the limit's model, with `N` and `n_min` by year."""
    return limit


def notices(request: LogisticRequest, outcomes: Sequence[Outcome[Any]]) -> Iterator[Notice]:
    yield from ()
