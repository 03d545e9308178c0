"""A warm process that can be watched and killed: its supervisor's handle, and its own loop.

Messages are pickles on the standard streams, which only the supervisor holds.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import psutil

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Crash(NamedTuple):
    """The child ended without an answer."""

    exit_code: int


class Child:
    """Runs a `module`, which calls `channel`. A fresh interpreter behaves alike on every system, as a fork does not."""

    def __init__(self, module: str) -> None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("STENELLA_")}
        # -P: a folder named `stenella` in the working directory must not shadow the package.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | _ONE_THREAD,
        )
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(stream))
        self._messages.put(Crash(self._process.wait()))

    def send(self, task: Any) -> None:
        """Writes from a thread: a child that is still starting must not hold up the lease's renewal."""

        def write() -> None:
            assert self._process.stdin
            with contextlib.suppress(OSError, ValueError):  # A dead child shows as a `Crash`.
                pickle.dump(task, self._process.stdin)
                self._process.stdin.flush()

        threading.Thread(target=write, daemon=True).start()

    def receive(self, seconds: float) -> Any:
        """The next message, or a `Crash`; None if nothing comes in time."""
        try:
            return self._messages.get(timeout=seconds)
        except queue.Empty:
            return None

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def memory_mb(self) -> float:
        try:
            process = psutil.Process(self._process.pid)
            # On Windows a virtual environment's python.exe is a launcher, and its child does the work.
            family = [process, *process.children()] if sys.platform == "win32" else [process]
            return sum(member.memory_info().rss for member in family) / 2**20
        except psutil.Error:
            return 0.0

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()


def channel() -> tuple[Callable[[], Any], Callable[[Any], None]]:
    """In the child: how to wait for the next task, and how to send a message."""
    # Ctrl-C and a service manager signal the whole group. The supervisor decides what becomes of the task.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    output, tasks = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[Any]()
    os.dup2(2, 1)  # A library's stray print must not get among the messages.
    # On Windows, loading SciPy hangs while a thread waits on the standard input: see NumPy's issue 24290.
    source = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def listen() -> None:
        """The pipe closes when the supervisor ends, however it ends, and then so does this process."""
        try:
            while True:
                tasks.put(pickle.load(source))
        finally:
            os._exit(0)

    def send(message: Any) -> None:
        pickle.dump(message, output)
        output.flush()

    threading.Thread(target=listen, daemon=True).start()
    return tasks.get, send
