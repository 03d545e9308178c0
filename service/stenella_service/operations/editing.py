"""Registering a stock, and changing it. Each change makes a new version."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection

from stenella import InputError
from stenella.contract.messages import Message
from stenella.recalculation.edits import held_by, merged, patched
from stenella.recalculation.estimates import as_survey
from stenella.recalculation.history import Remarks
from stenella.recalculation.observations import Observations
from stenella.recalculation.stock import StockRequest
from stenella_service.errors import StockChangedError
from stenella_service.operations import results
from stenella_service.operations.datasets import with_dataset
from stenella_service.operations.histories import history
from stenella_service.records.stocks import Stock, SurveyFromJob
from stenella_service.store import stocks
from stenella_service.store.keys import COMMAND_LINE

ANY_VERSION = range(1, 2**31)


@dataclass(frozen=True)
class Editor:
    """Who edits which stock, and what they take its latest version to be."""

    slug: str
    name: str | None = None
    one_of: Container[int] | None = None
    none_of: Container[int] = ()

    @property
    def has_seen_it(self) -> bool:
        return self.one_of not in (None, ANY_VERSION)

    def require(self, stock: Stock | None) -> None:
        version = stock.version if stock else 0
        if (self.one_of is not None and version not in self.one_of) or version in self.none_of:
            state = Message("is now at version {version}", version=version) if stock else Message("does not exist")
            mend = Message("Fetch it, and make the edit again.")
            detail = Message("The stock {state}, which is not what this edit expects. {mend}", state=state, mend=mend)
            raise StockChangedError(detail)


def begin(connection: Connection, editor: Editor) -> Stock:
    """The stock's latest version, which nobody else can change until this transaction ends."""
    stocks.take_turn(connection, editor.slug)
    editor.require(stock := stocks.get(connection, editor.slug))
    return stock


def save(
    connection: Connection,
    editor: Editor,
    latest: Stock | None,
    request: StockRequest,
    retired: bool | None = None,
    how_lost: str | None = None,
) -> Stock:
    """Store the version after `latest`, unless nothing differs. `how_lost` says how it could remove things unawares."""
    # An import's doubts are about sightings and captures, which no stock's limit rests on.
    request = request.model_copy(update={"dataset": request.data.without_doubts()})
    retired = bool(latest and latest.retired) if retired is None else retired
    if latest and retired == latest.retired and not stocks.differs(latest, request):
        return latest
    if not latest or stocks.differs(latest, request.model_copy(update={"current_limit": latest.current_limit})):
        request.check()
    version, remarks = latest.version + 1 if latest else 1, Remarks()
    if latest:
        remarks = history(connection, editor.slug).remarks(latest.as_request(), request, version, how_lost)
    stored = {"changed_by": editor.name, "retired": retired}
    return stocks.add_version(connection, editor.slug, version, request, remarks, **stored)


def put(
    connection: Connection, editor: Editor, body: StockRequest, files: Literal["merge", "replace"] | None = None
) -> Stock:
    """Register or replace a stock. If it is kept in `files`, `merge` takes only what has changed in them."""
    stocks.take_turn(connection, editor.slug)
    latest, request = stocks.find(connection, editor.slug), with_dataset(connection, body)
    known = {None, request.data.id, *(version.dataset_id for version in stocks.versions(connection, editor.slug))}
    if body.fetched_dataset_id not in known:
        raise InputError("dataset_id", Message("this is not the id of `dataset`: give only one of the two"))
    editor.require(latest)
    how_lost = None if editor.has_seen_it else Message("by a PUT with no If-Match")
    held = stocks.files_held(connection, editor.slug, COMMAND_LINE) if files == "merge" else {}
    if files:
        stocks.set_files_held(connection, editor.slug, held_by(request, held))
    if files == "merge" and latest:
        request = merged(latest.as_request(), request, held)
        how_lost = Message("which the stock's files no longer hold")
    return save(connection, editor, latest, request, False, how_lost)


def patch(connection: Connection, editor: Editor, body: Any) -> Stock:
    """`body` is a `StockPatch`."""
    if body.dataset_id and body.dataset:
        raise InputError("dataset_id", Message("give only one of `dataset` and `dataset_id`"))
    latest, changes = begin(connection, editor), body.model_dump(exclude_unset=True, exclude={"dataset_id"})
    if body.dataset_id:
        changes["dataset"] = with_dataset(connection, body).dataset.model_dump()
    how_lost = Message("by a PATCH with no If-Match") if "dataset" in changes and not editor.has_seen_it else None
    return save(connection, editor, latest, patched(latest.as_request(), changes), body.retired, how_lost)


def retire(connection: Connection, editor: Editor, retired: bool = True) -> Stock:
    """Take a stock out of the yearly run, or bring it back."""
    latest = begin(connection, editor)
    return save(connection, editor, latest, latest.as_request(), retired)


def add_observations(connection: Connection, editor: Editor, rows: Observations, simulated: bool = False) -> Stock:
    latest = begin(connection, editor)
    data = rows.added_to(latest.data.model_copy(update={"simulated": latest.data.simulated or simulated}))
    return save(connection, editor, latest, latest.as_request().model_copy(update={"dataset": data}))


def add_survey(connection: Connection, editor: Editor, source: SurveyFromJob) -> Stock:
    result = results.result(connection, source.job_id)
    rows = Observations(abundance=[as_survey(result, source.model, source.year)], revise=source.revise)
    return add_observations(connection, editor, rows, result.provenance.simulated)
