"""What tests of whole commands share."""

import json
import shlex
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

from click.testing import CliRunner

from reservesweep.cli import main

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "reservesweep"]


class Cli:
    def __call__(self, line, *more, code=0, stdin=None):
        """Run `reservesweep LINE MORE...`, and check its exit code."""
        arguments = [*shlex.split(line), *map(str, more)]
        result = CliRunner().invoke(main, arguments, input=stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    def compute(self, line, *more):
        """`run` or `resume` for the rows alone, without working out the closing summary."""
        import pyarrow as pa

        from reservesweep.commands.output import answer, sweeps

        with mock.patch.object(sweeps, "of_study", return_value=answer.Answer(pa.table({}))):
            self(line, *more)

    def json(self, line, *more):
        return json.loads(self(line, *more, "--format", "json").stdout)

    def sql(self, query, *more):
        return self.json("query", query, *more)

    def refusal(self, line, *more, code=2):
        """The one line of the error that the command must end with."""
        result = self(line, *more, code=code)
        errors = [line for line in result.stderr.splitlines() if line.startswith("Error: ")]
        assert errors == result.stderr.splitlines()[-1:] and not result.stdout
        return errors[0]


def start(line, *more, cwd, **options):
    """Start the command as a process of its own, leading a process group as in a shell."""
    arguments = [*COMMAND, *shlex.split(line), *map(str, more)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(arguments, cwd=cwd, start_new_session=True, **pipes | options)


def estimates(db, where="true"):
    """Every estimate, spooled ones included, as a table that compares exactly."""
    from reservesweep.store.reader import reading

    order = "study, scenario, seed, replicate, model"
    with reading(Path(db)) as reader:
        return reader.table(f"FROM estimates WHERE {where} ORDER BY {order}").combine_chunks()


def wait_until(condition, seconds=60):
    """The condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value
