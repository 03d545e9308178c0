"""The compute child's program: read a task, write progress and one outcome, and wait for the next.

Messages are pickles on the standard streams, which only the supervisor holds.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

from stenella import FitError, InputError, run
from stenella.analyses.registry import ANALYSES
from stenella.contract.draws import pack
from stenella.recalculation.assembly import ANALYSIS as RECALCULATION
from stenella.recalculation.run import conclude
from stenella_workers.messages import Failure, Success, Task

_PROGRESS_INTERVAL = 0.1


def _perform(task: Task, send: Callable[[Any], None]) -> Success | Failure:
    last_sent = 0.0

    def progress(share: float) -> None:
        nonlocal last_sent
        if time.monotonic() > last_sent + _PROGRESS_INTERVAL:
            last_sent = time.monotonic()
            send(float(share))

    try:
        result = conclude(task.request) if task.analysis == RECALCULATION else run(*task, progress=progress)
        failed = [f"{stock.stock}: {stock.error}" for stock in result.stocks if stock.error]
        return Success(result.model_dump_json(), pack(result.draws) if result.draws else None, failed)
    except (FitError, InputError) as error:
        return Failure(422, "fit_failed", str(error))
    except MemoryError:
        return Failure(422, "memory_limit", "The job ran out of memory. Make it smaller.")
    except Exception:
        detail = "The analysis failed through a fault in Stenella. The worker's log has the cause."
        return Failure(500, "internal_error", detail, traceback.format_exc())


def _listen(tasks: queue.SimpleQueue[Task]) -> None:
    """The pipe closes when the supervisor ends, however it ends, and then so does this process."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def main() -> None:
    # Ctrl-C and a service manager signal the whole group. The supervisor decides what becomes of the job.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A library's stray print must not get among the messages.

    def send(message: Any) -> None:
        pickle.dump(message, output)
        output.flush()

    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    for analysis in ANALYSES.values():
        analysis.load("fit")
    while True:
        send(_perform(tasks.get(), send))


if __name__ == "__main__":
    main()
