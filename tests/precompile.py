"""Compile the source and every kernel once, before the tests and their servers all need them."""

import compileall

from stenella_workers.warming import compile_all
from tests.needs import ROOT

if __name__ == "__main__":
    for folder in ("stenella", "service", "workers", "migrations", "cli"):
        compileall.compile_dir(ROOT / folder, quiet=1)
    compile_all()
