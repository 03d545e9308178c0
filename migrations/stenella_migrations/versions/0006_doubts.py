"""What the import of a dataset doubted."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("doubts", sa.JSON().with_variant(JSONB(), "postgresql")))
