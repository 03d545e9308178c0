"""The record of deletions, and the jobs whose estimates were added to stocks."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

# Until now only the estimate itself, copied to its last digit, showed where a survey came from.
FIND_SOURCES = (
    "INSERT INTO stock_sources (job_id, stock) SELECT DISTINCT jobs.id, slug FROM jobs "
    "JOIN limits ON limits.job_id = jobs.id "
    "JOIN observations ON observations.kind = 'abundance' AND observations.value = limits.n "
    "JOIN stock_versions ON stock_versions.dataset_id = observations.dataset_id "
    "WHERE analysis IN ('line-transect', 'photo-id')"
)


def upgrade() -> None:
    op.create_table(
        "deletions",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("id", sa.Text, nullable=False, index=True),
        *(sa.Column(name, sa.Text) for name in ("analysis", "name", "stock", "deleted_by")),
        sa.Column("deleted_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_table(
        "stock_sources",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id"), primary_key=True),
        sa.Column("stock", sa.Text, primary_key=True),
    )
    op.execute(FIND_SOURCES)
    op.create_index("ix_jobs_dataset_id", "jobs", ["dataset_id"])
    op.create_index("ix_datasets_by_age", "datasets", ["created_at", "id"])
