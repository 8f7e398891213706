"""Pipes as Windows gives them, and commands as its shells take them."""

import json
import os
import subprocess

from reservesweep.sweep.execution.processes.children import worker_environment
from tests.support import COMMAND

SQL = "SELECT 'Łódź' AS θ"


def test_pipes_carry_utf_8_whatever_the_code_page(cli):
    cli.compute("run --workers 0 --theta 10 --replicates 2")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [*COMMAND, "query", "--format", "json"]
    done = subprocess.run(
        command, input=SQL.encode("utf-8-sig"), env=environment, capture_output=True
    )
    assert done.stdout.decode() == '[\n{"θ": "Łódź"}\n]\n'.replace("\n", os.linesep), done.stderr
    assert json.loads(cli("query --format json", stdin=SQL.encode("utf-16")).stdout)[0]["θ"]
    assert "not UTF-8" in cli("query", stdin=SQL.encode("cp1250", "replace"), code=2).stderr


def test_workers_hold_the_blas_of_macos_to_one_thread():
    assert worker_environment()["VECLIB_MAXIMUM_THREADS"] == "1"
