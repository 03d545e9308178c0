"""The register: every limit that was adopted, stated or revoked for a stock, and which is in force.

Entries are only ever added, and nothing else says what a stock's limit is.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal

from pydantic import Field

from stenella.contract.messages import Worded
from stenella.contract.schema import Output


class RegisterEntry(Output):
    """One line of a stock's register. Limits are in animals a year."""

    id: str
    """The entry's id."""
    stock: str
    """The stock's slug."""
    kind: Literal["adopted", "stated", "revoked"]
    """A limit `adopted` for a year; one `stated` as `current_limit` in an edit; or the revocation of either."""
    year: int | None = None
    """The year that the limit was adopted for."""
    limit: float | None = None
    """The limit. Null where a statement cleared it."""
    job_id: str | None = None
    """The recalculation that gave it. Null if it was set elsewhere."""
    rule: str | None = None
    """That recalculation's rule."""
    n_min: float | None = None
    """Its N_min, in animals."""
    revokes: str | None = None
    """For a revocation: the entry that it revokes, whose year and limit it repeats."""
    revoked: bool = False
    """True if a later entry has revoked this one."""
    stock_version: int
    """The stock's version once this was recorded."""
    note: str | None = None
    """Who decided, and why."""
    reviewed: bool = False
    """Whether the call said that it had been reviewed."""
    objections: list[Worded] = Field(default_factory=list)
    """What `reviewed` overrode."""
    recorded_by: str | None = None
    """The name of the API key that made the entry."""
    created_at: datetime
    """When it was made."""


def this_year() -> int:
    return datetime.now(UTC).year


def standing(entries: Sequence[RegisterEntry], kind: str | None = None) -> list[RegisterEntry]:
    """The adoptions and statements that have not been revoked, or those of one `kind`."""
    revoked = {entry.revokes for entry in entries}
    return [entry for entry in entries if not entry.revokes and entry.id not in revoked and kind in (None, entry.kind)]


def in_force(entries: Sequence[RegisterEntry], year: float = math.inf) -> RegisterEntry | None:
    """The entry that gives the limit in a year; by default, once every adoption has taken effect.

    That is the adoption for the latest year up to this one, unless a limit was stated after it. A statement has no year
    of its own. So it leaves the years before it was made to the adoptions that cover them, and fills only the others.
    """
    entries = standing(entries)
    adoptions = [entry for entry in entries if entry.year is not None and entry.year <= year]
    adoption = max(reversed(adoptions), key=lambda entry: entry.year or 0, default=None)
    statements = [entry for entry in entries if entry.kind == "stated"]
    candidates = [adoption, *(entry for entry in statements if entry.created_at.year <= year)]
    return max(filter(None, candidates), key=entries.index, default=statements[-1] if statements else None)


def limit_in_force(entries: Sequence[RegisterEntry], year: float = math.inf) -> float | None:
    """By default, the stock's `current_limit`."""
    entry = in_force(entries, year)
    return entry.limit if entry else None
