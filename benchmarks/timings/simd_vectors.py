"""What the integrated model's hand-written vectors gain over the same loops in plain numba.

python -m benchmarks.timings.simd_vectors

The model's source is compiled a second time, with vectors of one number. Those are ordinary loops, which the compiler
is free to vectorise. The two versions take turns at the log posterior and its gradient, which is NUTS's whole cost
apart from its own arithmetic. The example's counts are simulated.
"""

import sys
import time
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from benchmarks.simulated.integrated import example
from stenella.analyses import integrated
from stenella.analyses.integrated import starting_points
from stenella.analyses.integrated.population import Population
from stenella.analyses.integrated.posterior import log_density
from stenella.analyses.integrated.spec import IntegratedRequest
from stenella.inference import compilation
from stenella.inference.compilation import inline
from stenella.inference.samplers.nuts import with_data

ROUNDS, CALLS = 25, 1000
SIZES = {"the example": {}, "ages to 20": {"max_age": 20}, "ages to 80": {"max_age": 80}}


@inline
def load(array: np.ndarray, index: int) -> float:
    return array.flat[index]  # A flat index is never tested for being negative, which would stop the vectoriser.


@inline
def store(array: np.ndarray, index: int, value: float) -> None:
    array.flat[index] = value


@inline
def same(value: float) -> float:
    return value


def plain_population() -> tuple[type[Population], object]:
    """Second copies of `Population` and `log_density`, on plain numbers. They stay out of the cache of kernels."""
    plain = SimpleNamespace(LANES=1, load=load, store=store, spread=same, total=same, padded=same)
    with (
        patch.dict(sys.modules, {f"{integrated.__name__}.simd_vectors": plain}),
        patch.dict(vars(integrated)),
        patch.object(compilation, "_cache_folder", lambda source: ""),
    ):
        for name in ("dynamics", "likelihood", "posterior", "population"):
            del sys.modules[f"{integrated.__name__}.{name}"]
            import_module(f"{integrated.__name__}.{name}")
        return integrated.population.Population, integrated.posterior.log_density


def main() -> None:
    versions = [(Population, log_density), plain_population()]
    for label, changes in SIZES.items():
        body = example()
        request = IntegratedRequest.model_validate(body | {"models": [body["models"][0] | changes]}).completed()
        population = Population(request.models[0], request)
        point = starting_points.peaks(population, np.random.default_rng(1), lambda share: None)[0][0]
        densities = [with_data(density, bound(request.models[0], request).target) for bound, density in versions]
        gradients = np.empty((2, len(point)))
        values = [density(point, gradient) for density, gradient in zip(densities, gradients, strict=True)]
        np.testing.assert_allclose(*values, rtol=1e-11)
        np.testing.assert_allclose(*gradients, rtol=1e-6, atol=1e-6)

        seconds = np.empty((ROUNDS, 2))
        for turn, version in np.ndindex(seconds.shape):
            began = time.process_time()
            for _ in range(CALLS):
                densities[version](point, gradients[version])
            seconds[turn, version] = (time.process_time() - began) / CALLS
        ours, plain = 1e6 * np.median(seconds, axis=0)
        low, ratio, high = np.quantile(seconds[:, 1] / seconds[:, 0], [0.1, 0.5, 0.9])
        print(
            f"{label}: {ours:.1f} µs with the vectors, {plain:.1f} plain; ratio {ratio:.2f} ({low:.2f} to {high:.2f})"
        )


if __name__ == "__main__":
    main()
