"""The standard scenario in NumPyro and in Stan, each with its default NUTS, for comparison."""

import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from stenella.population.shape import z_from_mnpl

_DRAWS, _WARMUP = 2000, 1000

_STAN = """
data {
  int T; int S; real z;
  vector[T] kills; vector[T] kill_sd;
  int steps[S]; vector[S] log_surveys; vector[S] survey_sd;
}
parameters { real<lower=2, upper=7.5> K; real<lower=0, upper=0.08> r; vector[T] e; }
transformed parameters {
  vector[T + 1] N;
  N[1] = K;
  for (t in 1:T)
    N[t + 1] = fmax(1e-6, N[t] + r * N[t] * (1 - pow(N[t] / K, z))
                          - kills[t] * exp(kill_sd[t] * (e[t] + kill_sd[t] / 2)));
}
model {
  e ~ normal(0, 1);
  for (s in 1:S) log_surveys[s] ~ normal(log(N[steps[s] + 1]) - square(survey_sd[s]) / 2, survey_sd[s]);
}
"""
_R = f"""
data <- jsonlite::fromJSON("data.json")
model <- rstan::stan_model("model.stan", boost_lib = "/usr/include")
start <- list(list(K = 3.7, r = 0.017, e = rep(0, data$T)))
spent <- system.time(fit <- rstan::sampling(
  model, data = data, chains = 1, warmup = {_WARMUP}, iter = {_WARMUP + _DRAWS}, init = start, seed = 1, refresh = 0))
draws <- as.matrix(fit)[, c("K", "r", sprintf("N[%d]", data$T + 1))]
jsonlite::write_json(list(seconds = spent[["user.self"]], draws = t(draws)), "out.json", digits = NA)
"""


def _data(dataset: dict) -> dict:
    """In millions of animals."""
    kills, surveys = dataset["mortality"], dataset["abundance"]
    return {
        "T": len(kills),
        "S": len(surveys),
        "z": float(z_from_mnpl(0.65)),
        "kills": np.array([row["value"] / 1e6 for row in kills]),
        "kill_sd": np.sqrt(np.log1p([row.get("cv", 0) ** 2 for row in kills])),
        "steps": np.array([row["year"] - kills[0]["year"] for row in surveys]),
        "log_surveys": np.log([row["value"] / 1e6 for row in surveys]),
        "survey_sd": np.sqrt(np.log1p([row["cv"] ** 2 for row in surveys])),
    }


def _rate(draws: list, seconds: float) -> float:
    return min(float(array_stats.ess(np.asarray(one)[None], method="median")) for one in draws) / seconds


def numpyro_rate(dataset: dict) -> float | None:
    """Effective draws a CPU second, with warm-up but without compiling. None if it is not installed."""
    try:
        import jax
        import jax.numpy as jnp
        import numpyro
        from numpyro.distributions import Normal, Uniform
        from numpyro.infer import MCMC, NUTS, init_to_value
    except ImportError:
        return None
    numpyro.enable_x64()
    data = _data(dataset)

    def model() -> None:
        K, r = numpyro.sample("K", Uniform(2, 7.5)), numpyro.sample("r", Uniform(0, 0.08))
        e = numpyro.sample("e", Normal(0, 1).expand([data["T"]]))

        def step(n: jax.Array, kill: jax.Array) -> tuple[jax.Array, jax.Array]:
            n = jnp.maximum(1e-6, n + r * n * (1 - (n / K) ** data["z"]) - kill)
            return n, n

        last, N = jax.lax.scan(step, K, data["kills"] * jnp.exp(data["kill_sd"] * (e + data["kill_sd"] / 2)))
        numpyro.deterministic("N", last)
        centre = jnp.log(N[data["steps"] - 1]) - data["survey_sd"] ** 2 / 2
        numpyro.sample("surveys", Normal(centre, data["survey_sd"]), obs=data["log_surveys"])

    start = init_to_value(values={"K": 3.7, "r": 0.017, "e": np.zeros(data["T"])})
    chain = MCMC(NUTS(model, init_strategy=start), num_warmup=_WARMUP, num_samples=_DRAWS, progress_bar=False)

    @jax.jit
    def draw(key: jax.Array) -> dict:
        chain.run(key)
        return chain.get_samples()

    jax.block_until_ready(draw(jax.random.PRNGKey(0)))
    started = time.process_time()
    draws = jax.block_until_ready(draw(jax.random.PRNGKey(1)))
    return _rate([draws[name] for name in ("K", "r", "N")], time.process_time() - started)


def stan_rate(dataset: dict) -> float | None:
    """The same through Debian's `r-cran-rstan` and `r-cran-jsonlite`."""
    probe = "library(rstan); library(jsonlite)"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", probe], capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.stan").write_text(_STAN)
        (folder / "run.R").write_text(_R)
        (folder / "data.json").write_text(json.dumps(_data(dataset), default=np.ndarray.tolist))
        outcome = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        if outcome.returncode:
            raise RuntimeError(outcome.stderr[-2000:])
        found = json.loads((folder / "out.json").read_text())
    return _rate(found["draws"], found["seconds"][0])
