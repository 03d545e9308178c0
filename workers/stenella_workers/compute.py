"""The compute child's program: read a task, write progress and one outcome, and wait for the next."""

import contextlib
import time
import traceback
from collections.abc import Callable
from typing import Any

from stenella import FitError, InputError, Result, run
from stenella.analyses.registry import ANALYSES
from stenella.contract.draws import pack
from stenella.contract.messages import Message, joined, templates_in
from stenella.recalculation.assembly import ANALYSIS as RECALCULATION
from stenella.recalculation.run import conclude
from stenella_service.isolation.child import channel
from stenella_service.records.problems import Problem, problem
from stenella_workers.messages import Failure, Success, Task
from stenella_workers.warming import warm_logistic

_PROGRESS_INTERVAL = 0.1


def _failed_stocks(result: Result) -> Problem | None:
    failed = [joined([stock.stock, stock.error], ": ") for stock in result.stocks if stock.error]
    detail = joined([Message("Some stocks have no limit; the job's result has the others."), *failed[:10]])
    return problem(422, "stocks_failed", detail) if failed else None


def perform(task: Task, send: Callable[[Any], None]) -> Success | Failure:
    last_sent = 0.0

    def progress(share: float) -> None:
        nonlocal last_sent
        if time.monotonic() > last_sent + _PROGRESS_INTERVAL:
            last_sent = time.monotonic()
            send(float(share))

    try:
        result = conclude(task.request) if task.analysis == RECALCULATION else run(*task, progress=progress)
        draws = pack(result.draws) if result.draws else None
        return Success(result.model_dump_json(), draws, _failed_stocks(result), templates_in(result))
    except (FitError, InputError) as error:
        return Failure(422, "fit_failed", str(error))
    except MemoryError:
        return Failure(422, "memory_limit", Message("The job ran out of memory. Make it smaller."))
    except Exception:
        detail = Message("The analysis failed through a fault in Stenella. The worker's log has the cause.")
        return Failure(500, "internal_error", detail, traceback.format_exc())


def main() -> None:
    receive, send = channel()
    for analysis in ANALYSES.values():
        analysis.load("fit")
    with contextlib.suppress(Exception):  # The first job then meets the same fault, and reports it.
        warm_logistic()
    send(0.0)
    while True:
        send(perform(receive(), send))


if __name__ == "__main__":
    main()
