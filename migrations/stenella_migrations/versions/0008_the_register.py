"""The register of limits, the stocks that a run gave no limit, and the doubts that came with a stock's data.

The register takes in the adoptions. Wherever they do not give a version's `current_limit`, that becomes a statement.
"""

import json
import uuid
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0008"
down_revision = "0007"

_JSON = sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")
# Each row is copied by the database itself, so that no time or number is respelled.
_COPY = {
    "adopted": "INSERT INTO register (id, stock, kind, year, mortality_limit, job_id, stock_version, note, reviewed, "
    "recorded_by, created_at) SELECT :id, stock, 'adopted', year, mortality_limit, job_id, stock_version, note, "
    "reviewed, adopted_by, created_at FROM adoptions WHERE stock = :slug AND number = :key",
    "stated": "INSERT INTO register (id, stock, kind, mortality_limit, stock_version, reviewed, recorded_by, "
    "created_at) SELECT :id, slug, 'stated', current_limit, version, false, changed_by, created_at "
    "FROM stock_versions WHERE slug = :slug AND version = :key",
}


def upgrade() -> None:
    op.add_column("stock_versions", sa.Column("doubts", _JSON))
    op.create_table(
        "register",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("stock", sa.Text, nullable=False, index=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("year", sa.Integer),
        sa.Column("mortality_limit", sa.Double),
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id")),
        sa.Column("revokes", sa.Text, sa.ForeignKey("register.id"), unique=True),
        sa.Column("stock_version", sa.Integer, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("reviewed", sa.Boolean, nullable=False),
        sa.Column("objections", _JSON),
        sa.Column("recorded_by", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("templates", sa.JSON),
    )
    for (slug,) in _rows("SELECT DISTINCT slug FROM stock_versions"):
        versions = _rows("SELECT version, current_limit FROM stock_versions WHERE slug = :s ORDER BY version", s=slug)
        adoptions = _rows("SELECT * FROM adoptions WHERE stock = :s ORDER BY number", s=slug)
        for place, (kind, key) in enumerate(_entries(versions, adoptions)):
            # The same in every copy of the database, so that an import knows an old backup's entries.
            entry_id = uuid.uuid5(uuid.NAMESPACE_URL, f"urn:stenella:{slug}:{place}").hex
            op.get_bind().execute(sa.text(_COPY[kind]), {"id": entry_id, "slug": slug, "key": key})
    op.drop_table("adoptions")
    op.execute(
        "CREATE VIEW adoptions AS SELECT number, stock, year, mortality_limit, job_id, stock_version, note, reviewed, "
        "recorded_by AS adopted_by, created_at FROM register "
        "WHERE kind = 'adopted' AND id NOT IN (SELECT revokes FROM register WHERE revokes IS NOT NULL)"
    )
    failures = op.create_table(
        "stock_failures",
        sa.Column("stock", sa.Text, primary_key=True),
        sa.Column("recalculation_id", sa.Text, sa.ForeignKey("jobs.id"), primary_key=True),
        sa.Column("year", sa.Integer, nullable=False),
    )
    for (job_id,) in _rows("SELECT id FROM jobs JOIN results ON job_id = id WHERE status = 'failed'"):
        result = json.loads(_rows("SELECT document FROM results WHERE job_id = :id", id=job_id)[0].document)
        failed = [row for row in result.get("stocks", ()) if row["status"] == "failed" and not result.get("dry_run")]
        op.bulk_insert(
            failures, [{"stock": row["stock"], "year": row["year"], "recalculation_id": job_id} for row in failed]
        )


def _rows(query: str, **parameters: Any) -> Sequence[Any]:
    return op.get_bind().execute(sa.text(query), parameters).all()


def _entries(versions: Sequence[Any], adoptions: Sequence[Any]) -> Iterator[tuple[str, int]]:
    """One stock's entries in order: each adoption by its number, and each statement by its version."""
    current, latest_year = None, 0
    # Of two adoptions that raced, the later may name the earlier version. They keep their order.
    places = list(accumulate((adoption.stock_version for adoption in adoptions), max))
    for version, limit in versions:
        own = [adoption for adoption, place in zip(adoptions, places, strict=True) if place == version]
        was_made_by_adoption = version > 1 and own and own[0].year >= latest_year and own[0].mortality_limit == limit
        if limit != current and not was_made_by_adoption:
            yield "stated", version
            current = limit
        for adoption in own:
            yield "adopted", adoption.number
            if adoption.year >= latest_year:
                current, latest_year = adoption.mortality_limit, adoption.year
        if limit != current:  # Two adoptions raced, and the version kept the other one.
            yield "stated", version
            current = limit
