"""Compile the source and every kernel once, side by side, before the tests and their servers all need them."""

import compileall
from concurrent.futures import ProcessPoolExecutor

import stenella
from stenella_service.examples import request_examples
from tests.needs import ROOT

# The slowest to compile go first.
REQUESTS = {
    "capture-recapture": "CaptureRecaptureRequest",
    "integrated": "IntegratedRequest",
    "logistic": "LogisticRequest",
    "line-transect": "LineTransectRequest",
}


def run_example(analysis):
    stenella.run(analysis, request_examples()[REQUESTS[analysis]])


if __name__ == "__main__":
    for folder in ("stenella", "service", "workers", "migrations", "cli"):
        compileall.compile_dir(ROOT / folder, quiet=1)
    with ProcessPoolExecutor() as pool:
        list(pool.map(run_example, REQUESTS))
