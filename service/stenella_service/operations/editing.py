"""Registering a stock, and changing it. Each change makes a new version."""

from collections.abc import Sequence
from typing import Any, Literal

from sqlalchemy import Connection

from stenella import InputError
from stenella.contract.data.dataset import MOST_DOUBTS, Dataset
from stenella.contract.messages import Message
from stenella.contract.result import Notice
from stenella.recalculation.edits import held_by, merged, patched, with_new_listing
from stenella.recalculation.estimates import as_survey
from stenella.recalculation.observations import Observations, RowToRemove
from stenella.recalculation.stock import StockRequest
from stenella_service.errors import NotFoundError
from stenella_service.operations import register, results
from stenella_service.operations.datasets import with_dataset
from stenella_service.operations.versions import Editor, begin, save
from stenella_service.records.stocks import Stock, StockVersion, SurveyFromJob
from stenella_service.store import stocks
from stenella_service.store.keys import COMMAND_LINE


def put(
    connection: Connection, editor: Editor, body: StockRequest, files: Literal["merge", "replace"] | None = None
) -> Stock:
    """Register or replace a stock. If it is kept in `files`, `merge` takes only what has changed in them."""
    stocks.take_turn(connection, editor.slug)
    latest, request = stocks.find(connection, editor.slug), with_dataset(connection, body)
    earlier = stocks.versions(connection, editor.slug)
    if body.fetched_dataset_id not in {None, request.data.id, *(version.dataset_id for version in earlier)}:
        raise InputError("dataset_id", Message("this is not the id of `dataset`: give only one of the two"))
    editor.require(latest)
    if latest and body.fetched_version is not None:
        request = with_new_listing(latest, request)
    how_lost, is_stated = None if editor.has_seen_it else Message("by a PUT with no If-Match"), _states(body, earlier)
    held = stocks.files_held(connection, editor.slug, COMMAND_LINE) if files == "merge" else {}
    if files:
        stocks.set_files_held(connection, editor.slug, held_by(request, held))
    if files == "merge" and latest:
        request = merged(latest.as_request(), request, held)
        how_lost, is_stated = Message("which the stock's files no longer hold"), request.current_limit is not None
    if is_stated:
        register.state(connection, editor, latest, request.current_limit, body.reviewed)
    stock = save(connection, editor, latest, request, False, how_lost)
    if request.current_limit in (None, stock.current_limit):
        return stock
    template = (
        "The `current_limit` of {limit:,.6g} is that of an older version, and is ignored. Leave it out or, to go back "
        "to it, PATCH it."
    )
    return _with_warnings(stock, [Notice(code="limit_kept", message=Message(template, limit=request.current_limit))])


def _states(body: StockRequest, earlier: Sequence[StockVersion]) -> bool:
    """Whether a PUT means its `current_limit`. It does not if it leaves that out, or only echoes what it once got."""
    if "current_limit" not in body.model_fields_set:
        return False
    for version in earlier:
        if version.version == body.fetched_version:
            return body.current_limit != version.current_limit
    return body.current_limit not in (None, *(version.current_limit for version in earlier))


def _with_warnings(stock: Stock, warnings: list[Notice]) -> Stock:
    """These are about the call, and are not stored with the version."""
    return stock.model_copy(update={"warnings": stock.warnings + warnings})


def patch(connection: Connection, editor: Editor, body: Any) -> Stock:
    """`body` is a `StockPatch`."""
    if body.dataset_id and body.dataset:
        raise InputError("dataset_id", Message("give only one of `dataset` and `dataset_id`"))
    latest, changes = begin(connection, editor), body.model_dump(exclude_unset=True, exclude={"dataset_id"})
    if body.dataset_id:
        changes["dataset"] = with_dataset(connection, body).dataset.model_dump()
    request = patched(latest.as_request(), changes)
    register.state(connection, editor, latest, request.current_limit, request.reviewed)
    how_lost = Message("by a PATCH with no If-Match") if "dataset" in changes and not editor.has_seen_it else None
    return save(connection, editor, latest, request, body.retired, how_lost)


def retire(connection: Connection, editor: Editor, retired: bool = True) -> Stock:
    """Take a stock out of the yearly run, or bring it back."""
    latest = begin(connection, editor)
    return save(connection, editor, latest, latest.as_request(), retired)


def _save_data(connection: Connection, editor: Editor, latest: Stock, data: Dataset) -> Stock:
    return save(connection, editor, latest, latest.as_request().model_copy(update={"dataset": data}))


def add_observations(connection: Connection, editor: Editor, rows: Observations) -> Stock:
    latest = begin(connection, editor)
    stock = _save_data(connection, editor, latest, rows.added_to(latest.data))
    return _with_warnings(stock, rows.unrevised(latest.data))


def remove_observation(connection: Connection, editor: Editor, row: RowToRemove) -> Stock:
    latest = begin(connection, editor)
    if (data := row.removed_from(latest.data)) is None:
        raise NotFoundError(Message("The stock does not have {place}.", place=row.place))
    return _save_data(connection, editor, latest, data)


def add_survey(connection: Connection, editor: Editor, source: SurveyFromJob) -> Stock:
    """With the job's estimate come its data's doubts, and their being simulated."""
    result, latest = results.result(connection, source.job_id), begin(connection, editor)
    rows = Observations(abundance=[as_survey(result, source.model, source.year)], revise=source.revise)
    stocks.add_source(connection, editor.slug, source.job_id)
    doubts = [*(warning.message for warning in result.warnings if warning.code == "import_doubt"), *latest.data.doubts]
    labels = {"doubts": list(dict.fromkeys(doubts))[:MOST_DOUBTS]}
    data = latest.data.model_copy(update=labels | {"simulated": latest.data.simulated or result.provenance.simulated})
    return _with_warnings(_save_data(connection, editor, latest, rows.added_to(data)), rows.unrevised(data))
