"""Embedded mode's workers: a thread for each runner, inside the service's process."""

import threading
from typing import Self

from sqlalchemy import Engine

from stenella_service.settings import Settings
from stenella_workers.notifier import notify_until
from stenella_workers.reconciler import reconcile_until
from stenella_workers.runner import Runner


class EmbeddedPool:
    def __init__(self, engine: Engine, settings: Settings) -> None:
        self._engine, self._settings = engine, settings
        self._stop = threading.Event()
        self._bells = [threading.Event() for _ in range(settings.workers)]
        self._threads = [threading.Thread(target=self._work, args=(bell,), daemon=True) for bell in self._bells]
        arguments = (self._stop, engine, settings, self.announce)
        self._threads.append(threading.Thread(target=reconcile_until, args=arguments, daemon=True))
        self._threads.append(threading.Thread(target=notify_until, args=arguments[:3], daemon=True))

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        """Running jobs go back to the queue, for the next start."""
        self._stop.set()
        self.announce("")
        for thread in self._threads:
            thread.join()

    def announce(self, job_id: str) -> None:
        for bell in self._bells:
            bell.set()

    def reachable(self) -> bool:
        return True

    def _work(self, bell: threading.Event) -> None:
        runner = Runner(self._engine, self._settings, self._stop.is_set)
        while not self._stop.is_set():
            runner.drain(self.announce)
            bell.wait()
            bell.clear()
        runner.close()
