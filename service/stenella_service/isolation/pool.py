"""A bounded pool of child processes, which runs a function under limits of time and memory.

So no body, file or report can exhaust the API's memory, or hold up its other callers.
"""

import os
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, NamedTuple, TypeVar

from stenella import StenellaError
from stenella_service import effort
from stenella_service.isolation.child import Child, Crash, channel

_T = TypeVar("_T")
_KEPT_MB = 250
_NICENESS = 5


class Limits(NamedTuple):
    seconds: float
    memory_mb: float
    is_urgent: bool = True
    """If not, on Linux the function gives way to other work."""


class StoppedError(Exception):
    """The function gave no answer, as it passed a limit or its process ended."""

    def __init__(self, cause: Literal["time", "memory", "crash"], exit_code: int | None = None) -> None:
        super().__init__(cause, exit_code)
        self.cause, self.exit_code = cause, exit_code


class Pool:
    """A child starts when it is first needed, and is then kept warm."""

    def __init__(self, size: int) -> None:
        self._places = threading.BoundedSemaphore(size)
        self._warm: queue.LifoQueue[Child] = queue.LifoQueue()

    def call(self, limits: Limits, function: Callable[..., _T], *arguments: Any) -> _T:
        """Waits for a free child. What the function takes, gives or raises must be picklable."""
        effort.costly()
        with self._places:
            child, outcome = self._child(), None
            try:
                child.send((limits.is_urgent, function, arguments))
                value, error = outcome = _answer(child, limits)
            finally:
                self._warm.put(child) if outcome and child.memory_mb() < _KEPT_MB else child.kill()
        if error:
            raise error
        return value

    def close(self) -> None:
        while not self._warm.empty():
            self._warm.get().kill()

    def _child(self) -> Child:
        while True:
            try:
                child = self._warm.get_nowait()
            except queue.Empty:
                return Child(__name__)
            if child.alive:
                return child
            child.kill()


def _answer(child: Child, limits: Limits) -> tuple[Any, Exception | None]:
    deadline = time.monotonic() + limits.seconds
    while (outcome := child.receive(0.01)) is None:
        effort.stop_if_abandoned()
        if child.memory_mb() > limits.memory_mb:
            raise StoppedError("memory")
        if time.monotonic() > deadline:
            raise StoppedError("time")
    if isinstance(outcome, Crash):
        raise StoppedError("crash", outcome.exit_code)
    return outcome


def _run(is_urgent: bool, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    """In the child, and in a thread of its own, as Linux gives each thread its priority."""
    if not is_urgent and sys.platform == "linux":
        os.nice(_NICENESS)
    try:
        return function(*arguments), None
    except StenellaError as error:
        return None, error
    except Exception:
        return None, RuntimeError(traceback.format_exc())


if __name__ == "__main__":
    receive, send = channel()
    while True:
        with ThreadPoolExecutor(1) as thread:
            send(thread.submit(_run, *receive()).result())
