"""One fixed structure in NumPyro, on the same sufficient statistics and priors, with its default NUTS."""

import time
from typing import Any

import numpy as np

_WARM_UP = 1000


def numpyro_draws(m_array: np.ndarray, effort: np.ndarray, draws: int) -> tuple[dict[str, np.ndarray], float, float]:
    """Constant rates that differ by site: the draws, and the CPU seconds of compiling and of sampling."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import constrain_fn, potential_energy

    numpyro.enable_x64()
    steps, sites = effort.shape
    rows, columns = np.nonzero(m_array)

    def model() -> None:
        phi = numpyro.sample("survival", distributions.Uniform(0, 1).expand([sites]))
        beta = numpyro.sample("recapture_intensity", distributions.Gamma(1, effort.mean()).expand([sites]))
        psi = numpyro.sample("movement", distributions.Dirichlet(jnp.full((sites, sites), 0.5)))
        p, unseen, blocks = -jnp.expm1(-beta * effort), jnp.zeros((steps * sites, sites)), []
        for t in range(steps):
            alive = (unseen + np.eye(steps * sites, sites, -t * sites)) @ (phi[:, None] * psi)
            blocks.append((alive * p[t]).T)
            unseen = alive * (1 - p[t])
        seen = jnp.vstack(blocks)
        chances = jnp.vstack([seen, 1 - seen.sum(axis=0)])
        numpyro.factor("m_array", m_array[rows, columns] @ jnp.log(chances[rows, columns]))

    start, advance = hmc(potential_fn=lambda z: potential_energy(model, (), {}, z), algo="NUTS")
    origin = {"survival": jnp.zeros(sites), "recapture_intensity": jnp.full(sites, -3.0)}
    origin["movement"] = jnp.zeros((sites, sites - 1))

    @jax.jit
    def chain(key: jax.Array) -> dict[str, jax.Array]:
        def step(state: Any, _: None) -> tuple[Any, dict[str, jax.Array]]:
            state = advance(state)
            return state, constrain_fn(model, (), {}, state.z)

        return jax.lax.scan(step, start(origin, _WARM_UP, rng_key=key), length=_WARM_UP + draws)[1]

    started = time.process_time()
    compiled = chain.lower(jax.random.PRNGKey(1)).compile()
    ready = time.process_time()
    found = {name: np.asarray(values)[_WARM_UP:] for name, values in compiled(jax.random.PRNGKey(1)).items()}
    return found, ready - started, time.process_time() - ready
