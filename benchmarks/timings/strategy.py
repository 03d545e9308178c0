"""The closed loop beside its NumPy twin: `python -m benchmarks.timings.strategy`. Times are CPU seconds."""

import json
import statistics
import subprocess
import sys

from benchmarks.plain import strategy as plain
from benchmarks.timings.logistic import timed
from stenella import example_dataset, run
from stenella.analyses.strategy.managers import cla_grid
from stenella.analyses.strategy.trial import Trial

_TRIAL = Trial(population="two_sex").completed(False, "").model_dump()


def _request(rule: str, replicates: int, **fields: object) -> dict:
    return {
        "models": [_TRIAL],
        "rules": [{"rule": rule}],
        "sampling": {"effective_draws": replicates, "seed": 1},
    } | fields


def _seconds(request: dict, repeats: int = 3) -> float:
    return statistics.median(timed(lambda: run("strategy", request))[1] for _ in range(repeats))


def main() -> None:
    spotted = example_dataset("ne_spotted_1959_2002").content()
    own = {"dataset": spotted, "models": [{"population": "posterior"}]}
    for request in (_request("pbr", 2), _request("cla", 2), _request("refit", 2, **own)):
        run("strategy", request)
    for name, count, repeats in (("pbr", 10_000, 9), ("cla", 400, 1)):
        times = []
        for _ in range(repeats):
            rule = plain.pbr(_TRIAL, 0.04, 0.5) if name == "pbr" else plain.cla(_TRIAL, cla_grid(100))
            twin = timed(lambda rule=rule, count=count: plain.summarised(_TRIAL, rule, 100, count, 1))[1]
            times.append((_seconds(_request(name, count), 1), twin))
        ours, theirs = map(statistics.median, zip(*times, strict=True))
        print(f"{name}, {count:,} replicates: {ours:.3f} s against NumPy's {theirs:.2f}, {theirs / ours:.1f} times")

    print(f"refit, 400 replicates: {_seconds(_request('refit', 400, **own), 1):.1f} s")

    usual = _seconds(_request("pbr", 100_000))
    print(f"Ten times the replicates: {_seconds(_request('pbr', 10**6), 1) / usual:.1f} times the time")
    print(f"Five times the years: {_seconds(_request('pbr', 100_000, years=500)) / usual:.1f} times the time")
    program = (
        "import json, sys, stenella; stenella.run('strategy', json.load(sys.stdin)); "
        "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    )
    peak = subprocess.check_output([sys.executable, "-c", program], input=json.dumps(_request("pbr", 10**6)), text=True)
    print(f"Peak memory for a million replicates: {int(peak) / 1024:.0f} MB")


if __name__ == "__main__":
    main()
