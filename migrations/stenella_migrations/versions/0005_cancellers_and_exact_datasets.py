"""Who cancelled a job, and the exact text of a dataset that JSONB would alter."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("cancelled_by", sa.Text))
    op.add_column("datasets", sa.Column("exact", sa.Text))
