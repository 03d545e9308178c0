import contextlib

import pytest

from tests.deployment import deployed

MODES = ("embedded", "production")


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


@pytest.fixture(params=MODES)
def service(request):
    """Each of the shared services in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=MODES)
def deploy(request, tmp_path):
    """Starts a service of the test's own, with these settings, in each mode in turn."""
    with contextlib.ExitStack() as stack:
        yield lambda **settings: stack.enter_context(deployed(request.param, tmp_path, **settings))
