"""From a claimed job to its computation. A recalculation takes many short transactions, so none grows with its size."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection

from stenella.contract.messages import Message, unpacked
from stenella.recalculation.assembly import FROM_FITS
from stenella.recalculation.run import Plan
from stenella_service.operations.planning import BATCH, plan_stock, together
from stenella_service.store import jobs, leases, recalculations, results
from stenella_service.store.leases import Lease
from stenella_workers.messages import Task

Transact = Callable[..., Any]
"""Calls a function in a transaction of its own, with the connection before the other arguments."""


def task_of(
    read: Transact, write: Transact, lease: Lease, queued: Callable[[str], None], stopping: Callable[[], bool]
) -> Task | None:
    """None for a recalculation that has only now queued its fits, and must wait for them."""
    if lease.analysis != jobs.RECALCULATION:
        return Task(lease.analysis, read(jobs.request_of, lease.job_id))
    if not (unplanned := read(recalculations.unplanned, lease.job_id)):
        return Task(lease.analysis, _inputs(read, lease.job_id))
    request, versions = unplanned
    slugs = list(versions)
    for start in range(0, len(slugs), BATCH):
        plan = together(read(plan_stock, request, slug, versions[slug]) for slug in slugs[start : start + BATCH])
        if stopping() or not write(_add_if_held, lease, plan):
            break
        queued(lease.job_id)
    return None


def _add_if_held(connection: Connection, lease: Lease, plan: Plan) -> bool:
    if held := leases.lock(connection, lease):
        recalculations.add_plan(connection, lease.job_id, plan)
    return held


def _inputs(read: Transact, job_id: str) -> dict[str, Any]:
    """What `conclude` needs: with each fit, as much of its result as counts, or why it has none."""
    outcomes: dict[str, Any] = {}
    for part in read(recalculations.parts, job_id):
        if stored := read(results.find, part.id):
            outcomes[part.id] = stored.content(lambda row: row["name"] in FROM_FITS)
        else:
            outcomes[part.id] = unpacked(part.error)["detail"] if part.error else Message("its job was cancelled.")
    return read(recalculations.plans, job_id) | {"outcomes": outcomes}
