import contextlib
import os

import numpy as np
import pytest

from tests.deployment import deployed
from tests.in_process import in_process

MODES = ("embedded", "production")
# The tests already fill the cores, and so would the idle BLAS threads of every process that they start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """Of a test that runs in each mode, the quick run takes the embedded one; in test_jobs.py, both."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if "production" in map(parameters.get, ("deploy", "service")) and item.path.name != "test_jobs.py":
            item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session", autouse=True)
def _other_seeds():
    """With TEST_SEED_SHIFT, every generator in this process starts elsewhere. Services keep their seeds."""
    with pytest.MonkeyPatch.context() as patch:
        if shift := int(os.environ.get("TEST_SEED_SHIFT", 0)):
            make_generator, make_sequence = np.random.default_rng, np.random.SeedSequence
            patch.setattr(np.random, "SeedSequence", lambda seed, **rest: make_sequence([shift, seed], **rest))
            patch.setattr(np.random, "default_rng", lambda seed: make_generator([shift, *np.ravel(seed)]))
        yield


@pytest.fixture(scope="session")
def embedded(tmp_path_factory):
    """A running embedded service, shared by the tests that leave it running."""
    with deployed("embedded", tmp_path_factory.mktemp("embedded"), workers=2) as service:
        yield service


@pytest.fixture(scope="session")
def production(tmp_path_factory):
    """The same on Postgres, Redis and a Celery worker."""
    with deployed("production", tmp_path_factory.mktemp("production"), workers=2) as service:
        yield service


@pytest.fixture
def api(tmp_path):
    """A service of the test's own, in this process."""
    with in_process(tmp_path) as service:
        yield service


@pytest.fixture(params=MODES)
def service(request):
    """Each of the shared services in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=MODES)
def deploy(request, tmp_path):
    """Starts a service of the test's own, with these settings, in each mode in turn."""
    with contextlib.ExitStack() as stack:
        yield lambda **settings: stack.enter_context(deployed(request.param, tmp_path, **settings))
