"""The integrated model in NumPyro, as a user would write it, and a comparison of its posterior with ours."""

import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from arviz_stats.base import array_stats
from numpyro import distributions
from numpyro.infer import NUTS, init_to_value

from benchmarks.plain import integrated as plain
from stenella.contract.result import Result

numpyro.enable_x64()
QUANTILES = (0.025, 0.2, 0.5, 0.975)


def _model(model: dict, data: dict) -> None:
    values = {}
    for name, prior in plain.priors(model).items():
        if prior["distribution"] == "fixed":
            values[name] = prior["value"]
        elif prior["distribution"] == "uniform":
            values[name] = numpyro.sample(name, distributions.Uniform(prior["lower"], prior["upper"]))
        else:
            bounds = {"low": prior["lower"], "high": prior["upper"]}
            values[name] = numpyro.sample(name, distributions.TruncatedNormal(prior["mean"], prior["sd"], **bounds))
    kills = plain.yearly_kills(model, data)
    deviates = numpyro.sample("deviates", distributions.Normal().expand([len(kills)]))
    values["epsilon"] = model["recruitment_sd"] * deviates
    N, f_eq = plain.numbers(model, kills, values, jnp, jax.lax.scan)
    vulnerable = (N[:-1] * plain.schedules(model, values, jnp)[0]).sum(axis=(1, 2))
    possible = (values["f_max"] > f_eq) & (kills <= vulnerable).all()
    numpyro.factor("data", jnp.where(possible, plain.log_likelihood(model, data, values, N, jnp), -jnp.inf))
    numpyro.deterministic("N", N[-1].sum())
    numpyro.deterministic("depletion", N[-1].sum() / N[0].sum())


def sample(
    request: dict, start: dict[str, float], warmup: int, draws: int, seed: int, **options: Any
) -> tuple[dict[str, np.ndarray], float, float]:
    """One chain: its draws, their CPU seconds after compiling and warming up, and the share that diverged."""
    model, data = request["models"][0], request["dataset"]
    strategy = init_to_value(values=start | {"deviates": np.zeros(len(plain.yearly_kills(model, data)))})
    kernel = NUTS(lambda: _model(model, data), init_strategy=strategy, **options)
    state = kernel.init(jax.random.key(seed), warmup, model_args=(), model_kwargs={})

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.diverging)

    block = jax.jit(lambda state: jax.lax.scan(step, state, length=50))
    for _ in range(warmup // 50):
        state, _ = jax.block_until_ready(block(state))
    began, blocks = time.process_time(), []
    for _ in range(draws // 50):
        state, found = jax.block_until_ready(block(state))
        blocks.append(found)
    seconds = time.process_time() - began
    points, diverged = jax.tree.map(lambda *parts: jnp.concatenate(parts), *blocks)
    found = jax.lax.map(kernel.postprocess_fn((), {}), points)
    kept = {name: np.asarray(rows)[None] for name, rows in found.items() if rows.ndim == 1}
    return kept, seconds, float(diverged.mean())


def differences(result: Result, theirs: dict[str, np.ndarray]) -> dict[tuple[str, float], float]:
    """How much of their posterior lies below each quantile of ours, less what should, in Monte Carlo errors."""
    stored = next(iter(result.draws.values()))
    N = stored["N"].values
    ours = {name: one.values for name, one in stored.items()} | {"N": N[..., -1], "depletion": N[..., -1] / N[..., 0]}
    found = {}
    for name, draws in theirs.items():
        for p in QUANTILES:
            cut = np.quantile(ours[name], p)
            sizes = [array_stats.ess(one, method="quantile", prob=p) for one in (ours[name], draws)]
            found[name, p] = float(((draws < cut).mean() - p) / np.sqrt(p * (1 - p) * sum(1 / n for n in sizes)))
    return found
