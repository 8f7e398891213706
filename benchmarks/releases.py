"""Earlier releases, from git's history, to time beside today's code in one run."""

import compileall
import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMITS = {1: "014db98", 2: "124acd0"}


def no_history(number: int) -> str:
    return f"not measured: it needs a git clone that holds {COMMITS[number]}"


@contextmanager
def release(number: int) -> Iterator[Path | None]:
    """Its folder, while it can be imported by that name, such as `reservesweep_1`.

    None if the checkout lacks its commit.
    """
    package = f"reservesweep_{number}"
    command = ["git", "archive", f"--prefix={package}/", f"{COMMITS[number]}:reservesweep"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for file in Path(folder).rglob("*.py"):
            file.write_bytes(file.read_bytes().replace(b"reservesweep", package.encode()))
        compileall.compile_dir(folder, quiet=1)
        sys.path.append(folder)
        try:
            yield Path(folder, package)
        finally:
            sys.path.remove(folder)
