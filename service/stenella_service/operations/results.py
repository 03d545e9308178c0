"""Fetching a job's result, or learning why there is none."""

from sqlalchemy import Connection

from stenella import Result
from stenella.contract.draws import Draws, unpack
from stenella.contract.messages import Message
from stenella_service.errors import NoDrawsError, NoResultError, NotFinishedError
from stenella_service.records.jobs import UNFINISHED
from stenella_service.store import jobs, results


def document(connection: Connection, job_id: str) -> results.Document:
    job = jobs.get(connection, job_id)
    if stored := results.find(connection, job_id):
        return stored
    if job.status in UNFINISHED:
        raise NotFinishedError(Message("The job is {status}. Poll it until it has ended.", status=Message(job.status)))
    if job.error:
        raise NoResultError(Message("There is no result, as the job failed: {detail}", detail=job.error.detail))
    raise NoResultError(Message("There is no result, as the job was cancelled."))


def result(connection: Connection, job_id: str) -> Result:
    return document(connection, job_id).parsed()


def result_if_any(connection: Connection, job_id: str | None) -> Result | None:
    stored = results.find(connection, job_id) if job_id else None
    return stored.parsed() if stored else None


def draws(connection: Connection, job_id: str) -> Draws:
    document(connection, job_id)
    if packed := results.packed_draws(connection, job_id):
        return unpack(packed)
    raise NoDrawsError(Message("This job has no draws: its method makes none, or they have been pruned."))
