"""Write the example request: real surveys and kills, with SIMULATED counts at the paper's sample sizes.

python -m benchmarks.simulated.integrated > examples/integrated.json
"""

import json
import re
from typing import Any

from stenella import example_dataset
from stenella.analyses.integrated.simulator import simulate

AGE_SAMPLES = dict(zip(range(1973, 1979), (224, 322, 46, 98, 181, 58), strict=True))
# Hoyle & Maunder (2004), Table 2. It prints no transition asymptote and no first slope: those five are ours.
VALUES = {
    "M": 0.039, "z": 1.69, "K": 3_406_000, "f_max": 0.125, "tr": 0.196, "vulnerability_asy[1]": 0.49,
    "transition_asy[1]": 0.95, "transition_L50[1]": -0.05, "transition_sr[1]": 1.0,
    "transition_asy[2]": 0.95, "transition_L50[2]": 2.31, "transition_sr[2]": 5.25,
    "transition_asy[3]": 0.95, "transition_L50[3]": 9.99, "transition_sr[3]": 5.73,
    "transition_asy[4]": 0.95, "transition_L50[4]": 16.0, "transition_sr[4]": 4.54,
}  # fmt: skip


def real_data() -> dict[str, Any]:
    """The spotted dolphin's surveys and kills, to 2000."""
    data = example_dataset("ne_spotted_1959_2002").content()
    return data | {"mortality": [row for row in data["mortality"] if row["year"] <= 2000]}


def stage_samples() -> dict[int, int]:
    """The paper gives the largest, the smallest and the mean, 1,760. The rest here follow the root of the kill."""
    stated = {1975: 6866, 2000: 198}
    years = [*range(1971, 1991), *range(1996, 2001)]
    roots = {row["year"]: row["value"] ** 0.5 for row in real_data()["mortality"]}
    others = [year for year in years if year not in stated]
    scale = (1760 * len(years) - sum(stated.values())) / sum(roots[year] for year in others)
    return {year: stated.get(year, round(scale * roots[year])) for year in years}


def example() -> dict[str, Any]:
    model = {"name": "standard", "stages": 5, "vulnerability": "two_level", "start_year": 1935}
    request = {"dataset": real_data(), "models": [model], "method": "bayes", "sampling": {"seed": 1}}
    simulation = simulate(request, VALUES, stage_samples=stage_samples(), age_samples=AGE_SAMPLES, seed=1)
    content = simulation.dataset.content()
    labels = {"stock": f"{content['stock']} (simulated counts)", "simulated": True, "source": content["source"]}
    return request | {"dataset": labels | content | labels, "limit": {"rule": "aidcp", "year": 2001}}


if __name__ == "__main__":
    text = json.dumps(example(), indent=2)
    print(re.sub(r'\{\s+"year"[^{}]*\}', lambda row: json.dumps(json.loads(row[0])), text))
