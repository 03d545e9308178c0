"""Deleting a job or a dataset that no stock's record rests on. To delete it again gives the first answer."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row

from stenella.contract.messages import Message, listed
from stenella_service.errors import InUseError, NotFinishedError, NotYoursError
from stenella_service.records.deletions import Deletion, Kind
from stenella_service.records.jobs import UNFINISHED
from stenella_service.store import deletions
from stenella_service.store.keys import Caller


def delete_job(connection: Connection, job_id: str, caller: Caller) -> Deletion:
    """With its result and its parts. Its dataset stays."""
    if family := deletions.hold(connection, "job", job_id):
        job = next(row for row in family if row.id == job_id)
        if job.submitted_by != caller.name and "manage-stocks" not in caller.scopes:
            raise NotYoursError(Message("To delete a job of another key, this key needs the scope `manage-stocks`."))
        _require_no_stock(connection, "job", family)
        if job.parent_id:
            template = "This job is a part of the recalculation {id}, and can be deleted only with it."
            raise InUseError(Message(template, id=job.parent_id))
        if any(row.status in UNFINISHED for row in family):
            raise NotFinishedError(Message("The job has not ended. Cancel it first."))
        deletions.remove(connection, "job", family, caller.name)
    return _on_record(connection, "job", job_id)


def delete_dataset(connection: Connection, dataset_id: str, caller: Caller) -> Deletion:
    if rows := deletions.hold(connection, "dataset", dataset_id):
        _require_no_stock(connection, "dataset", rows)
        if job_ids := deletions.jobs_of_dataset(connection, dataset_id, most=3):
            template = "Jobs use this dataset, such as {ids}. Delete them first."
            raise InUseError(Message(template, ids=listed(job_ids)))
        deletions.remove(connection, "dataset", rows, caller.name)
    return _on_record(connection, "dataset", dataset_id)


def _require_no_stock(connection: Connection, kind: Kind, rows: Sequence[Row[Any]]) -> None:
    if slugs := deletions.stocks_resting_on(connection, kind, [row.id for row in rows]):
        raise InUseError(Message("The record of {slugs} rests on this, so it cannot be deleted.", slugs=listed(slugs)))


def _on_record(connection: Connection, kind: Kind, id: str) -> Deletion:
    if deletion := deletions.find(connection, kind, id):
        return deletion
    raise deletions.not_found(connection, kind, id)
