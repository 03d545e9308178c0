"""A Python program written against the first release still imports what it named."""

import pickle
from importlib import import_module
from importlib.resources import files

import pytest

import stenella
import stenella_client

RELEASED = {
    "stenella": "Dataset FitError InputError Result StenellaError __version__ example_dataset mortality_limit "
    "read_files run",
    "stenella_cli.client": "Client Job Problem ServiceError",
    "stenella_service.access": "Access",
    "stenella_service.context": "Service",
    "stenella_service.problems": "Problem RefusalError problem",
    "stenella_service.store.jobs": "Job Submission",
    "stenella.integrated.simulator": "simulate",
    "stenella.analyses.line_transect.keyed": "Keyed",
    "stenella.capture_recapture.space": "Space",
    "stenella.line_transect.curves": "detection_function",
    "stenella.logistic.spec": "LogisticRequest",
    "stenella.samplers.optimiser": "minimise",
    "stenella.report.render": "render",
}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_name_imports(path):
    module = import_module(path)
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


def test_an_old_path_is_the_new_module_and_no_copy():
    assert import_module("stenella.data.dataset").Dataset is stenella.Dataset
    assert stenella.errors.InputError is stenella.InputError
    assert import_module("stenella_cli.client").Client is stenella_client.Client
    assert pickle.loads(b"cstenella.result\nResult\n.") is stenella.Result


def test_a_path_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("stenella.logistic.nothing")
    assert not hasattr(stenella, "nothing")


def test_the_example_tables_stay_where_the_manual_put_them():
    assert (files("stenella") / "examples/ne_spotted_1959_2002.csv").is_file()
