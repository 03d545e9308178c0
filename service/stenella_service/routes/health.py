"""Probes and metrics, for load balancers and monitoring."""

import asyncio
import time

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from sqlalchemy import exc, false, update

from stenella import __version__
from stenella.contract.schema import Output
from stenella_service.store import workers
from stenella_service.store.tables import jobs
from stenella_service.web.access import READ
from stenella_service.web.context import ServiceOf
from stenella_service.web.problems import HttpError, documented

router = APIRouter(tags=["health"])

_PROBE_SECONDS, _WARM_UP_SECONDS = 3, 10


class Health(Output):
    """The service's state."""

    status: str
    """`ok`; or `degraded` while jobs are accepted but must wait, for the broker or for a worker."""
    version: str
    """Stenella's version."""
    detail: str | None = None
    """Why it is `degraded`, and what to do."""


@router.get("/healthz", operation_id="get_health", summary="Is the process alive?", response_model_exclude_none=True)
async def get_health() -> Health:
    """Touches neither the database nor the broker."""
    return Health(status="ok", version=__version__)


@router.get(
    "/readyz",
    operation_id="get_readiness",
    summary="Can it accept jobs?",
    responses=documented(503),
    response_model_exclude_none=True,
)
async def get_readiness(service: ServiceOf) -> Health:
    """Answers 503 within a few seconds if the database is down, frozen or read-only.

    An embedded service that has just started first waits for its workers to warm up, for up to 10 seconds.
    """
    deadline = time.monotonic() + _WARM_UP_SECONDS
    while service.queue.warming_up() and time.monotonic() < deadline:
        await asyncio.sleep(0.05)
    if service.queue.warming_up():
        detail = "The workers are loading their kernels. Jobs are accepted, and will wait for them."
        raise HttpError(503, "warming_up", detail, retry_seconds=1)

    def write_nothing() -> tuple[int, str]:
        with service.engine.connect() as connection:
            connection.execute(update(jobs).where(false()).values(progress=0))
            return workers.unserved(connection)

    # Not in the routes' threads, which may all be waiting for the database.
    try:
        waiting, version = await asyncio.wait_for(asyncio.to_thread(write_nothing), _PROBE_SECONDS)
    except TimeoutError:
        raise exc.TimeoutError(f"no answer in {_PROBE_SECONDS} s") from None
    causes = [] if await asyncio.to_thread(service.queue.reachable) else ["The broker does not answer."]
    if waiting:
        causes.append(
            f"No worker of version {version} or later is running, and jobs wait for one: start or upgrade it."
        )
    return Health(status="degraded" if causes else "ok", version=__version__, detail=" ".join(causes) or None)


@router.get(
    "/metrics",
    operation_id="get_metrics",
    summary="Prometheus metrics",
    dependencies=READ,
    response_class=PlainTextResponse,
    responses=documented(401, 503),
)
def get_metrics(service: ServiceOf) -> PlainTextResponse:
    """Jobs by status, the queue's age, the workers, and the time taken by each route."""
    with service.engine.connect() as connection:
        return PlainTextResponse(service.metrics.text(connection))
