"""pandas is imported only when something uses it."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
import pyarrow as pa
from click.testing import CliRunner
from reservesweep.cli import main

for line in "run --theta 10 --replicates 2 --workers 0", "status", "fit ukmotor":
    result = CliRunner().invoke(main, line)
    assert result.exit_code == 0, result.output
    assert "pandas" not in sys.modules, line

import pandas as pd

assert pa.table(pd.DataFrame({"paid": [1.0, float("nan")]}))["paid"].to_pylist() == [1.0, None]
assert pa.array(pd.Series([1.0, float("nan")])).null_count == 1
"""


@pytest.mark.thorough
def test_commands_spare_pandas_and_pyarrow_knows_it_once_a_plugin_imports_it(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
