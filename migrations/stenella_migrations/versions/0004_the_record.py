"""Adoptions, retired stocks, what each version changed, what a stock's files held, and notices of a job's end."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0004"
down_revision = "0003"

_JSON = sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")


def upgrade() -> None:
    op.add_column("stock_versions", sa.Column("retired", sa.Boolean, nullable=False, server_default=sa.false()))
    for name in ("changes", "warnings", "losses"):
        op.add_column("stock_versions", sa.Column(name, _JSON))
    op.add_column("stock_limits", sa.Column("needs_review", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "adoptions",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("stock", sa.Text, nullable=False, index=True),
        sa.Column("year", sa.Integer, nullable=False),
        sa.Column("mortality_limit", sa.Double, nullable=False),
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id")),
        sa.Column("stock_version", sa.Integer, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("reviewed", sa.Boolean, nullable=False),
        sa.Column("adopted_by", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "stock_files", sa.Column("slug", sa.Text, primary_key=True), sa.Column("contents", _JSON, nullable=False)
    )
    op.create_table(
        "notices",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id"), primary_key=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True), index=True),
        sa.Column("delivered_at", sa.DateTime(timezone=True)),
    )
