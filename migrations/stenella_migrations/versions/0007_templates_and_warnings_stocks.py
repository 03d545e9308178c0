"""The templates of stored messages, and the stock that each warning of a recalculation is about."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for table in ("datasets", "jobs", "results", "stock_versions"):
        op.add_column(table, sa.Column("templates", sa.JSON))
    op.add_column("jobs", sa.Column("name_templates", sa.JSON))
    connection = op.get_bind()
    for job_id in connection.scalars(
        sa.text("SELECT job_id FROM results JOIN jobs ON jobs.id = job_id WHERE analysis = 'recalculation'")
    ).all():
        job = {"id": job_id}
        result = json.loads(connection.scalar(sa.text("SELECT document FROM results WHERE job_id = :id"), job))
        slugs = {stock["stock"] for stock in result["stocks"]}
        for warning in result["warnings"]:
            # Up to revision 0006 such a warning began with its stock's slug, which cannot hold a colon.
            slug = warning["message"].partition(": ")[0]
            warning["stock"] = slug if slug in slugs else None
        document = json.dumps(result, ensure_ascii=False, separators=(",", ":"))
        connection.execute(sa.text("UPDATE results SET document = :text WHERE job_id = :id"), job | {"text": document})
