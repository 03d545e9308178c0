"""What the routes share, and the parameters that several of them take."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Protocol

from fastapi import Depends, Header, Path, Query, Request, Response
from pydantic import AfterValidator
from sqlalchemy import Connection, Engine

from stenella import InputError
from stenella.contract.request import AnalysisRequest
from stenella.contract.schema import Name
from stenella_service.access import Access
from stenella_service.metrics import Metrics
from stenella_service.reports import Reports
from stenella_service.settings import Settings
from stenella_service.sources import looked_up
from stenella_service.store import jobs
from stenella_service.store.jobs import Job, Submission
from stenella_service.waiting import Waiting


class Queue(Protocol):
    """What wakes the workers."""

    def announce(self, job_id: str) -> None:
        """Best effort, and never blocks: the reconciler makes up for a lost wake-up."""

    def reachable(self) -> bool: ...

    def warming_up(self) -> bool:
        """Whether this process has workers of its own that are still compiling."""


class Service:
    def __init__(self, settings: Settings, engine: Engine, queue: Queue, access: Access) -> None:
        self.settings, self.engine, self.queue, self.access = settings, engine, queue, access
        self.waiting, self.reports, self.metrics = Waiting(engine), Reports(engine), Metrics()

    @contextmanager
    def intake(self, submission: Submission) -> Iterator[Connection]:
        """The transaction that adds a job, if the queue has room."""
        with self.engine.begin() as connection:
            jobs.require_room(connection, submission, self.settings.max_queued_jobs)
            yield connection

    def accepted(self, job: Job, response: Response) -> Job:
        """Only once the job is committed: wake a worker, and answer."""
        self.queue.announce(job.id)
        response.headers["Location"] = f"/v1/jobs/{job.id}"
        return job

    def submit(self, request: AnalysisRequest, submission: Submission, response: Response) -> Job:
        with self.intake(submission) as connection:
            completed = looked_up(connection, request).completed()
            job = jobs.add_analysis(connection, completed, submission, jobs.fingerprint(request.analysis, request))
        return self.accepted(job, response)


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
