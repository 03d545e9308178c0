"""Paging and filters for a route that was released without them."""

from typing import Any

from fastapi import Depends, Request

from stenella.contract.errors import parse
from stenella_service.records.lists import Paging


def unlisted(model: type[Paging]) -> Any:
    """A dependency that reads these query parameters, which the route's description must name.

    In the spec's list of parameters, each would add an argument to a regenerated Java client, and break its callers.
    """

    async def read(request: Request) -> Paging:
        return parse(model, {name: text for name, text in request.query_params.items() if name in model.model_fields})

    return Depends(read)
