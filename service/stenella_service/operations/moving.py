"""Moving the record from one database into another. An export moves it into an empty one, and an import out of that.

Rows are only added. Whatever both hold must agree, or nothing is moved.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from sqlalchemy import Connection, Row, Table

from stenella import InputError
from stenella.contract.messages import listed
from stenella_service.errors import DivergedError
from stenella_service.records.jobs import UNFINISHED
from stenella_service.store import stocks, transfer
from stenella_service.store.database import lock
from stenella_service.store.owners import OF_DATASET, OF_JOB, references
from stenella_service.store.tables import api_keys, datasets, deletions, jobs, notices, stock_files
from stenella_service.store.transfer import Rows, StockRows

_Jobs = dict[str, Row[Any]]


@dataclass
class Moved:
    new_stocks: list[str] = field(default_factory=list)
    continued_stocks: list[str] = field(default_factory=list)
    """Those of which the target had an earlier part."""
    present_stocks: list[str] = field(default_factory=list)
    """Those of which the target had as much, or more."""
    jobs: int = 0
    datasets: int = 0
    keys: int = 0
    unfinished_jobs: int = 0
    """These stayed behind."""
    taken_idempotency_keys: int = 0
    """The jobs that came without theirs, as another job in the target has it."""


def move(source: Connection, target: Connection, slugs: Sequence[str] = (), with_keys: bool = False) -> Moved:
    """These stocks, with the jobs and datasets that they rest on. With none named, everything that has ended."""
    lock(target, jobs, "import")
    moved, known = Moved(), transfer.slugs(source)
    if unknown := [slug for slug in slugs if slug not in known]:
        raise InputError("--stock", f"there is no stock {listed(unknown)}. There are: {listed(known) or 'none'}")
    additions = _additions(source, target, sorted(set(slugs)) or known, moved)
    source_jobs = transfer.job_index(source)
    job_ids = _families(source_jobs, set(_named(additions, jobs))) if slugs else _ended(source_jobs)
    dataset_ids = {*_named(additions, datasets), *(source_jobs[job_id].dataset_id for job_id in job_ids)} - {None}
    _move_datasets(source, target, dataset_ids if slugs else transfer.dataset_ids(source), moved)
    _move_jobs(source, target, {job_id: source_jobs[job_id] for job_id in job_ids}, moved)
    for slug, own in additions.items():
        transfer.set_files_held(target, slug, own.pop(stock_files))
        for table, rows in own.items():
            transfer.add(target, table, rows)
    if not slugs:
        moved.unfinished_jobs = len(source_jobs) - len(job_ids)
        transfer.add(target, deletions, _missing(*(transfer.rows_of(side, deletions) for side in (source, target))))
    if with_keys:
        moved.keys = _move_keys(source, target)
    return moved


def _missing(rows: Rows, others: Rows) -> Rows:
    """Those of `rows` that `others` lacks."""

    def plain(row: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(value for value in row.values() if not isinstance(value, dict | list))

    alike: dict[tuple[Any, ...], Rows] = {}
    for other in others:
        alike.setdefault(plain(other), []).append(other)
    return [row for row in rows if row not in alike.get(plain(row), ())]


def _additions(source: Connection, target: Connection, slugs: Sequence[str], moved: Moved) -> dict[str, StockRows]:
    """The rows that each stock lacks in the target. One side's history must be all of the other's, or its start."""
    additions, diverged = {}, []
    for slug in slugs:
        stocks.take_turn(target, slug)
        sent, held = transfer.stock_rows(source, slug), transfer.stock_rows(target, slug)
        # This is no history, but what the stock's files held at its latest version.
        files = {stock_files: sent.pop(stock_files)}
        new = {table: _missing(rows, held[table]) for table, rows in sent.items()}
        if not any(new.values()):
            moved.present_stocks.append(slug)
        elif any(_missing(held[table], rows) for table, rows in sent.items()):
            diverged.append(slug)
        else:
            (moved.continued_stocks if any(held.values()) else moved.new_stocks).append(slug)
            additions[slug] = new | files
    if diverged:
        raise DivergedError(
            f"Nothing is imported, as this database and the archive have different histories of {listed(diverged)}. "
            "Import into an empty database, or name the other stocks with --stock."
        )
    return additions


def _named(additions: dict[str, StockRows], table: Table) -> Iterator[Any]:
    """The ids of the jobs or the datasets that these rows refer to, and None."""
    for column in references(table):
        for own in additions.values():
            yield from (row[column.key] for row in own.get(column.table, ()))


def _head(job: Row[Any]) -> str:
    return job.parent_id or job.id


def _families(index: _Jobs, job_ids: Collection[str | None]) -> list[str]:
    """A recalculation and its parts move together."""
    heads = {_head(index[job_id]) for job_id in job_ids if job_id}
    return [job.id for job in index.values() if _head(job) in heads]


def _ended(index: _Jobs) -> list[str]:
    unfinished = {_head(job) for job in index.values() if job.status in UNFINISHED}
    return [job.id for job in index.values() if _head(job) not in unfinished]


def _move_datasets(source: Connection, target: Connection, ids: set[str], moved: Moved) -> None:
    """An id is the address of its content, so a dataset that both have is the same."""
    new = sorted(ids - transfer.dataset_ids(target))
    moved.datasets = len(new)
    for table, rows in transfer.owned_rows(source, OF_DATASET, new):
        transfer.add(target, table, rows)


def _move_jobs(source: Connection, target: Connection, sent: _Jobs, moved: Moved) -> None:
    held = transfer.job_index(target)
    for job in sent.values():
        if job.id in held and (held[job.id].status, held[job.id].finished_at) != (job.status, job.finished_at):
            raise DivergedError(
                f"Nothing is imported, as job {job.id} has not ended in this database as it did in the archive. "
                "Import into an empty database."
            )
    new = [job_id for job_id in sent if job_id not in held]
    taken = {job.idempotency_key for job in held.values() if job.idempotency_key}
    moved.jobs = len(new)
    for table, rows in transfer.owned_rows(source, OF_JOB, new):
        for row in rows if table is jobs else ():
            if row["idempotency_key"] in taken:
                row["idempotency_key"] = None
                moved.taken_idempotency_keys += 1
        if table is not notices:  # They would be sent again, and their URLs may hold tokens.
            transfer.add(target, table, rows)
    # The order of a stock's runs decides which stands. A later run may be here already, for another stock.
    places = {job_id: place for place, job_id in enumerate([*held, *new])}
    if any(places[earlier] > places[later] for earlier, later in pairwise(sent)):
        transfer.number_jobs_by_age(target)


def _move_keys(source: Connection, target: Connection) -> int:
    held = {key["name"]: key["digest"] for key in transfer.rows_of(target, api_keys)}
    sent = transfer.rows_of(source, api_keys)
    if clashes := [key["name"] for key in sent if held.get(key["name"], key["digest"]) != key["digest"]]:
        raise DivergedError(f"Nothing is imported, as other keys are named {listed(clashes)} here. Leave out --keys.")
    new = [key for key in sent if key["name"] not in held]
    transfer.add(target, api_keys, new)
    return len(new)
