"""This version beside an install of an earlier one: `python -m benchmarks.timings.earlier PYTHON [PART ...]`.

PYTHON is the interpreter of a virtual environment that has the earlier release. The two versions take turns on each
seed, so that a machine whose speed drifts treats them alike. The parts are `limits`, `start`, `integrated`, and a file
of capture histories. Times are CPU seconds.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.plain import logistic as plain_logistic
from benchmarks.timings.logistic import example, timed
from stenella import example_dataset, read_files

_ERROR, _SEEDS = 100, 30
_SERVER = """
import json, sys, time, stenella
for line in sys.stdin:
    started = time.process_time()
    result = stenella.run(*json.loads(line))
    seconds, limit = time.process_time() - started, result.limits[-1].model_dump() if result.limits else {}
    print(json.dumps(limit | {"seconds": seconds, "converged": result.diagnostics.converged}), flush=True)
"""


class Version:
    def __init__(self, python: str) -> None:
        self.python = python
        self._process = subprocess.Popen(
            [python, "-P", "-c", _SERVER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def run(self, analysis: str, request: dict[str, Any], **sampling: float) -> dict[str, Any]:
        assert self._process.stdin
        assert self._process.stdout
        print(json.dumps([analysis, request | {"sampling": sampling}]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def command(self, *arguments: str, cache: str = "") -> float:
        """The time of one `stenella` command."""
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        program = [self.python, "-P", "-c", "from stenella_cli.main import app; app()", *arguments]
        subprocess.run(program, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _cases() -> Iterator[tuple[str, dict[str, Any], float | None]]:
    """Each with N_min from 20 million effective draws of the first release's sampler, where that has been run."""
    spotted, wade = example("logistic"), example("logistic-wade-2007-spotted")
    spotted = {name: spotted[name] for name in ("dataset", "models")}
    spinner_K = {"distribution": "uniform", "lower": 1e6, "upper": 3.5e6}
    yield "Spotted", spotted, 643_170
    yield (
        "Spinner",
        {"dataset": example_dataset("eastern_spinner_1959_2002").content(), "models": [{"K": spinner_K}]},
        466_622,
    )
    for model in wade["models"]:
        yield f"Wade's {model['name']}", {"dataset": wade["dataset"], "models": [model]}, None
    depleted = {"initial_depletion": {"distribution": "uniform", "lower": 0.5, "upper": 1}}
    yield "Spotted, depleted at first", spotted | {"models": [spotted["models"][0] | depleted]}, None


def limits(ours: Version, theirs: Version) -> None:
    """Each is asked for the error. Its time is then scaled up if its real error is larger, but never down."""
    for name, request, reference in _cases():
        # The first release has no `initial_depletion`. Its sampler is today's `importance`.
        older, options = (ours, {"sampler": "importance"}) if "depleted" in name else (theirs, {})
        ours.run("logistic", request, seed=0), older.run("logistic", request, seed=0, **options)
        new, old = [], []
        for seed in range(_SEEDS):
            new.append(ours.run("logistic", request, seed=seed, n_min_mcse=_ERROR))
            if reference or seed % 6 == 0:
                old.append(older.run("logistic", request, seed=seed, n_min_mcse=_ERROR, **options))
        times, errors = [], []
        for runs in (new, old):
            values = np.array([one["n_min"] for one in runs])
            stated = np.sqrt(np.mean([one["n_min_mcse"] ** 2 for one in runs]))
            real = np.sqrt(np.mean((values - reference) ** 2)) if reference else values.std(ddof=1)
            errors.append(f"{real:.0f} (stated {stated:.0f})")
            excess = real / _ERROR if runs is new else 1.0
            times.append(statistics.mean(one["seconds"] for one in runs) * max(excess, 1) ** 2)
        gap = np.mean([one["n_min"] for one in new]) - np.mean([one["n_min"] for one in old])
        line = f"{name}: {times[0]:.3f} s against {times[1]:.2f}, {times[1] / times[0]:.1f} times; errors "
        line += f"{errors[0]} and {errors[1]}; the means differ by {gap:.0f}"
        if reference:
            fit, seconds = timed(lambda request=request: plain_logistic.sample(request, 10_000, seed=1))
            plain = seconds * (fit.mcse("N", 0.2) / _ERROR) ** 2
            line += f"; plain SIR would take {plain:.0f} s, {plain / times[0]:,.0f} times"
        print(line, flush=True)


def start(ours: Version, theirs: Version) -> None:
    request, found = str(Path(__file__).parents[2] / "examples/logistic.json"), {}
    for _ in range(3):
        for version in (ours, theirs):
            with tempfile.TemporaryDirectory() as cache:
                first, warm = (version.command("run", request, cache=cache) for _ in range(2))
            times = {"--help": version.command("--help"), "Compiling": first - warm, "A warm run": warm}
            for name, seconds in times.items():
                found.setdefault(name, {}).setdefault(version, []).append(seconds)
    for name, by_version in found.items():
        new, old = map(statistics.median, by_version.values())
        print(f"{name}: {new:.2f} s against {old:.2f}, {old / new:.1f} times", flush=True)


def whole_fits(ours: Version, theirs: Version, analysis: str, request: dict[str, Any], seeds: int) -> None:
    warming = example(analysis)
    for version in (ours, theirs):
        version.run(analysis, warming, seed=0, effective_draws=100)
    runs = [[version.run(analysis, request, seed=seed + 1) for version in (ours, theirs)] for seed in range(seeds)]
    new, old = (statistics.mean(one["seconds"] for one in column) for column in zip(*runs, strict=True))
    converged = [sum(one["converged"] for one in column) for column in zip(*runs, strict=True)]
    print(
        f"{analysis}: {new:.1f} s against {old:.1f}, {old / new:.1f} times; converged {converged} of {seeds}",
        flush=True,
    )


def main(python: str, *parts: str) -> None:
    ours, theirs = Version(sys.executable), Version(python)
    for part in parts or ("limits", "start", "integrated"):
        if part == "integrated":
            whole_fits(ours, theirs, part, example(part), 6)
        elif part in ("limits", "start"):
            (limits if part == "limits" else start)(ours, theirs)
        else:
            whole_fits(ours, theirs, "capture-recapture", {"dataset": read_files(part)[0].content()}, 1)


if __name__ == "__main__":
    main(*sys.argv[1:])
