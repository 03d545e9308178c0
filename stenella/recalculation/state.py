"""Where a stock stands, in one word."""

from typing import Literal

from stenella.contract.messages import Message
from stenella.contract.result import StockOutcome

State = Literal["failed", "needs_review", "out_of_date", "to_adopt", "adopted", "not_run"]

STATE_NAMES: dict[State, str] = {
    "failed": Message("Failed"),
    "needs_review": Message("Needs review"),
    "out_of_date": Message("Out of date"),
    "to_adopt": Message("To adopt"),
    "adopted": Message("Adopted"),
    "not_run": Message("Not run"),
}
"""In order of precedence."""


def state_of(**applies: bool) -> State:
    """The first of the states that applies."""
    return next((state for state in STATE_NAMES if applies.get(state)), "not_run")


def state_after_run(stock: StockOutcome) -> State:
    """As a recalculation left the stock. Its result and its report never change."""
    return state_of(failed=stock.status == "failed", needs_review=stock.needs_review, to_adopt=True)
