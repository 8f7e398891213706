"""Modules of the first release, from git's history, to time beside today's in one process."""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

COMMIT = "014db98"
NO_HISTORY = f"not measured: it needs a git clone that holds {COMMIT}"
_PACKAGE = "reservesweep_1"


@contextmanager
def first_release(module: str) -> Iterator[ModuleType | None]:
    """Such as `reserving.streams`. None if the checkout lacks that commit."""
    command = ["git", "archive", f"--prefix={_PACKAGE}/", f"{COMMIT}:reservesweep"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for file in Path(folder).rglob("*.py"):
            file.write_bytes(file.read_bytes().replace(b"reservesweep", _PACKAGE.encode()))
        sys.path.append(folder)
        try:
            yield importlib.import_module(f"{_PACKAGE}.{module}")
        finally:
            sys.path.remove(folder)
