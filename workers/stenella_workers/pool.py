"""The runners of one process, each in a thread, with a reconciler and a notifier beside them."""

import threading
from collections.abc import Callable
from typing import Self

from sqlalchemy import Engine

from stenella_service.settings import Settings
from stenella_workers.express import express_until
from stenella_workers.fairness import Rota
from stenella_workers.notifier import notify_until
from stenella_workers.reconciler import reconcile_until
from stenella_workers.runner import Runner

_HELD_SECONDS = 3


class Pool:
    """`publish` wakes the workers of every machine. Without it, these are the only ones."""

    def __init__(self, engine: Engine, settings: Settings, publish: Callable[[str], None] | None = None) -> None:
        self._engine, self._settings, self._publish = engine, settings, publish or self.announce
        self.stop, self._one_is_free = threading.Event(), threading.Event()
        self._bells = [threading.Event() for _ in range(settings.workers)]
        self._cold, self._runners, self._rota = set(self._bells), list[Runner](), Rota()
        self._threads = [threading.Thread(target=self._work, args=(bell,), daemon=True) for bell in self._bells]
        arguments = (self.stop, engine, settings, self._publish)
        self._threads.append(threading.Thread(target=reconcile_until, args=arguments, daemon=True))
        self._threads.append(threading.Thread(target=notify_until, args=arguments[:3], daemon=True))
        self._threads.append(threading.Thread(target=express_until, args=(*arguments, self._all_are_held), daemon=True))

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        """Running jobs go back to the queue."""
        self.stop.set()
        self.announce("")
        for thread in self._threads:
            thread.join()

    def announce(self, job_id: str) -> None:
        """Each runner takes whichever job is next, which need not be this one."""
        self._one_is_free.clear()
        for bell in self._bells:
            bell.set()

    def wait_for_a_free_runner(self) -> None:
        while not self.stop.is_set() and not self._one_is_free.wait(0.1):
            pass

    def reachable(self) -> bool:
        return True

    def warming_up(self) -> bool:
        return bool(self._cold)

    def _all_are_held(self) -> bool:
        return sum(runner.busy_seconds > _HELD_SECONDS for runner in self._runners) == self._settings.workers

    def _work(self, bell: threading.Event) -> None:
        self._runners.append(runner := Runner(self._engine, self._settings, self.stop.is_set, self._rota))
        runner.wait_until_warm()
        self._cold.discard(bell)
        while not self.stop.is_set():
            runner.drain(self._publish)
            self._one_is_free.set()
            bell.wait()
            bell.clear()
        runner.close()
