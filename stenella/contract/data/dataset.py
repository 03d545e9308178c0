"""The dataset: every table, and the content address that names it."""

import hashlib
import json
from typing import Annotated, Any, Self

from pydantic import Field

from stenella.contract.data.captures import CaptureTables
from stenella.contract.data.compositions import CompositionTables
from stenella.contract.data.series import SeriesTables
from stenella.contract.data.transects import TransectTables
from stenella.contract.errors import InputError
from stenella.contract.messages import KEEPS_MESSAGE, Message, joined
from stenella.contract.result import Notice
from stenella.contract.schema import Flag, Name, Text

MOST_DOUBTS = 20


class Dataset(SeriesTables, CompositionTables, CaptureTables, TransectTables):
    """Everything known about one stock. Every table is optional; an analysis says which it lacks."""

    stock: Name | None = None
    """The stock's name."""
    source: Text | None = None
    """Who made the data, and which parts are simulated if any are."""
    simulated: Flag = False
    """True if any table is simulated. Every result and report then says so."""
    doubts: list[Annotated[Text, KEEPS_MESSAGE]] = Field(default_factory=list, max_length=MOST_DOUBTS)
    """What an import had to assume, and may have got wrong. Each is a warning in a result, and no part of the id."""

    def content(self) -> dict[str, Any]:
        """The dataset as JSON. Defaults are left out, so that a new optional table changes no id."""
        content = self.model_dump(mode="json", exclude_defaults=True)
        return content | {"doubts": list(self.doubts)} if self.doubts else content  # Still messages.

    @property
    def id(self) -> str:
        """The SHA-256 of the data."""
        data = self.model_copy(update={"doubts": [], "header_units": None})
        canonical = json.dumps(data.content(), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(canonical.encode()).hexdigest()

    def without_doubts(self) -> Self:
        return self.model_copy(update={"doubts": []})

    def notices(self) -> list[Notice]:
        """What every answer that rests on these data must say."""
        message = joined([Message("These data are simulated, wholly or in part."), (self.source or "").rstrip()])
        simulated = [Notice(code="simulated_data", message=message)] if self.simulated else []
        return simulated + [Notice(code="import_doubt", message=doubt) for doubt in self.doubts]

    def require(self, *tables: str) -> None:
        """Refuse the dataset if one of these tables is empty."""
        for table in tables:
            if not getattr(self, table):
                message = Message("this analysis needs the `{table}` table: add its rows", table=table)
                raise InputError(f"dataset.{table}", message, code="missing_table")
