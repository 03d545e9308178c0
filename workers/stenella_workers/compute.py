"""The compute child's program: read a task, write progress and one outcome, and wait for the next."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from stenella import FitError, InputError, Result, run
from stenella.analyses.registry import ANALYSES
from stenella.contract.draws import pack
from stenella.contract.messages import Message, joined, templates_in
from stenella.recalculation.assembly import ANALYSIS as RECALCULATION
from stenella.recalculation.run import conclude
from stenella_service.isolation.child import channel
from stenella_service.operations.result_size import MOST_RESULT_MB, too_large
from stenella_service.records.problems import Problem, problem
from stenella_workers.messages import Failure, Success, Task, internal_error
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
        document, draws = result.model_dump_json(), pack(result.draws) if result.draws else None
        if len(document) > MOST_RESULT_MB * 10**6:
            return Failure(422, "result_too_large", too_large())
        return Success(document, draws, _failed_stocks(result), templates_in(result))
    except (FitError, InputError) as error:
        return Failure(422, "fit_failed", str(error))
    except MemoryError:
        return Failure(422, "memory_limit", Message("The job ran out of memory. Make it smaller."))
    except Exception:
        return internal_error()


def main() -> None:
    for analysis in ANALYSES.values():
        analysis.load("fit")
    receive, send = channel()
    with contextlib.suppress(Exception):  # The first job then meets the same fault, and reports it.
        warm_logistic()
    send(0.0)
    while True:
        send(perform(receive(), send))


if __name__ == "__main__":
    main()
