"""The supervisor's handle on a warm, killable compute process."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading

import psutil

from stenella_workers.messages import Crash, Failure, Success, Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Child:
    """A `subprocess`, as a Celery prefork process may not start a `multiprocessing` one."""

    def __init__(self) -> None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("STENELLA_")}
        # -P: a folder named `stenella` in the working directory must not shadow the package.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "stenella_workers.compute"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | _ONE_THREAD,
        )
        self._messages: queue.SimpleQueue[float | Success | Failure | Crash] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(stream))
        self._messages.put(Crash(self._process.wait()))

    def send(self, task: Task) -> None:
        """Writes from a thread: a child that is still starting must not hold up the lease's renewal."""

        def write() -> None:
            assert self._process.stdin
            with contextlib.suppress(OSError, ValueError):  # A dead child shows as a `Crash`.
                self._process.stdin.write(pickle.dumps(task))
                self._process.stdin.flush()

        threading.Thread(target=write, daemon=True).start()

    def receive(self, seconds: float) -> float | Success | Failure | Crash | None:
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
