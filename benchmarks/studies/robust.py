"""The robust model beside the standard scenario and the surveys' trend, on simulated stocks.

python -m benchmarks.studies.robust [STOCKS] [SEED]
"""

import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

import stenella
from benchmarks.simulated.stocks import KINDS, LAST_YEAR, OTHER_KINDS, TWO_CAUSES, simulate

ALL_KINDS, YEAR = (*KINDS, *TWO_CAUSES, *OTHER_KINDS), LAST_YEAR + 1
METHODS = {
    "robust": ("logistic", {"preset": "robust"}),
    "standard": ("logistic", {}),
    "trend": ("surveys", {"pooling": "trend"}),
}


class Score(NamedTuple):
    too_high: bool
    too_low: bool
    below: bool
    covered: bool
    converged: bool
    seconds: float


def score(method: str, dataset: dict, truth: float, seed: int) -> Score:
    analysis, fields = METHODS[method]
    request = {"dataset": dataset, "limit": {"rule": "pbr", "year": YEAR}, "sampling": {"seed": seed}} | fields
    started = time.process_time()
    result = stenella.run(analysis, request)
    seconds, limit = time.process_time() - started, result.leading_limit
    N, ratio = result.estimate("N", YEAR, limit.model), limit.n_min / truth
    return Score(
        ratio > 1.25, ratio < 0.7, ratio < 1, N.lower <= truth <= N.upper, result.diagnostics.converged, seconds
    )


def study(kind: str, stocks: int, seed: int) -> dict[str, list[Score]]:
    rng, scores = np.random.default_rng([seed, ALL_KINDS.index(kind)]), {method: list[Score]() for method in METHODS}
    for number in range(stocks):
        dataset, truth = simulate(rng, kind)
        for method, found in scores.items():
            found.append(score(method, dataset, truth, number))
    return scores


def main(stocks: int = 200, seed: int = 1) -> None:
    print(f"{stocks} simulated stocks of each kind. A share's error is at most {50 / math.sqrt(stocks):.1f} points.")
    print("| Kind | Method | Wrong | Too high | N_min below the truth | Interval holds it | Converged | Time |")
    with ProcessPoolExecutor() as pool:
        studies = pool.map(partial(study, stocks=stocks, seed=seed), ALL_KINDS)
        for kind, scores in zip(ALL_KINDS, studies, strict=True):
            for method, found in scores.items():
                high, low, *rest = np.mean(found, axis=0)[:-1]
                shares = " | ".join(f"{share:.1%}" for share in (high + low, high, *rest))
                seconds = [np.median([one.seconds for one in each]) for each in (found, scores["standard"])]
                print(f"| {kind} | {method} | {shares} | {seconds[0] / seconds[1]:.1f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
