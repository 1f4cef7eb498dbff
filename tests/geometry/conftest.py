import pytest

from pyspde_ng.linalg.threads import single_thread


@pytest.fixture(autouse=True)
def _one_thread():
    """The dense matrices here are too small for threads, which would only spin."""
    with single_thread():
        yield
