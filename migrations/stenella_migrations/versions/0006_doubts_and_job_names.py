"""What the import of a dataset doubted, and each job's name and year."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("doubts", sa.JSON().with_variant(JSONB(), "postgresql")))
    op.add_column("jobs", sa.Column("name", sa.Text))
    op.add_column("jobs", sa.Column("year", sa.Integer))
    op.create_index("ix_jobs_by_year", "jobs", ["year", "number"])
    op.execute(
        "UPDATE jobs SET year = (SELECT max(year) FROM limits WHERE job_id = jobs.id) "
        "WHERE id IN (SELECT job_id FROM limits)"
    )
