"""The register of limits. Nothing here, or anywhere, changes or removes an entry."""

from collections import defaultdict

from sqlalchemy import Connection, insert, select

from stenella.contract.messages import templates_in, with_templates
from stenella.recalculation.register import RegisterEntry
from stenella_service.store.database import now
from stenella_service.store.tables import register, stock_limits

_RUN = (stock_limits.c.stock == register.c.stock) & (stock_limits.c.recalculation_id == register.c.job_id)
_ENTRIES = select(register, stock_limits.c.rule, stock_limits.c.n_min).outerjoin(stock_limits, _RUN)


def add(connection: Connection, entry: RegisterEntry) -> None:
    """It is stamped with the database's time."""
    row = entry.model_dump(include=set(register.c.keys())) | {"created_at": now(connection)}
    connection.execute(insert(register).values(**row, templates=templates_in(entry)))


def by_stock(connection: Connection, slug: str | None = None) -> dict[str, list[RegisterEntry]]:
    """Each stock's entries, or one's, in the order in which they were made."""
    query = _ENTRIES if slug is None else _ENTRIES.where(register.c.stock == slug)
    names = _ENTRIES.selected_columns.keys()
    rows = [dict(zip(names, row, strict=True)) for row in connection.execute(query.order_by(register.c.number))]
    entries, revoked = defaultdict(list), {row["revokes"] for row in rows}
    for row in rows:
        row["objections"] = with_templates(row["objections"] or [], row["templates"])
        entries[row["stock"]].append(RegisterEntry(**row, revoked=row["id"] in revoked))
    return entries


def entries(connection: Connection, slug: str) -> list[RegisterEntry]:
    return by_stock(connection, slug)[slug]
