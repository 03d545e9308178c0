"""Hoyle & Maunder's equations written out plainly, sharing no code with the library.

`xp` is NumPy or `jax.numpy`. `model` and `data` are a completed request's JSON. `values` has the parameters by
the names of the stored draws, and `epsilon`, the deviates.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def loop(step: Callable, state: Any, inputs: tuple) -> tuple[Any, np.ndarray]:
    """What `jax.lax.scan` does."""
    outputs = []
    for row in zip(*inputs, strict=True):
        state, output = step(state, row)
        outputs.append(output)
    return state, np.array(outputs)


def schedules(model: dict, values: dict, xp: Any = np) -> tuple[Any, Any]:
    """v and ψ by stage and age: Eq. 10 and 11."""
    S, a = model["stages"], np.arange(model["max_age"] + 1)

    def rising(kind: str, s: int) -> Any:
        beta = 2 * np.log(3) / values[f"{kind}_sr[{s}]"]
        return xp.exp(-xp.logaddexp(0, beta * values[f"{kind}_L50[{s}]"] - a * beta))  # c / (1 + c)

    partly = [s for s in range(1, S + 1) if s not in model["fully_vulnerable_stages"]]
    v = []
    for s in range(1, S + 1):
        owner = partly[0] if model["vulnerability"] == "two_level" else s
        asy = values[f"vulnerability_asy[{owner}]"] if s in partly else 1.0
        v.append(asy * (rising("vulnerability", s) if model["vulnerability"] == "logistic" else np.ones(len(a))))
    psi = [values[f"transition_asy[{s}]"] * rising("transition", s) for s in range(1, S)]
    return xp.stack(v), xp.stack([*psi, np.zeros(len(a))])


def numbers(model: dict, kills: np.ndarray, values: dict, xp: Any = np, scan: Callable = loop) -> tuple[Any, Any]:
    """N by year, stage and age; and f_eq."""
    S, A, M, sigma = model["stages"], model["max_age"], values["M"], model["recruitment_sd"]
    v, psi = schedules(model, values, xp)
    m = np.arange(A + 1) >= model["age_at_maturity"]
    dd = np.outer(model["density_weight_by_stage"] or np.ones(S), model["density_weight_by_age"] or np.ones(A + 1))
    newborn = (1 - values["tr"]) * (np.arange(S) == 0) + values["tr"] * (np.arange(S) == 1)

    def change_stage(n: Any, psi: Any) -> Any:  # Eq. 2 and 3
        return n * (1 - psi) + xp.concatenate([0 * n[:1], (n * psi)[:-1]])

    def older(n: Any, row: tuple) -> tuple[Any, Any]:
        n = (1 - M) * change_stage(n, row[0])
        return n, n

    last, n = scan(older, newborn, (psi.T[:-1],))
    if model["plus_group"]:  # Eq. 12
        last = xp.linalg.solve(np.eye(S) - (1 - M) * change_stage(np.eye(S), psi[:, A:]), last)
    n = xp.concatenate([newborn[None], n[:-1], last[None]]).T
    f_eq = 1 / (n * m).sum()  # Eq. 13
    start = n * values["K"] / (n * dd).sum()  # Eq. 14 and 15

    def year(N: Any, row: tuple) -> tuple[Any, Any]:
        C, epsilon = row
        u = C / (N * v).sum()  # Eq. 5 and 6
        survivors = N * (1 - u * v) * (1 - M)  # Eq. 1
        moved = change_stage(survivors, psi)
        oldest = moved[:, A - 1] + moved[:, A] * model["plus_group"]  # Eq. 4
        crowding = (xp.maximum((N * dd).sum(), 1e-300) / values["K"]) ** values["z"]  # Eq. 9
        fecundity = xp.maximum(f_eq + (values["f_max"] - f_eq) * (1 - crowding), 0)
        R = (N * m).sum() * fecundity * xp.exp(epsilon - sigma**2 / 2)  # Eq. 7 and 8
        N = xp.concatenate([R * newborn[:, None], moved[:, : A - 1], oldest[:, None]], axis=1)
        return N, N

    return xp.concatenate([start[None], scan(year, start, (kills, values["epsilon"]))[1]]), f_eq


def yearly_kills(model: dict, data: dict) -> np.ndarray:
    rows = data["mortality"]
    return np.array([0.0] * (rows[0]["year"] - model["start_year"]) + [row["value"] for row in rows])


def log_likelihood(model: dict, data: dict, values: dict, N: Any, xp: Any = np) -> Any:
    first, v = model["start_year"], schedules(model, values, xp)[0]
    t, index, cv = (np.array([row[name] for row in data["abundance"]]) for name in ("year", "value", "cv"))
    seen = N[t.astype(int) - first].sum(axis=2) @ np.array(model["survey_share_by_stage"] or [1.0] * len(v))
    sd = cv * values["cv_scale"]
    errors = np.log(index) - xp.log(values["q"] * seen)
    total = -model["survey_weight"] * (xp.log(sd) + errors**2 / (2 * sd**2)).sum()  # Eq. 16

    shares = N * v / (N * v).sum(axis=(1, 2), keepdims=True)
    by_age, by_stage = np.zeros(N.shape), np.zeros(N.shape[:2])
    for row in data["age_counts"]:
        by_age[row["year"] - first, (row["stage"] or 1) - 1, min(row["age"], model["max_age"])] += row["count"]
    for row in data["stage_counts"]:
        if not by_age[row["year"] - first].any():
            by_stage[row["year"] - first, row["stage"] - 1] = row["count"]
    for obs, p, weight in ((by_age, shares, "age_weight"), (by_stage, shares.sum(axis=2), "stage_weight")):
        cells = obs.nonzero()
        size = obs.reshape(len(obs), -1).sum(axis=1)[cells[0]]
        total += model[weight] * (size**0.5 / size * obs[cells] * xp.log(p[cells])).sum()  # Eq. 17
    return total


def priors(model: dict) -> dict[str, dict]:
    found = {name: model[name] for name in ("M", "z", "K", "f_max", "tr", "q", "cv_scale")}
    for kind, curves in (("transition", model["transitions"]), ("vulnerability", model["vulnerability_curves"])):
        for curve in curves:
            found |= {f"{kind}_{name}[{curve['stage']}]": curve[name] for name in ("asy", "L50", "sr") if curve[name]}
    return found
