"""Putting a limit in force."""

from sqlalchemy import Connection

from stenella.contract.messages import Message, joined
from stenella.recalculation.adoption import AdoptionRequest, objections_to_figure, objections_to_run
from stenella_service.errors import NeedsReviewError
from stenella_service.operations import editing, results
from stenella_service.operations.editing import Editor
from stenella_service.operations.histories import history
from stenella_service.records.stocks import Adoption
from stenella_service.store import stocks


def adopt(connection: Connection, editor: Editor, request: AdoptionRequest) -> Adoption:
    """It becomes the stock's `current_limit`, unless one has been adopted for a later year. A retry is safe."""
    stock, earlier = editing.begin(connection, editor), stocks.adoptions(connection, editor.slug)
    if request.job_id:
        limit = request.run_among(history(connection, editor.slug).runs).limit.limit
        objections = objections_to_run(editor.slug, results.result(connection, request.job_id))
    else:
        limit = request.limit or 0.0
        objections = objections_to_figure(limit, stock)
    if objections and not request.reviewed:
        mend = Message("Once you have looked into this, adopt the limit with `reviewed`.")
        raise NeedsReviewError(joined([*objections, mend]))
    if all(adoption.year <= request.year for adoption in earlier):
        stock = editing.save(connection, editor, stock, stock.as_request().model_copy(update={"current_limit": limit}))
    row = request.model_dump() | {"stock": editor.slug, "limit": limit}
    row |= {"stock_version": stock.version, "adopted_by": editor.name}
    if earlier and earlier[-1].model_dump(exclude={"created_at"}) == row:
        return earlier[-1]
    return stocks.add_adoption(connection, **row)
