"""Making entries in the register: adopting a limit, stating one, and revoking either."""

import uuid
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection

from stenella import Result
from stenella.contract.errors import Fault
from stenella.contract.messages import Message, joined, listed
from stenella.recalculation import adoption
from stenella.recalculation.adoption import AdoptionRequest, RevocationRequest, RunAdoptionRequest
from stenella.recalculation.assembly import about
from stenella.recalculation.register import RegisterEntry, limit_in_force, standing, this_year
from stenella_service import effort
from stenella_service.errors import NeedsReviewError, NotFoundError
from stenella_service.operations import histories, results
from stenella_service.operations.limits_in_force import as_adoption
from stenella_service.operations.versions import Editor, begin, save
from stenella_service.records.register import Adoption, Adoptions, RevokedEntry
from stenella_service.records.stocks import Stock
from stenella_service.store import register, stocks


def adopt(connection: Connection, editor: Editor, request: AdoptionRequest, result: Result | None = None) -> Adoption:
    """A retry gets the first answer. `result` is that of the request's recalculation, if it is at hand."""
    stocks.take_turn(connection, editor.slug)
    stock, entries = stocks.get(connection, editor.slug), register.entries(connection, editor.slug)
    fields = request.model_dump(exclude={"limit"} if request.job_id else None) | {"recorded_by": editor.name}
    same_year = [entry for entry in standing(entries) if entry.year in (request.year, None)]
    if same_year and same_year[-1].model_dump(include=set(fields)) == fields:
        return as_adoption(same_year[-1], entries)
    editor.require(stock)
    limit, against = objections(connection, stock, request, result)
    _require_review(against, request.reviewed)
    entry = _record(connection, editor, stock, **fields | {"limit": limit}, kind="adopted", objections=against)
    save(connection, editor, stock, stock.as_request())
    entries = register.entries(connection, editor.slug)
    return as_adoption(next(stored for stored in entries if stored.id == entry.id), entries)


def objections(
    connection: Connection, stock: Stock, request: AdoptionRequest, result: Result | None = None
) -> tuple[float, list[str]]:
    """The limit that the request would adopt, and why that needs review."""
    history, limit = histories.history(connection, stock.slug), request.limit or 0.0
    against: list[str] = []
    if request.job_id:
        run = request.run_among(history.runs)
        limit = run.limit.limit
        if run.superseded:
            against.append(Message("A later recalculation for {year} has taken this one's place.", year=request.year))
        against += adoption.changes_since(history.load(run.version), stock.as_request())
        against += adoption.objections_to_run(stock.slug, result or results.result(connection, request.job_id))
    against += adoption.objections_to_year(request.year) + adoption.objections_to_figure(limit, stock)
    # The run's own warnings, which name the stock, may have said the same.
    said = set(against)
    doubts = histories.open_doubts(history, stock)
    return limit, against + [doubt.message for doubt in doubts if about(stock.slug, doubt).message not in said]


def adopt_run(connection: Connection, job_id: str, request: RunAdoptionRequest, by: str | None) -> Adoptions:
    """If any limit needs a review that it has not had, this raises, and the transaction adopts none."""
    effort.costly()
    result, adopted, faults = results.result(connection, job_id), [], {}
    # In one order, so that two calls never wait for each other.
    for slug, own in sorted(request.by_stock(job_id, result).items()):
        try:
            adopted.append(adopt(connection, Editor(slug, by), own, result))
        except NeedsReviewError as error:
            faults[slug] = Fault(field=f"stocks.{slug}", message=joined(fault.message for fault in error.faults))
    if faults:
        template = (
            "Nothing is adopted. Look into {slugs}, and then list them in `reviewed`, or leave them out of `stocks`."
        )
        detail = joined([Message(template, slugs=listed(faults)), *list(faults.values())[:12]])
        raise NeedsReviewError(detail, list(faults.values()))
    return Adoptions(items=adopted)


def state(connection: Connection, editor: Editor, stock: Stock | None, limit: float | None, reviewed: bool) -> None:
    """Record an edit's `current_limit`, if it is new. The edit has its turn, and then saves the version."""
    if limit == (stock and stock.current_limit):
        return
    against = []
    if stock and limit is not None:
        doubts = histories.open_doubts(histories.history(connection, stock.slug), stock)
        against = adoption.objections_to_figure(limit, stock) + [doubt.message for doubt in doubts]
    _require_review(against, reviewed)
    _record(connection, editor, stock, kind="stated", limit=limit, reviewed=reviewed, objections=against)


def revoke(connection: Connection, editor: Editor, entry_id: str, request: RevocationRequest) -> RevokedEntry:
    """The entry stays, and stops counting. To revoke it again changes nothing."""
    stock, entries = begin(connection, editor), register.entries(connection, editor.slug)
    entry = next((entry for entry in entries if entry.id == entry_id and not entry.revokes), None)
    if entry is None:
        raise NotFoundError(Message("The stock's register has no adopted or stated limit with this id."))
    if not entry.revoked:
        fields = {"revokes": entry.id, "year": entry.year, "limit": entry.limit, "note": request.note}
        entries.append(_record(connection, editor, stock, kind="revoked", **fields))
        save(connection, editor, stock, stock.as_request())
    return RevokedEntry(**dict(entry) | {"revoked": True}, limit_in_force=limit_in_force(entries, this_year()))


def _require_review(against: list[str], reviewed: bool) -> None:
    if against and not reviewed:
        mend = Message("Once you have looked into this, send the limit again with `reviewed`.")
        raise NeedsReviewError(joined([*against, mend]), [Fault(field="reviewed", message=why) for why in against])


def _record(connection: Connection, editor: Editor, stock: Stock | None, **fields: Any) -> RegisterEntry:
    """An entry that changes `current_limit` belongs to the stock's next version, which the caller must save."""
    version, current = (stock.version, stock.current_limit) if stock else (0, None)
    fields |= {"id": uuid.uuid4().hex, "recorded_by": editor.name, "created_at": datetime.now(UTC)}
    entry = RegisterEntry(stock=editor.slug, stock_version=version, **fields)
    if limit_in_force([*register.entries(connection, editor.slug), entry]) != current:
        entry = entry.model_copy(update={"stock_version": version + 1})
    register.add(connection, entry)
    return entry
