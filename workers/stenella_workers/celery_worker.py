"""Production's worker: a Celery process for each runner."""

import multiprocessing
import threading

from celery import signals

from stenella_service import logs
from stenella_service.settings import Settings
from stenella_service.store.database import connect, open_database
from stenella_workers.broker import WAKE, Publisher, celery_app
from stenella_workers.notifier import notify_until
from stenella_workers.reconciler import reconcile_until
from stenella_workers.runner import Runner


def work(settings: Settings) -> int:
    """Run until stopped, and return the exit code. On SIGTERM, running jobs go back to the queue."""
    open_database(settings).dispose()  # Connections must not cross the fork.
    app = celery_app(settings)
    stopping = multiprocessing.RawValue("b", 0)
    runner: Runner
    publisher: Publisher

    def start_process(**_: object) -> None:
        nonlocal runner, publisher
        engine, publisher = connect(settings), Publisher(settings)
        runner = Runner(engine, settings, lambda: bool(stopping.value))
        arguments = (threading.Event(), engine, settings, publisher.announce)
        threading.Thread(target=reconcile_until, args=arguments, daemon=True).start()
        threading.Thread(target=notify_until, args=arguments[:3], daemon=True).start()

    def stop(**_: object) -> None:
        stopping.value = 1

    @app.task(name=WAKE)
    def wake(job_id: str) -> None:
        # It takes whichever job is due first, which need not be this one.
        runner.drain(publisher.announce)

    signals.setup_logging.connect(lambda **_: logs.configure(), weak=False)
    signals.worker_process_init.connect(start_process, weak=False)
    signals.worker_shutting_down.connect(stop, weak=False)
    worker = app.Worker(
        concurrency=settings.workers,
        pool_cls="prefork",
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return worker.exitcode or 0
