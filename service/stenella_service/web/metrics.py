"""Prometheus metrics. Those of jobs come from the database, so they cover every worker."""

from prometheus_client import CollectorRegistry, Gauge, Histogram, generate_latest
from sqlalchemy import Connection

from stenella_service.store import jobs, workers


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Histogram(
            "stenella_http_request_seconds", "Time to answer a request.", ["route", "status"], registry=registry
        )
        self._jobs = Gauge("stenella_jobs", "Stored jobs.", ["status"], registry=registry)
        self._wait = Gauge("stenella_oldest_queued_seconds", "The age of the oldest queued job.", registry=registry)
        self._workers = Gauge("stenella_workers", "Living worker processes.", ["version"], registry=registry)
        self._unserved = Gauge(
            "stenella_jobs_without_worker", "Queued jobs that no living worker is new enough for.", registry=registry
        )

    def observe(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).observe(seconds)

    def text(self, connection: Connection) -> bytes:
        counts, wait = jobs.census(connection)
        for status, count in counts.items():
            self._jobs.labels(status).set(count)
        self._wait.set(wait)
        self._workers.clear()
        for version, count in workers.alive(connection).items():
            self._workers.labels(version).set(count)
        self._unserved.set(workers.unserved(connection)[0])
        return generate_latest(self._registry)
