"""The first job after an installation gives the same numbers as later ones."""

import json
import os
import subprocess
import sys

from stenella import read_files
from tests.analyses.integrated.stocks import seals
from tests.analyses.logistic.stocks import example
from tests.needs import ROOT
from tests.requests import standard

PROGRAM = "import json, sys, stenella\nfor case in json.load(sys.stdin): print(stenella.run(*case).model_dump_json())"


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
