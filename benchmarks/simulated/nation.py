"""A nation's worth of simulated stocks under the US rule, with two years of data. None is real.

Each obeys the standard scenario. Its second year brings a kill and, for about half of the stocks, a survey.
"""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.simulated.stocks import LAST_YEAR, simulate

FIRST_YEAR, SECOND_YEAR = LAST_YEAR, LAST_YEAR + 1
"""The years that the two recalculations give limits for."""


class SimulatedStock(NamedTuple):
    slug: str
    body: dict[str, Any]
    """For `PUT /v1/stocks/{slug}`, before the first year's recalculation."""
    observations: dict[str, Any]
    """For `POST /v1/stocks/{slug}/observations`, before the second's."""


def simulate_nation(count: int, seed: int = 1) -> list[SimulatedStock]:
    """A larger nation starts with the stocks of a smaller one."""
    rng, stocks = np.random.default_rng(seed), []
    for number in range(1, count + 1):
        dataset, _ = simulate(rng, "standard")
        tables = ("mortality", "abundance")
        early = {table: [row for row in dataset[table] if row["year"] < FIRST_YEAR] for table in tables}
        late = {table: dataset[table][len(early[table]) :] for table in tables}
        body = {"dataset": dataset | early | {"stock": f"Simulated stock {number}"}, "limit": {"rule": "pbr"}}
        stocks.append(SimulatedStock(f"simulated-{number:03}", body, late))
    return stocks
