"""Compiled kernels give the numbers of the source that is installed, whether they are fresh or cached."""

import json
import os
import shutil
import subprocess
import sys

import grimp
import pytest

from stenella import read_files
from stenella.inference.compilation import SHARED_FOLDERS
from tests.analyses.integrated.stocks import seals
from tests.analyses.logistic.stocks import example
from tests.deployment import deployed, until
from tests.needs import ROOT
from tests.requests import standard

PROGRAM = "import json, sys, stenella\nfor case in json.load(sys.stdin): print(stenella.run(*case).model_dump_json())"


@pytest.mark.long
def test_fresh_and_cached_kernels_agree_to_the_last_bit_in_any_order(tmp_path):
    survey = read_files(ROOT / "examples/line-transect-simulated.csv")[0].content()
    cases = [
        ("line-transect", example("line-transect") | {"dataset": survey}),
        ("integrated", seals(100)),
        ("logistic", standard(1000)),
    ]

    def results(cases):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        printed = subprocess.check_output(
            [sys.executable, "-c", PROGRAM], input=json.dumps(cases).encode(), env=environment
        )
        return [hash(line) for line in printed.splitlines()]

    fresh = results(cases)
    assert len(fresh) == len(cases)
    assert results(cases[::-1]) == fresh[::-1]


# Its own file never changes, so numba alone would keep it for ever.
CALLER = """
from stenella.inference.compilation import kernel
from stenella.inference.simd import exp

@kernel
def grow(x):
    return exp(x)
"""


def test_a_kept_cache_does_not_outlive_an_upgrade(tmp_path):
    package = tmp_path / "site/stenella"
    shutil.copytree(ROOT / "stenella", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "population/caller.py").write_text(CALLER)
    program = "from stenella.population.caller import grow; print(grow(0.0), len(grow.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "volume"), "PYTHONDONTWRITEBYTECODE": "1"}

    def value_and_hits():
        return subprocess.check_output([sys.executable, "-c", program], cwd=package.parent, env=environment).split()

    assert value_and_hits() == [b"1.0", b"0"]
    assert value_and_hits() == [b"1.0", b"1"]
    with (package / "inference/simd.py").open("a") as simd:
        simd.write("\n@inline\ndef exp(x):\n    return 2.0\n")
    assert value_and_hits() == [b"2.0", b"0"]


def test_a_kernel_can_reach_only_the_source_that_names_its_cache():
    graph = grimp.build_graph("stenella", cache_dir=None)
    modules = graph.find_modules_that_directly_import("stenella.inference.compilation")
    assert len(modules) > 10
    for module in modules:
        hashed = (module.rpartition(".")[0], *(f"stenella.{folder}" for folder in SHARED_FOLDERS))
        assert [name for name in graph.find_upstream_modules(module) if not name.startswith(hashed)] == [], module


@pytest.mark.long
def test_a_service_is_ready_only_once_its_first_job_has_nothing_to_compile(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache := tmp_path / "cache"))
    with deployed("embedded", tmp_path, workers=1) as service:
        until(lambda: service.http.get("/readyz").is_success, 120)
        compiled = set(cache.rglob("*.nbc"))
        service.run(standard())
        assert set(cache.rglob("*.nbc")) == compiled != set()
