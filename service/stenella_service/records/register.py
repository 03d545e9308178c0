"""Adoptions, and the limits in force."""

from datetime import datetime

from pydantic import Field

from stenella.contract.messages import Worded
from stenella.contract.schema import Output
from stenella.recalculation.register import RegisterEntry
from stenella_service.records.lists import Page


class Adoption(Output):
    """A limit that was put in force."""

    id: str
    """Its id in the register."""
    stock: str
    """The stock's slug."""
    year: int
    """The year that it is in force for."""
    limit: float
    """In animals a year."""
    job_id: str | None = None
    """The recalculation that gave it. Null if it was set elsewhere."""
    stock_version: int
    """The stock's version once it was adopted."""
    note: str | None = None
    """Who decided, and why."""
    reviewed: bool
    """Whether the call said that it had been reviewed."""
    adopted_by: str | None = None
    """The name of the API key that adopted it."""
    created_at: datetime
    """When it was adopted."""
    revoked: bool = False
    """True if it no longer counts."""
    in_force: bool = False
    """True if it gives the limit this year. If not, its year has yet to come, or another entry has taken its place."""
    objections: list[Worded] = Field(default_factory=list)
    """What `reviewed` overrode."""


class Adoptions(Page):
    """Limits that were put in force."""

    items: list[Adoption]
    """In the order in which they were adopted."""


class RevokedEntry(RegisterEntry):
    """An entry that no longer counts."""

    limit_in_force: float | None = None
    """The limit in force this year, without it."""


class Trail(Page):
    """A stock's register."""

    items: list[RegisterEntry]
    """In the order in which they were made."""


class LimitInForce(Output):
    """One stock's limit in one year, and where it comes from."""

    stock: str
    """The stock's slug."""
    name: str | None = None
    """Its name, if its data give one."""
    limit: float | None = None
    """In animals a year. Null if none is in force."""
    adopted_for: int | None = None
    """The year that it was adopted for. Null for a stated limit."""
    rule: str | None = None
    """The rule that gave it. Null if it was set elsewhere."""
    n_min: float | None = None
    """The N_min that it rests on, in animals."""
    job_id: str | None = None
    """The recalculation that gave it."""
    adoption_id: str | None = None
    """Its entry in the stock's register."""
    adopted_by: str | None = None
    """The name of the API key that adopted or stated it."""
    created_at: datetime | None = None
    """When that was."""
    note: str | None = None
    """Who decided, and why."""
    retired: bool = False
    """True if the stock has left the yearly run."""


class Register(Page):
    """The limits in force in one year."""

    year: int
    """That year."""
    items: list[LimitInForce]
    """In order of slug. A retired stock is here only if it has a limit."""
