"""The SQL tables. A test keeps them equal to what the migrations make."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    false,
)
from sqlalchemy.dialects.postgresql import JSONB


class _Moment(TypeDecorator[datetime]):
    """A time in UTC. SQLite keeps no zone, and Postgres answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


_Json = JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")
_Serial = BigInteger().with_variant(Integer, "sqlite")

metadata = MetaData()


def _templates(name: str = "templates") -> Column[Any]:
    """Those of the messages in a row, which it holds in English. Not JSONB, which would respell their numbers."""
    return Column(name, JSON(none_as_null=True))


datasets = Table(
    "datasets",
    metadata,
    Column("id", Text, primary_key=True),
    Column("stock", Text),
    Column("content", _Json, nullable=False),
    Column("notes", _Json, nullable=False),
    Column("created_at", _Moment, nullable=False),
    # The content again, if it holds a negative zero. JSONB drops that sign, and the id depends on it.
    Column("exact", Text),
    # Of its latest import. A job keeps those that it was submitted with in its own request.
    Column("doubts", _Json),
    _templates(),
    Column("size", Integer),
    Index("ix_datasets_by_age", "created_at", "id"),
)

observations = Table(
    "observations",
    metadata,
    Column("dataset_id", ForeignKey("datasets.id"), nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("series", Text),
    Column("year", Integer, nullable=False),
    Column("value", Double, nullable=False),
    Column("cv", Double),
)

jobs = Table(
    "jobs",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("analysis", Text, nullable=False),
    Column("stock", Text),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("error", _Json),
    Column("dataset_id", ForeignKey("datasets.id"), index=True),
    # Text, not JSONB, which would reorder and respell it: a rerun gets these very bytes.
    Column("request", Text, nullable=False),
    Column("plan", Text),
    Column("parent_id", ForeignKey("jobs.id"), index=True),
    Column("submitted_by", Text),
    Column("idempotency_key", Text, unique=True),
    Column("fingerprint", Text),
    Column("attempt", Integer, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("due_at", _Moment, nullable=False),
    Column("announced_at", _Moment, nullable=False),
    Column("lease_until", _Moment),
    Column("created_at", _Moment, nullable=False),
    Column("started_at", _Moment),
    Column("finished_at", _Moment),
    Column("cancelled_by", Text),
    Column("name", Text),
    Column("year", Integer),
    _templates(),
    # Apart from those of the request and the plan, which a poll need not read.
    _templates("name_templates"),
    # The last attempt whose worker looked at `needs_version`. Those before 0.5.0 do not, and so can claim nothing.
    Column("checked_attempt", Integer, nullable=False, server_default="0"),
    CheckConstraint("status <> 'running' OR checked_attempt = attempt", name="this_worker_must_be_upgraded"),
    Column("needs_version", Integer, nullable=False, server_default="0"),
    Column("expected_seconds", Double, nullable=False, server_default="0"),
    # Of a recalculation: the version of each stock that is not yet in `plan`. Not JSONB, which would reorder them.
    Column("unplanned", JSON(none_as_null=True)),
    Index("ix_jobs_by_line", "status", "submitted_by", "parent_id", "due_at"),
    Index("ix_jobs_queue", "status", "due_at"),
    Index("ix_jobs_by_status", "status", "number"),
    Index("ix_jobs_by_analysis", "analysis", "number"),
    Index("ix_jobs_by_year", "year", "number"),
    Index("ix_jobs_by_stock", "stock", "number"),
)

results = Table(
    "results",
    metadata,
    Column("job_id", ForeignKey("jobs.id"), primary_key=True),
    Column("version", Text, nullable=False),
    Column("seed", Integer),
    Column("converged", Boolean, nullable=False),
    Column("document", Text, nullable=False),
    _templates(),
    Column("size", Integer),
)

estimates = Table(
    "estimates",
    metadata,
    Column("job_id", ForeignKey("jobs.id"), nullable=False, index=True),
    Column("model", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("year", Integer),
    Column("labels", _Json, nullable=False),
    *(Column(name, Double) for name in ("value", "mean", "sd", "lower", "upper", "mcse", "hdi_lower", "hdi_upper")),
)


def _limit_columns() -> list[Column[Any]]:
    return [
        Column("model", Text, nullable=False),
        Column("rule", Text, nullable=False),
        Column("n", Double, nullable=False),
        Column("n_min", Double, nullable=False),
        Column("n_min_mcse", Double),
        # `limit` is a reserved word, which every query would have to quote.
        Column("mortality_limit", Double, nullable=False, key="limit"),
        Column("in_doubt", Boolean, nullable=False),
    ]


limits = Table(
    "limits",
    metadata,
    Column("job_id", ForeignKey("jobs.id"), nullable=False, index=True),
    Column("stock", Text, index=True),
    Column("year", Integer),
    *_limit_columns(),
)

draws = Table(
    "draws",
    metadata,
    Column("job_id", ForeignKey("jobs.id"), primary_key=True),
    Column("content", LargeBinary, nullable=False),
    Column("piece", Integer, primary_key=True, server_default="0"),
)

stock_versions = Table(
    "stock_versions",
    metadata,
    Column("slug", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("dataset_id", ForeignKey("datasets.id"), nullable=False),
    Column("request", Text, nullable=False),
    # A copy of what the register gave at this version, for those who query in SQL. Stenella never reads it.
    Column("current_limit", Double),
    Column("changed_by", Text),
    Column("created_at", _Moment, nullable=False),
    Column("retired", Boolean, nullable=False, server_default=false()),
    *(Column(name, _Json) for name in ("changes", "warnings", "losses", "doubts")),
    CheckConstraint("doubts IS NOT NULL", name="this_api_must_be_upgraded").ddl_if(dialect="postgresql"),
    _templates(),
)

# What a stock's files held when they were last sent.
stock_files = Table(
    "stock_files", metadata, Column("slug", Text, primary_key=True), Column("contents", _Json, nullable=False)
)

# The jobs whose estimates were added to a stock's data.
stock_sources = Table(
    "stock_sources",
    metadata,
    Column("job_id", ForeignKey("jobs.id"), primary_key=True),
    Column("stock", Text, primary_key=True),
)

stock_limits = Table(
    "stock_limits",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("stock", Text, nullable=False, index=True),
    Column("year", Integer, nullable=False),
    *_limit_columns(),
    Column("stock_version", Integer, nullable=False),
    Column("recalculation_id", ForeignKey("jobs.id"), nullable=False),
    Column("job_id", ForeignKey("jobs.id")),
    Column("dataset_id", ForeignKey("datasets.id"), nullable=False),
    Column("seed", Integer),
    Column("version", Text, nullable=False),
    Column("created_at", _Moment, nullable=False),
    Column("needs_review", Boolean, nullable=False, server_default=false()),
)

# The stocks that a recalculation gave no limit.
stock_failures = Table(
    "stock_failures",
    metadata,
    Column("stock", Text, primary_key=True),
    Column("recalculation_id", ForeignKey("jobs.id"), primary_key=True),
    Column("year", Integer, nullable=False),
)

# Rows are only ever added. For those who query in SQL, the view `adoptions` has the adoptions that stand.
register = Table(
    "register",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("stock", Text, nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("year", Integer),
    Column("mortality_limit", Double, key="limit"),
    Column("job_id", ForeignKey("jobs.id")),
    Column("revokes", ForeignKey("register.id"), unique=True),
    Column("stock_version", Integer, nullable=False),
    Column("note", Text),
    Column("reviewed", Boolean, nullable=False),
    Column("objections", _Json),
    Column("recorded_by", Text),
    Column("created_at", _Moment, nullable=False),
    _templates(),
)

notices = Table(
    "notices",
    metadata,
    Column("job_id", ForeignKey("jobs.id"), primary_key=True),
    Column("url", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    # Null once it is delivered, or given up.
    Column("due_at", _Moment, index=True),
    Column("delivered_at", _Moment),
)

# What is left of a job or a dataset that was deleted.
deletions = Table(
    "deletions",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("id", Text, nullable=False, index=True),
    *(Column(name, Text) for name in ("analysis", "name", "stock", "deleted_by")),
    Column("deleted_at", _Moment, nullable=False),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("seen_at", _Moment, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("name", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("scopes", Text, nullable=False),
    Column("created_at", _Moment, nullable=False),
    Column("revoked_at", _Moment),
)
