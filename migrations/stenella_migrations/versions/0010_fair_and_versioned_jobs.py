"""What a job needs of its worker, the workers that are alive, the sizes of what is stored, and draws in pieces.

Earlier workers ask nothing before they take a job. A check now refuses their claims, and takes back what they hold.
"""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.execute("UPDATE jobs SET status = 'queued', progress = 0, lease_until = NULL WHERE status = 'running'")
    # In SQL, as SQLite takes a new check only as part of a new column.
    op.execute(
        "ALTER TABLE jobs ADD COLUMN checked_attempt INTEGER NOT NULL DEFAULT 0 "
        "CONSTRAINT this_worker_must_be_upgraded CHECK (status <> 'running' OR checked_attempt = attempt)"
    )
    op.add_column("jobs", sa.Column("needs_version", sa.Integer, nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("expected_seconds", sa.Double, nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("unplanned", sa.JSON))
    op.create_index("ix_jobs_by_line", "jobs", ["status", "submitted_by", "parent_id", "due_at"])
    op.create_table(
        "workers",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("seen_at", sa.DateTime(timezone=True), nullable=False),
    )
    # Only an API that knows the register gives `doubts`. An earlier one would store a limit that nothing reads.
    op.execute("UPDATE stock_versions SET doubts = '[]' WHERE doubts IS NULL")
    if op.get_bind().dialect.name == "postgresql":
        op.create_check_constraint("this_api_must_be_upgraded", "stock_versions", "doubts IS NOT NULL")
    for table, content in (("datasets", "CAST(content AS TEXT)"), ("results", "document")):
        op.add_column(table, sa.Column("size", sa.Integer))
        op.execute(f"UPDATE {table} SET size = length({content})")
    op.add_column("draws", sa.Column("piece", sa.Integer, nullable=False, server_default="0"))
    # SQLite copies the table, and must be told of its new key beforehand.
    key = (sa.Column("piece", sa.Integer, primary_key=True, server_default="0"),)
    with op.batch_alter_table("draws", reflect_args=key) as draws:
        if op.get_bind().dialect.name == "postgresql":
            draws.drop_constraint("draws_pkey")
        draws.create_primary_key("draws_pkey", ["job_id", "piece"])
