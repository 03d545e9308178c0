"""Why an operation is refused. `web/problems.py` gives each error its HTTP status."""

from collections.abc import Sequence

from stenella.contract.errors import Fault, StenellaError


class RefusalError(StenellaError):
    """The input is well formed, but the service cannot do what it asks."""

    code: str
    """A stable name for programs."""
    retry_seconds: int | None = None
    """When to try again, if waiting can help."""
    faults: Sequence[Fault] = ()


class NotFoundError(RefusalError):
    code = "not_found"


class NoDrawsError(NotFoundError):
    code = "no_draws"


class NotYoursError(RefusalError):
    code = "forbidden"


class ConflictError(RefusalError):
    """The state of a job or a stock stands in the way."""


class IdempotencyError(ConflictError):
    code = "idempotency_conflict"


class NotFinishedError(ConflictError):
    code = "not_finished"


class AlreadyFinishedError(ConflictError):
    code = "already_finished"


class NoResultError(ConflictError):
    code = "no_result"


class InUseError(ConflictError):
    code = "in_use"


class DivergedError(ConflictError):
    code = "diverged"


class NeedsReviewError(ConflictError):
    code = "needs_review"

    def __init__(self, detail: str, faults: Sequence[Fault] = ()) -> None:
        super().__init__(detail)
        self.faults = faults


class StockChangedError(RefusalError):
    code = "stock_changed"


class BusyError(RefusalError):
    """Too much work is waiting."""


class QueueFullError(BusyError):
    code, retry_seconds = "queue_full", 30


class TooManyReportsError(BusyError):
    code, retry_seconds = "too_many_reports", 10


class ReportFailedError(RefusalError):
    code = "report_failed"
