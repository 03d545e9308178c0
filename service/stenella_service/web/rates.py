"""How often each client may call."""

import math
import time

from stenella_service.web.problems import HttpError

_BURST_SECONDS = 5
_MOST_CLIENTS = 10_000

Client = tuple[str, str]
"""An address, and what sets this caller apart from others at it."""


class RateLimit:
    """A token bucket for each client."""

    def __init__(self) -> None:
        self._buckets: dict[Client, tuple[float, float]] = {}

    def knows(self, client: Client) -> bool:
        return client in self._buckets

    def spend(self, client: Client, per_second: float) -> None:
        now, most = time.monotonic(), max(_BURST_SECONDS * per_second, 1)
        tokens, then = self._buckets.pop(client, (most, now))
        tokens = min(tokens + (now - then) * per_second, most)
        self._buckets[client] = (tokens - (tokens >= 1), now)
        if len(self._buckets) > _MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        if tokens < 1:
            wait = math.ceil((1 - tokens) / per_second)
            raise HttpError(429, "rate_limit", f"Send at most {per_second:g} requests a second.", wait)
