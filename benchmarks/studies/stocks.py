"""How often the standard scenario is wrong without saying so, and how often it troubles a sound stock.

python -m benchmarks.studies.stocks [STOCKS] [SEED]
"""

import sys
from collections import Counter

import numpy as np

import stenella
from benchmarks.simulated.stocks import KINDS, simulate


def study(kind: str, stocks: int, seed: int) -> Counter[str]:
    """How many of these simulated stocks had each outcome, and each warning."""
    rng, counts = np.random.default_rng([seed, KINDS.index(kind)]), Counter[str]()
    for number in range(stocks):
        dataset, truth = simulate(rng, kind)
        result = stenella.run("logistic", {"dataset": dataset, "limit": {"rule": "pbr"}, "sampling": {"seed": number}})
        codes = {warning.code for warning in result.warnings} - {"simulated_data"}
        is_wrong, converged = not 0.7 <= result.limits[0].n_min / truth <= 1.25, result.diagnostics.converged
        outcomes = {
            "wrong": is_wrong,
            "wrong unawares": is_wrong and converged and "survey_trend" not in codes,
            "converged": converged,
            "no warning": not codes,
        }
        counts.update([*codes, *(name for name, holds in outcomes.items() if holds)])
    return counts


def main(stocks: int = 400, seed: int = 1) -> None:
    print(f"{stocks} simulated stocks of each kind. N_min is wrong if it is over 25% above the truth, or 30% below.")
    for kind in KINDS:
        shares = (f"{name} {count / stocks:.1%}" for name, count in sorted(study(kind, stocks, seed).items()))
        print(f"{kind}: {', '.join(shares)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
