"""Production's worker: a pool of runners, which Celery wakes. Nothing forks, so the start method does not matter."""

from celery import signals

from stenella_service import logs
from stenella_service.settings import Settings
from stenella_service.store.database import open_database
from stenella_workers.broker import WAKE, Publisher, celery_app
from stenella_workers.pool import Pool


def work(settings: Settings) -> int:
    """Run until stopped, and return the exit code. On SIGTERM, running jobs go back to the queue."""
    logs.configure()
    app, engine, publisher = celery_app(settings), open_database(settings), Publisher(settings)
    pool = Pool(engine, settings, publisher.announce)

    @app.task(name=WAKE)
    def wake(job_id: str) -> None:
        pool.announce(job_id)
        pool.wait_for_a_free_runner()  # Meanwhile, further wake-ups go to other machines.

    signals.setup_logging.connect(lambda **_: None, weak=False)  # With a receiver, Celery leaves the logs alone.
    signals.worker_shutting_down.connect(lambda **_: pool.stop.set(), weak=False)
    worker = app.Worker(
        concurrency=1, pool_cls="solo", quiet=True, without_gossip=True, without_mingle=True, without_heartbeat=True
    )
    with publisher, pool:
        worker.start()
    return worker.exitcode or 0
