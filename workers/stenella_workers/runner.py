"""The one job runner: claim a job, supervise its computation, and commit what comes of it."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from sqlalchemy import Engine

from stenella.contract.messages import Message, joined
from stenella_service.isolation.child import Child, Crash
from stenella_service.records.problems import problem
from stenella_service.settings import Settings
from stenella_service.store import jobs, leases, recalculations
from stenella_service.store.database import UNAVAILABLE, is_full, reason
from stenella_service.store.leases import Lease
from stenella_service.store.waits import WORKER, with_waits
from stenella_workers.messages import Failure, Success, Task

_log = logging.getLogger(__name__)
_T = TypeVar("_T")

_PROGRAM = "stenella_workers.compute"
_TICK = 0.1
_RENEWAL = 0.3


class Runner:
    """Runs one job at a time. `stopping()` turns true when the process is asked to end."""

    def __init__(self, engine: Engine, settings: Settings, stopping: Callable[[], bool]) -> None:
        self._engine, self._settings, self._stopping = with_waits(engine, WORKER), settings, stopping
        self._child = Child(_PROGRAM)
        # A renewal that waits for the database must not hold up the job's limits, or a stop.
        self._renewer = ThreadPoolExecutor(1)

    def wait_until_warm(self) -> None:
        """Until then it claims nothing, which leaves the jobs to runners that are."""
        while not self._stopping() and self._child.receive(_TICK) is None:
            pass

    def drain(self, claimed: Callable[[str], None]) -> None:
        """Run jobs until none is ready. After any fault, the lease's expiry brings its job back.

        `claimed` passes the wake-up on to another runner, in case more jobs are ready.
        """
        try:
            while not self._stopping():
                with self._engine.begin() as connection:
                    lease = leases.claim(connection, self._settings.lease_seconds)
                if lease is None:
                    return
                claimed(lease.job_id)
                self._run(lease)
        except UNAVAILABLE as error:
            _log.warning("The database failed: %s", reason(error))
        except Exception:
            _log.exception("The runner failed")

    def close(self) -> None:
        self._child.kill()
        self._renewer.shutdown(wait=False, cancel_futures=True)

    def _run(self, lease: Lease) -> None:
        log = logging.LoggerAdapter(_log, lease._asdict())
        log.info("Job started")
        if not self._child.alive:
            self._replace_child()
        inputs_of = recalculations.inputs_of if lease.analysis == jobs.RECALCULATION else jobs.request_of
        self._child.send(Task(lease.analysis, self._insist(inputs_of, lease.job_id)))
        try:
            outcome = self._supervise(lease)
        except BaseException:
            self._replace_child()
            raise
        if isinstance(outcome, Failure) and outcome.traceback:
            log.error("The analysis raised an exception:\n%s", outcome.traceback)
        held, ending = self._commit(lease, outcome)
        log.info("Job %s", ending if held else "dropped: it was cancelled, or has gone to another worker")

    def _supervise(self, lease: Lease) -> Success | Failure | Crash | None:
        """Wait for the child's answer. None if the job is no longer to be run here."""
        started = renewed = time.monotonic()
        progress = 0.0
        renewal: Future[bool] | None = None
        while True:
            message = self._child.receive(_TICK)
            if isinstance(message, Success | Failure | Crash):
                return message
            progress = min(max(progress, message or 0.0), 0.99)
            failure = self._over_limit(time.monotonic() - started)
            held = True
            if renewal and renewal.done():
                held, renewal = renewal.result(), None
            if not renewal and time.monotonic() > renewed + _RENEWAL:
                renewal, renewed = self._renewer.submit(self._renew, lease, progress), time.monotonic()
            if failure or not held or self._stopping():
                self._replace_child()
                return failure

    def _over_limit(self, seconds: float) -> Failure | None:
        most_seconds, most_mb = self._settings.job_seconds, self._settings.job_memory_mb
        mend = Message("Make it smaller.")
        if seconds > most_seconds:
            detail = Message("The job passed its time limit of {most:g} s (STENELLA_JOB_SECONDS).", most=most_seconds)
            return Failure(422, "time_limit", joined([detail, mend]))
        if self._child.memory_mb() > most_mb:
            detail = Message("The job passed its memory limit of {most:g} MB (STENELLA_JOB_MEMORY_MB).", most=most_mb)
            return Failure(422, "memory_limit", joined([detail, mend]))
        return None

    def _renew(self, lease: Lease, progress: float) -> bool:
        try:
            with self._engine.begin() as connection:
                return leases.renew(connection, lease, self._settings.lease_seconds, progress)
        except UNAVAILABLE:
            return True  # Keep computing: if the job has gone elsewhere meanwhile, the commit is refused.

    def _commit(self, lease: Lease, outcome: Success | Failure | Crash | None) -> tuple[bool, str]:
        if isinstance(outcome, Success):
            try:
                return self._insist(leases.finish, lease, *outcome), "failed" if outcome.error else "succeeded"
            except UNAVAILABLE as error:
                if not is_full(error):
                    raise
                detail = Message(
                    "The result could not be stored, as the database's disk is full. Free some, and submit again."
                )
                outcome = Failure(507, "storage_full", detail)
        if isinstance(outcome, Failure):
            return self._insist(leases.fail, lease, problem(*outcome[:3])), f"failed: {outcome.code}"
        if isinstance(outcome, Crash) and not self._stopping():
            cause = Message("its compute process ended with code {code}", code=outcome.exit_code)
            return self._insist(leases.lose, lease, cause, self._settings.max_attempts), f"lost: {cause}"
        return self._insist(leases.hand_back, lease), "handed back"

    def _insist(self, action: Callable[..., _T], *arguments: Any) -> _T:
        """Do one transaction, waiting out a database that is briefly down."""
        deadline = time.monotonic() + self._settings.lease_seconds
        while True:
            try:
                with self._engine.begin() as connection:
                    return action(connection, *arguments)
            except UNAVAILABLE as error:
                if is_full(error) or self._stopping() or time.monotonic() > deadline:
                    raise
                time.sleep(_RENEWAL)

    def _replace_child(self) -> None:
        self._child.kill()
        if not self._stopping():
            self._child = Child(_PROGRAM)
