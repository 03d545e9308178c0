"""Compiling kernels, or loading them from the cache, before a job needs them."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from stenella import example_dataset, run
from stenella.analyses.registry import ANALYSES

# The slowest to compile go first.
_COMPILED = ("capture-recapture", "integrated", "strategy", "logistic", "line-transect", "back-calculation")


def warm_logistic() -> None:
    dataset = example_dataset("ne_spotted_1959_2002")
    run("logistic", {"dataset": dataset, "sampling": {"seed": 1, "effective_draws": 100}})


def compile_all() -> None:
    """Fill the cache by running each analysis's example, side by side."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        list(pool.map(_run_example, _COMPILED))


def _run_example(analysis: str) -> None:
    from stenella_service.routes.examples import request_examples

    run(analysis, request_examples()[ANALYSES[analysis].request.__name__])
    if analysis == "strategy":
        run(analysis, {"sampling": {"effective_draws": 1}})  # The standard trials have a kernel of their own.
