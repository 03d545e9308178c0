"""Logs as one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime

_FIELDS = ("job_id", "attempt", "analysis")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        entry |= {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def configure(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=level, handlers=[handler], force=True)
    for talkative in ("alembic", "celery.app.trace", "celery.worker.strategy", "httpx", "matplotlib"):
        logging.getLogger(talkative).setLevel(logging.WARNING)
