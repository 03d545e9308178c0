"""How long the command takes to start and to compile: `python -m benchmarks.timings.start`.

Each time is the median of three runs, in CPU seconds.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timings.logistic import timed

_EXAMPLE = str(Path(__file__).parents[2] / "examples/logistic.json")


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _seconds(*arguments: str, cache: str) -> float:
    """The time of one `stenella` command, which keeps its compiled kernels in `cache`."""
    command = [sys.executable, "-P", "-c", "from stenella_cli.main import app; app()", *arguments]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return timed(lambda: subprocess.run(command, env=environment, capture_output=True, check=True), _children_seconds)[
        1
    ]


def _round() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        first, later = (_seconds("run", _EXAMPLE, cache=cache) for _ in range(2))
        return {"--help": _seconds("--help", cache=cache), "Compiling": first - later, "A later run": later}


def main() -> None:
    rounds = [_round() for _ in range(3)]
    for name in rounds[0]:
        print(f"{name}: {statistics.median(times[name] for times in rounds):.2f} s")


if __name__ == "__main__":
    main()
