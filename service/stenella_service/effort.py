"""What keeps one call's cost from falling on other callers.

A call starts at once. Whatever is about to cost much memory or time first says `costly()`. That ends the call, which
`web/turns.py` makes again from its start once it has a turn. Outside a call, as in a worker, it does nothing.
"""

from contextvars import ContextVar

SMALL_BYTES = 2**16
"""The most of a body or a dataset that a call may hold without a turn."""
SMALL_RESULT_BYTES = 2**18
FEW_STOCKS = 100


class NeedsTurnError(Exception):
    pass


class AbandonedError(Exception):
    """Nobody is waiting for the answer any more."""


class Call:
    def __init__(self, may_cost: bool = False) -> None:
        self.may_cost, self.has_hung_up = may_cost, False

    @property
    def is_abandoned(self) -> bool:
        return self.has_hung_up


class SharedCall(Call):
    """Work that several callers wait for, and that takes turns in its own way."""

    def __init__(self) -> None:
        super().__init__(may_cost=True)
        self.callers: list[Call] = []

    @property
    def is_abandoned(self) -> bool:
        return all(caller.is_abandoned for caller in self.callers)


CALL: ContextVar[Call | None] = ContextVar("call", default=None)


def current() -> Call:
    return CALL.get() or Call(may_cost=True)


def costly(it_is: bool = True) -> None:
    if it_is and not current().may_cost:
        raise NeedsTurnError


def past_return() -> None:
    """The call has committed something, and so must not be made again."""
    current().may_cost = True


def stop_if_abandoned() -> None:
    if current().is_abandoned:
        raise AbandonedError
