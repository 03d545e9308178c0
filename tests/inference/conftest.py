import numpy as np
import pytest

from tests.inference.known import KNOWN


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=KNOWN)
def known(request):
    return KNOWN[request.param]
