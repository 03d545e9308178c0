"""The one job runner: claim a job, supervise its computation, and commit what comes of it."""

import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar

from sqlalchemy import Connection, Engine

from stenella.contract.messages import Message, joined
from stenella_service.isolation.child import Child, Crash
from stenella_service.records.problems import problem
from stenella_service.settings import Settings
from stenella_service.store import leases
from stenella_service.store.database import UNAVAILABLE, is_full, reason
from stenella_service.store.leases import Lease
from stenella_service.store.waits import WORKER, Waits, with_waits
from stenella_workers.fairness import Rota
from stenella_workers.holding import RENEWAL_SECONDS, Hold
from stenella_workers.messages import Failure, Success, Task, internal_error
from stenella_workers.tasks import task_of

_log = logging.getLogger(__name__)
_T = TypeVar("_T")

_PROGRAM = "stenella_workers.compute"
_TICK = 0.1


class Runner:
    """Runs one job at a time. `stopping()` turns true when the process is asked to end."""

    def __init__(
        self, engine: Engine, settings: Settings, stopping: Callable[[], bool], rota: Rota | None = None
    ) -> None:
        self._engine, self._settings, self._stopping = with_waits(engine, WORKER), settings, stopping
        self._child, self._rota = Child(_PROGRAM), rota or Rota()
        self._started: float | None = None

    @property
    def busy_seconds(self) -> float:
        """For how long it has run its present job."""
        return time.monotonic() - started if (started := self._started) else 0.0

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
                    lease = self._claim(connection)
                if lease is None:
                    return
                claimed(lease.job_id)
                self._started = time.monotonic()
                with Hold(self._engine, lease, self._settings.lease_seconds) as hold:
                    self._run(hold, claimed)
        except UNAVAILABLE as error:
            _log.warning("The database failed: %s", reason(error))
        except Exception:
            _log.exception("The runner failed")
        finally:
            self._started = None

    def close(self) -> None:
        self._child.kill()

    def _claim(self, connection: Connection) -> Lease | None:
        return self._rota.claim(connection, self._settings.lease_seconds)

    def _gives_way(self, lease: Lease) -> bool:
        """Whether it has just put its job back in the queue, for another's sake."""
        return False

    def _run(self, hold: Hold, queued: Callable[[str], None]) -> None:
        lease = hold.lease
        log = logging.LoggerAdapter(_log, lease._asdict())
        log.info("Job started")
        try:
            task = task_of(self._read, self._insist, lease, queued, self._stopping)
        except UNAVAILABLE:
            raise
        except Exception:
            outcome: Success | Failure | Crash | None = internal_error()
        else:
            outcome = task and self._compute(task, hold)
        if isinstance(outcome, Failure) and outcome.traceback:
            log.error("The analysis raised an exception:\n%s", outcome.traceback)
        held, ending = self._commit(lease, outcome)
        log.info("Job %s", ending if held else "dropped: it was cancelled, or has gone to another worker")

    def _compute(self, task: Task, hold: Hold) -> Success | Failure | Crash | None:
        if not self._child.alive:
            self._replace_child()
        self._child.send(task)
        try:
            return self._supervise(hold)
        except BaseException:
            self._replace_child()
            raise

    def _supervise(self, hold: Hold) -> Success | Failure | Crash | None:
        """Wait for the child's answer. None if the job is no longer to be run here."""
        started = time.monotonic()
        while True:
            message = self._child.receive(_TICK)
            if isinstance(message, Success | Failure | Crash):
                return message
            hold.progress = min(max(hold.progress, message or 0.0), 0.99)
            failure = self._over_limit(time.monotonic() - started)
            if failure or hold.is_lost or self._stopping() or self._gives_way(hold.lease):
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

    def _read(self, action: Callable[..., _T], *arguments: Any) -> _T:
        """It locks no row, so it may take its time between statements."""
        return self._insist(action, *arguments, waits=Waits())

    def _insist(self, action: Callable[..., _T], *arguments: Any, waits: Waits = WORKER) -> _T:
        """Do one transaction, waiting out a database that is briefly down."""
        deadline = time.monotonic() + self._settings.lease_seconds
        while True:
            try:
                with with_waits(self._engine, waits).begin() as connection:
                    return action(connection, *arguments)
            except UNAVAILABLE as error:
                if is_full(error) or self._stopping() or time.monotonic() > deadline:
                    raise
                time.sleep(RENEWAL_SECONDS)

    def _replace_child(self) -> None:
        self._child.kill()
        if not self._stopping():
            self._child = Child(_PROGRAM)
