import gc
import os
import signal
import socket

import pytest

from tests.empty_stores import EmptyStores
from tests.support import Cli

# Before NumPy loads: the tests run in parallel, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts background jobs with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
# As in the program itself. With Python's default, much of the time goes on looking for garbage.
gc.set_threshold(300_000)


def pytest_collection_finish():
    """The modules and the tests stay to the end, so the collector need not go through them."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def empty_stores(tmp_path_factory):
    from reservesweep.store import database

    stores = EmptyStores(tmp_path_factory.mktemp("empty-stores"), database.write_empty_store)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "write_empty_store", stores.copy_next)
        yield stores


@pytest.fixture(scope="session", autouse=True)
def one_duckdb_thread_among_workers():
    """They fill the cores already. A command in a process of its own keeps all its threads."""
    from reservesweep.store import database

    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:
            patch.setitem(database._CONFIG, "threads", 1)
        yield


@pytest.fixture(autouse=True)
def stores_of_its_own(empty_stores):
    empty_stores.start_again()


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """An example in the docs that names another host must fail, not try to reach it."""
    look_up = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        assert host in (None, "localhost", "::1") or str(host).startswith("127."), host
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs commands in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RESERVESWEEP_DB", raising=False)
    return Cli()
