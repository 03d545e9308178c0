"""Stocks, their versions and their limits."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("plan", sa.Text))
    op.create_table(
        "stock_versions",
        sa.Column("slug", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id"), nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("current_limit", sa.Double),
        sa.Column("changed_by", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "stock_limits",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("stock", sa.Text, nullable=False, index=True),
        sa.Column("stock_version", sa.Integer, nullable=False),
        sa.Column("recalculation_id", sa.Text, sa.ForeignKey("jobs.id"), nullable=False),
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id")),
        sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id"), nullable=False),
        sa.Column("seed", sa.Integer),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("version", "model", "rule")),
        sa.Column("year", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("n", "n_min", "mortality_limit")),
        sa.Column("n_min_mcse", sa.Double),
        sa.Column("in_doubt", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
