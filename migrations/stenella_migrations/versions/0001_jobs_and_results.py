"""Datasets, jobs and results."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0001"
down_revision = None

_JSON = sa.JSON().with_variant(JSONB(), "postgresql")
_MOMENT = sa.DateTime(timezone=True)


def _required(kind: sa.types.TypeEngine, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: sa.types.TypeEngine, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind) for name in names]


def _job(**options: bool) -> sa.Column:
    return sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id"), nullable=False, **options)  # type: ignore[arg-type]


def upgrade() -> None:
    op.create_table(
        "datasets",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("stock", sa.Text),
        *_required(_JSON, "content", "notes"),
        *_required(_MOMENT, "created_at"),
    )
    op.create_table(
        "observations",
        sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id"), nullable=False, index=True),
        *_required(sa.Text(), "kind"),
        *_optional(sa.Text(), "series"),
        *_required(sa.Integer(), "year"),
        *_required(sa.Double(), "value"),
        *_optional(sa.Double(), "cv"),
    )
    op.create_table(
        "jobs",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        *_required(sa.Text(), "analysis", "status", "request"),
        *_optional(sa.Text(), "stock", "submitted_by", "fingerprint"),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("error", _JSON),
        sa.Column("dataset_id", sa.Text, sa.ForeignKey("datasets.id")),
        sa.Column("parent_id", sa.Text, sa.ForeignKey("jobs.id"), index=True),
        sa.Column("idempotency_key", sa.Text, unique=True),
        *_required(sa.Integer(), "attempt", "failures"),
        *_required(_MOMENT, "created_at", "due_at", "announced_at"),
        *_optional(_MOMENT, "lease_until", "started_at", "finished_at"),
    )
    op.create_index("ix_jobs_queue", "jobs", ["status", "due_at"])
    for column in ("status", "analysis", "stock"):
        op.create_index(f"ix_jobs_by_{column}", "jobs", [column, "number"])
    op.create_table(
        "results",
        _job(primary_key=True),
        *_required(sa.Text(), "version", "document"),
        sa.Column("seed", sa.Integer),
        sa.Column("converged", sa.Boolean, nullable=False),
    )
    op.create_table(
        "estimates",
        _job(index=True),
        *_required(sa.Text(), "model", "name"),
        sa.Column("year", sa.Integer),
        sa.Column("labels", _JSON, nullable=False),
        *_optional(sa.Double(), "value", "mean", "sd", "lower", "upper", "mcse", "hdi_lower", "hdi_upper"),
    )
    op.create_table(
        "limits",
        _job(index=True),
        sa.Column("stock", sa.Text, index=True),
        *_required(sa.Text(), "model", "rule"),
        sa.Column("year", sa.Integer),
        *_required(sa.Double(), "n", "n_min", "mortality_limit"),
        sa.Column("n_min_mcse", sa.Double),
        sa.Column("in_doubt", sa.Boolean, nullable=False),
    )
    op.create_table("draws", _job(primary_key=True), sa.Column("content", sa.LargeBinary, nullable=False))
