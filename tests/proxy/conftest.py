import contextlib
import itertools

import pytest

from tests.proxy.harness import Origin, Proxy

_numbers = itertools.count()


@pytest.fixture
def origin():
    """Each on an address of its own, so that tests which share a proxy share no URL."""
    high, low = divmod(next(_numbers), 250)
    with Origin(f"127.1.{high}.{low + 1}") as server:
        yield server


@pytest.fixture(scope="package")
def proxy(tmp_path_factory):
    with Proxy(tmp_path_factory.mktemp("proxy")) as shared:
        yield shared


@pytest.fixture
def start_proxy(tmp_path):
    """For a test that needs flags of its own, or ends the process."""
    folders = (tmp_path / f"proxy{number}" for number in itertools.count())
    with contextlib.ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(Proxy(next(folders), *flags, **options))
