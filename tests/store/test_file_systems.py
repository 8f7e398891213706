"""File systems without locks, and what Windows does to files. All are simulated."""

import errno
import os
from pathlib import Path

import duckdb
import filelock
import pytest

from reservesweep.store import files, reader
from tests.support import estimates

SMALL = "run --workers 0 --theta 10 --replicates 2"


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_not_taken_for_a_held_file(cli, monkeypatch, number):
    def connect(path, **options):
        raise duckdb.IOException(f'Could not set lock on file "{path}": {os.strerror(number)}')

    def acquire(self):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(duckdb, "connect", connect)
    assert "file system without locks" in cli.refusal(SMALL)
    monkeypatch.setattr(filelock.FileLock, "acquire", acquire)
    assert "file system without locks" in cli.refusal(SMALL)


def test_a_virus_scanner_that_holds_each_new_file_for_a_moment_is_outwaited(cli, monkeypatch):
    scanned = set()

    def after_a_scan(action):
        def act(path, *arguments, **keywords):
            if path.exists() and path.suffix in (".tmp", ".parquet") and path not in scanned:
                scanned.add(path)
                raise PermissionError(errno.EACCES, "used by another process")
            return action(path, *arguments, **keywords)

        return act

    monkeypatch.setattr(files, "_SCANNER_WAITS", [0.0])
    monkeypatch.setattr(Path, "replace", after_a_scan(Path.replace))
    monkeypatch.setattr(Path, "unlink", after_a_scan(Path.unlink))
    cli.compute(SMALL)
    assert estimates("results.duckdb").num_rows == 4
    assert {path.suffix for path in scanned} == {".tmp", ".parquet"}


def test_on_windows_a_notebook_that_holds_the_file_is_told_how_to_open_it(cli, monkeypatch):
    cli.compute(SMALL)
    monkeypatch.setattr(reader, "sys", type("sys", (), {"platform": "win32"}))
    with duckdb.connect("results.duckdb"):
        assert "read_only=True" in cli.refusal("status", code=1)
