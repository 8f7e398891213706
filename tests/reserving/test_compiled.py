"""Compiling: who pays for it, and a cache that is shared, fresh and never required."""

import os
import shutil
import subprocess
import sys
import tempfile
import textwrap

import numpy as np
import pytest

from reservesweep.reserving import compiled
from tests.support import COMMAND, EXAMPLES, ROOT, estimates

CLAIMS_RUN = "run --simulator lifecycle --theta 20 --replicates 8 --models claim-states"
HELPER = """
from reservesweep.reserving.compiled import subroutine
FACTOR = {factor}
@subroutine
def shifted(x: float) -> float:
    return x + {shift}
"""
PROGRAM = """
from helper import FACTOR, shifted
from reservesweep.reserving.compiled import kernel
@kernel
def scaled(x: float) -> float:
    return FACTOR * shifted(x)
print(scaled(1.0), sum(scaled.machine_code.stats.cache_misses.values()))
"""


class Program:
    """A small kernel that calls another file's, in processes of their own."""

    def __init__(self, folder):
        self.folder = folder
        self.cache = folder / "cache"
        (folder / "program.py").write_text(PROGRAM)
        self.edit(factor=2, shift=1)

    def edit(self, **numbers):
        (self.folder / "helper.py").write_text(HELPER.format(**numbers))

    def start(self):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONPATH": str(ROOT)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-B", "program.py"]
        return subprocess.Popen(command, cwd=self.folder, env=environment, **pipes)

    def result(self, process=None):
        """The kernel's value, whether it was compiled, and whether that was said."""
        output, errors = (process or self.start()).communicate()
        assert output, errors
        value, misses = output.split()
        return float(value), misses == "1", "Compiling" in errors


@pytest.fixture
def program(tmp_path):
    return Program(tmp_path)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Each candidate for the cache, under a parent that a test may block with a file."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    for name in "XDG_CACHE_HOME", "LOCALAPPDATA":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    (tmp_path / "temp").mkdir()
    compiled.cache_folder.cache_clear()
    yield tmp_path
    compiled.cache_folder.cache_clear()


@pytest.mark.thorough
def test_only_work_on_claims_imports_numba(tmp_path):
    rows = ["origin,lag,paid,reported_count,closed_count"]
    for origin, lag in np.argwhere(np.tri(4)[::-1]):
        rows.append(f"{2020 + origin},{lag + 1},{90 + origin + 50 * lag},{30 + lag},{9 * lag}")
    (tmp_path / "counts.csv").write_text("\n".join(rows))
    shutil.copy(EXAMPLES / "payments.csv", tmp_path)
    script = """
        import sys
        from click.testing import CliRunner
        from reservesweep.cli import main

        for line in sys.argv[1:]:
            result = CliRunner().invoke(main, line.split())
            assert result.exit_code == 0, result.output
            print("numba" in sys.modules or "llvmlite" in sys.modules)
    """
    lines = {
        "--help": False,
        "list": False,
        "fit ukmotor": False,
        "fit counts.csv --cumulative --models open-claims,ppcf": False,
        "backtest counts.csv --cumulative --models open-claims --valuation 2022 --workers 0": False,
        "run --theta 10 --replicates 2 --workers 0": False,
        "fit payments.csv --models mack,ppcf,D": False,
        "fit payments.csv --models open-claims": True,
    }
    command = [sys.executable, "-c", textwrap.dedent(script), *lines]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == list(map(str, lines.values())), done.stderr


@pytest.mark.thorough
def test_a_change_in_another_file_is_compiled(program):
    assert program.result() == (4, True, True)
    program.edit(factor=2, shift=2)
    assert program.result() == (6, True, True)


@pytest.mark.slow
def test_so_is_a_change_of_another_files_constant(program):
    assert program.result() == (4, True, True)
    assert program.result() == (4, False, False)
    program.edit(factor=3, shift=1)
    assert program.result() == (6, True, True)


@pytest.mark.slow
def test_of_several_processes_at_once_only_one_compiles(program):
    results = list(map(program.result, [program.start() for _ in range(4)]))
    assert [value for value, _, _ in results] == [4] * 4
    assert sum(has_compiled for _, has_compiled, _ in results) == 1


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_cache_that_was_cut_short_is_replaced(program, kept):
    program.result()
    (file,) = program.cache.rglob("*.nbc")
    os.truncate(file, int(kept * file.stat().st_size))
    assert program.result()[:2] == (4, True)
    assert program.result() == (4, False, False)


@pytest.mark.parametrize("n_blocked", [0, 1, 2])
def test_the_cache_is_in_the_first_folder_that_can_be_written(folders, n_blocked):
    names = ["chosen", "home", "temp"]
    for name in names[:n_blocked]:
        (folders / name).touch()
    assert compiled.cache_folder().parent == folders / names[n_blocked]


@pytest.mark.skipif(sys.platform == "win32", reason="each user has a temporary folder there")
def test_without_a_private_folder_a_kernel_is_compiled_in_memory(folders):
    (folders / "chosen").touch()
    (folders / "home").touch()
    shared = folders / "temp" / f"reservesweep-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)

    def doubled(x: float) -> float:
        return 2 * x

    assert compiled.cache_folder() is None
    assert compiled.Kernel(doubled).load()(2.0) == 4
    assert not list(shared.iterdir())


@pytest.mark.slow
def test_the_coordinator_alone_compiles_and_no_estimate_is_timed_for_it(tmp_path, cli):
    def run(db):
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
        command = [*COMMAND, *f"{CLAIMS_RUN} --workers 2 --timeout 2 --db {db}".split()]
        done = subprocess.run(command, env=os.environ | cache, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        saved = [x for x in (done.stdout + done.stderr).splitlines() if "data saved" in x]
        assert len(saved) == len(set(saved))
        return done.stderr.count("Compiling"), len(saved)

    notes, n_saved = run("first.duckdb")
    assert notes == 1
    assert n_saved == len(list((tmp_path / "cache").rglob("*.nbc"))) > 0
    assert run("second.duckdb") == (0, 0)
    cli(CLAIMS_RUN, "--workers", 0, "--db", "plain.duckdb")
    assert estimates("first.duckdb").equals(estimates("plain.duckdb"))
