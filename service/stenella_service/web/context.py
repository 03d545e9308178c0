"""What the routes share, and the parameters that several of them take."""

from collections.abc import Callable
from typing import Annotated, Concatenate, ParamSpec, TypeVar

from fastapi import Depends, Header, Path, Query, Request, Response
from pydantic import AfterValidator
from sqlalchemy import Connection, Engine, event

from stenella import InputError
from stenella.contract.schema import Name
from stenella_service import effort
from stenella_service.isolation.pool import Pool
from stenella_service.operations import reports
from stenella_service.operations.computing import Computer
from stenella_service.operations.overview import Glances
from stenella_service.operations.submitting import Intake, Queue
from stenella_service.records.jobs import Job
from stenella_service.settings import Settings
from stenella_service.store.jobs import Submission
from stenella_service.web import bodies, turns
from stenella_service.web.access import Access
from stenella_service.web.metrics import Metrics
from stenella_service.web.waiting import Waiting

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Service:
    def __init__(self, settings: Settings, engine: Engine, queue: Queue, access: Access) -> None:
        self.settings, self.engine, self.queue, self.access = settings, engine, queue, access
        self.intake = Intake(engine, queue, settings.max_queued_jobs)
        self.waiting, self.metrics = Waiting(engine), Metrics()
        self.glances: Glances = {}
        event.listen(engine, "commit", lambda connection: effort.past_return())
        # Costly calls and reports each have their share of the pool, so that neither can shut the other out.
        self.pool = Pool(turns.AT_ONCE + reports.AT_ONCE)
        self.readers = bodies.Readers(self.pool, settings)
        self.computer = Computer(engine, self.pool, settings.job_memory_mb)
        self.reports = reports.Reports(engine, self.pool, settings.job_memory_mb)

    def read(self, operation: Callable[Concatenate[Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """Call a function whose first argument is a connection."""
        with self.engine.connect() as connection:
            return operation(connection, *args, **kwargs)

    def write(self, operation: Callable[Concatenate[Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """The same, in one transaction."""
        with self.engine.begin() as connection:
            return operation(connection, *args, **kwargs)


def located(job: Job, response: Response) -> Job:
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _caller(request: Request) -> str | None:
    return request.state.caller.name


CallerOf = Annotated[str | None, Depends(_caller)]


async def _submission(
    request: Request,
    caller: CallerOf,
    idempotency_key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            min_length=1,
            max_length=200,
            description="Any unique text. A retry with the same key and body returns the first job.",
        ),
    ] = None,
    notify_url: Annotated[
        str | None, Query(max_length=2000, description="Where to POST a signed notice when the job ends.")
    ] = None,
    name: Annotated[Name | None, Query(description="A name for the job, to find it by.")] = None,
) -> Submission:
    if notify_url is not None and not request.app.state.service.settings.may_notify(notify_url):
        message = "give an http or https URL, with no password, on a host that is listed in STENELLA_NOTIFY_HOSTS"
        raise InputError("notify_url", message)
    return Submission(caller, idempotency_key, notify_url, name)


def _storable(text: str) -> str:
    """No stored id holds a NUL, which Postgres refuses even to look for."""
    return text.replace("\0", " ")


ServiceOf = Annotated[Service, Depends(_service)]
SubmissionOf = Annotated[Submission, Depends(_submission)]
Id = Annotated[str, Path(description="The id."), AfterValidator(_storable)]
