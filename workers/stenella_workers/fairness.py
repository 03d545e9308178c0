"""Sharing the runners out, so that no key crowds out another, and no recalculation its own key's other jobs."""

import time
from collections import Counter

from sqlalchemy import Connection

from stenella_service.store import leases, queue
from stenella_service.store.leases import Lease
from stenella_service.store.queue import Condition, Line

_CROWDED_SECONDS = 10


class Rota:
    """The key with the fewest jobs running goes first. Equals take turns, and so do the lines of one key."""

    def __init__(self) -> None:
        self._served: dict[Line | str | None, float] = {}

    def claim(self, connection: Connection, seconds: float, *conditions: Condition) -> Lease | None:
        lines, running = queue.lines(connection), Counter[str | None]()
        for line, count in lines.items():
            running[line.key] += count
        served = self._served = {one: self._served.get(one, 0) for one in (*lines, *running)}
        for line in sorted(lines, key=lambda line: (running[line.key], served[line.key], lines[line], served[line])):
            if lease := leases.claim(connection, seconds, *line.holds, *conditions):
                served[line] = served[line.key] = time.monotonic()
                return lease
        return None


def make_room(connection: Connection, short_seconds: float) -> Lease | None:
    """If a key's long job waits with none of its own running, take back the latest of another key's several.

    A key's earliest job is never taken back, so all work ends. Short jobs have a runner of their own.
    """
    running = queue.running(connection, _CROWDED_SECONDS)
    long = Counter(job.submitted_by for job in running if job.is_long)
    key, count = max(long.items(), key=lambda item: item[1], default=(None, 0))
    if count < 2:
        return None
    waiting = queue.keys_kept_waiting(connection, _CROWDED_SECONDS, ~queue.is_short(short_seconds))
    if waiting <= {job.submitted_by for job in running}:
        return None
    lease = next(Lease(*job[:3]) for job in running if job.is_long and job.submitted_by == key)
    return lease if leases.hand_back(connection, lease) else None
