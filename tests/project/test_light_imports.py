"""The client and the API import the records and the specs, and must not wait for what only a fit needs."""

import subprocess
import sys


def test_the_records_and_specs_load_neither_scipy_nor_numba():
    modules = "contract.result recalculation.stock recalculation.run recalculation.plan recalculation.history"
    imports = ", ".join(f"stenella.{name}" for name in [*modules.split(), "analyses.registry", "advice"])
    program = f"import sys, {imports}; print(*{{'scipy', 'numba'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).split() == []


def test_the_client_loads_no_database_and_no_science():
    program = "import sys, stenella_client; print(*{'sqlalchemy', 'fastapi', 'scipy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).split() == []
