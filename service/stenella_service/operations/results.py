"""Fetching a job's result, or learning why there is none."""

from pathlib import Path

from pydantic_core import to_json
from sqlalchemy import Connection

from stenella import Result
from stenella.contract.draws import draws_netcdf, unpack
from stenella.contract.messages import Message
from stenella.report.exports import estimates_csv
from stenella.report.translation import catalogue
from stenella_service.errors import NoDrawsError, NoResultError, NotFinishedError
from stenella_service.records.jobs import UNFINISHED
from stenella_service.store import jobs, results


def require(connection: Connection, job_id: str) -> None:
    job = jobs.get(connection, job_id)
    if results.exists(connection, job_id):
        return
    if job.status in UNFINISHED:
        raise NotFinishedError(Message("The job is {status}. Poll it until it has ended.", status=Message(job.status)))
    if job.error:
        raise NoResultError(Message("There is no result, as the job failed: {detail}", detail=job.error.detail))
    raise NoResultError(Message("There is no result, as the job was cancelled."))


def document(connection: Connection, job_id: str) -> results.Document:
    if stored := results.find(connection, job_id):
        return stored
    require(connection, job_id)
    return document(connection, job_id)  # It has only just been stored.


def result(connection: Connection, job_id: str) -> Result:
    """Without the estimates that have labels, such as projections, which can be too many to hold."""
    return document(connection, job_id).parsed(lambda row: not row["labels"])


def result_if_any(connection: Connection, job_id: str | None) -> Result | None:
    return result(connection, job_id) if job_id and results.exists(connection, job_id) else None


def as_csv(stored: results.Document) -> bytes:
    return estimates_csv(stored.parsed()).encode()


def translated(stored: results.Document, language: str) -> bytes:
    return catalogue(language).result(stored.parsed()).model_dump_json().encode()


def as_stored(stored: results.Document, with_templates: bool) -> bytes:
    if not (with_templates and stored.templates):
        return stored.text
    return b"".join([memoryview(stored.text)[:-1], b',"templates":', to_json(stored.templates), b"}"])


def as_netcdf(draws: Path, model: str | None) -> bytes:
    return draws_netcdf(unpack(draws.read_bytes()), model)


def copy_draws(connection: Connection, job_id: str, path: Path) -> int:
    require(connection, job_id)
    if size := results.copy_draws(connection, job_id, path):
        return size
    raise NoDrawsError(Message("This job has no draws: its method makes none, or they have been pruned."))
