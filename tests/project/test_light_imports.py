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


def test_a_standard_fit_loads_nothing_that_is_slower_to_import_than_it_is_to_run():
    fit = "stenella.run('logistic', {'dataset': stenella.example_dataset('ne_spotted_1959_2002')})"
    slow = {"scipy.stats", "scipy.optimize", "arviz_stats", "pandas", "matplotlib"}
    program = f"import sys, stenella, stenella_cli.single_run; {fit}; print(*{slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).split() == []
