"""Commands that die at a chosen line of the store's code.

They are forks of one process that has done the importing, so each costs a fraction of a second.
"""

import multiprocessing
import os
import resource
import shlex
import signal
import sys
import threading
from collections import Counter

from click.testing import CliRunner

from reservesweep.cli import main

_WRITING = ("writer", "database", "files", "spool", "formats", "snapshot", "studies", "merging")
_FILES = tuple(os.path.join("store", f"{name}.py") for name in _WRITING)  # noqa: PTH118
_FILES += tuple(os.path.join("archive", f"{x}.py") for x in ("writing", "container"))  # noqa: PTH118
_forks = multiprocessing.get_context("forkserver")
_COMMANDS = (f"reservesweep.commands.{name}" for name in ("studies", "run", "resume"))
_forks.set_forkserver_preload([__name__, "pandas", *_COMMANDS])


def start(line, folder, fault=None):
    """Returns the process, and the pipe on which it will send (stderr, the steps that it took).

    A step is (file, line, how often that line had run). `fault` is the step to die at, or a limit
    on the size of files.
    """
    ours, theirs = _forks.Pipe()
    process = _forks.Process(target=_command, args=(line, folder, fault, theirs), daemon=True)
    process.start()
    theirs.close()
    return process, ours


def _command(line, folder, fault, pipe):
    os.chdir(folder)
    os.environ["TMPDIR"] = str(folder)
    steps, counts = [], Counter()

    def trace(frame, event, argument):
        if not frame.f_code.co_filename.endswith(_FILES):
            return None
        if event == "line":
            place = frame.f_code.co_filename, frame.f_lineno
            steps.append((*place, counts[place]))
            counts[place] += 1
            if steps[-1] == fault:
                os.kill(os.getpid(), signal.SIGKILL)
        return trace

    if isinstance(fault, int):
        resource.setrlimit(resource.RLIMIT_FSIZE, (fault, fault))
    threading.settrace(trace)
    sys.settrace(trace)
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    sys.settrace(None)
    pipe.send((result.stderr, steps))
    sys.exit(result.exit_code)
