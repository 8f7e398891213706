"""Calling a function in a child process, so that a crash or a hang costs only that child.

Each thread keeps one child between calls. A child left idle ends by itself, since a cluster's
workers outlive the run.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import IO, Any, cast

from reservesweep.errors import ReserveSweepError
from reservesweep.stalls import Stopwatch
from reservesweep.sweep.execution.processes import children

_IDLE_SECONDS = 60.0
_JOB_ENDING_SECONDS = 1.0
_GLANCE_SECONDS = 0.05
# On Windows, asking whether a process is stopped takes milliseconds.
_CHECK_SECONDS = 1.0
_threads = threading.local()


class ChildDiedError(ReserveSweepError):
    pass


class _Child:
    def __init__(self) -> None:
        self.process = children.start(__name__, stdout=subprocess.PIPE)
        self.used_at = time.monotonic()

    def ask(self, request: object, reply: Future[Any]) -> None:
        try:
            _send(cast(IO[bytes], self.process.stdin), request)
            reply.set_result(pickle.load(cast(IO[bytes], self.process.stdout)))
        except Exception as error:
            reply.set_exception(error)

    def is_usable(self) -> bool:
        return self.process.poll() is None and time.monotonic() - self.used_at < _IDLE_SECONDS / 2


def call(function: Callable[..., Any], args: tuple[Any, ...], timeout: float | None = None) -> Any:
    """`function(*args)`. Raises ChildDiedError, TimeoutError, or ReserveSweepError if it raised."""
    child: _Child | None = getattr(_threads, "child", None)
    if child is None or not child.is_usable():
        dismiss()
        child = _threads.child = _Child()
    process = child.process
    reply: Future[Any] = Future()
    threading.Thread(target=child.ask, args=((function, args), reply), daemon=True).start()
    _wait_for(reply, process, timeout or math.inf)
    try:
        result, problem = reply.result()
    except (EOFError, OSError, pickle.UnpicklingError):
        dismiss()
        if process.returncode == -signal.SIGTERM:
            # A queue ends a job by signalling all its processes. Ours may be next: blame nothing.
            time.sleep(_JOB_ENDING_SECONDS)
        raise ChildDiedError(children.cause_of_death(process.returncode)) from None
    child.used_at = time.monotonic()
    if problem:
        raise ReserveSweepError(problem)
    return result


def _wait_for(reply: Future[Any], process: "subprocess.Popen[bytes]", timeout: float) -> None:
    """Only the time in which the child could work counts towards the timeout."""
    stopwatch = Stopwatch()
    worked = stopped = 0.0
    # In short waits, since on Windows Ctrl-C breaks neither a long one nor a read from a pipe.
    while not wait([reply], _GLANCE_SECONDS).done:
        seconds = stopwatch.read()
        if seconds < min(_CHECK_SECONDS, timeout - worked):
            continue
        stopwatch.restart()
        if children.is_stopped(process):
            stopped += seconds
        else:
            worked += seconds
            stopped = 0.0
        if stopped > children.FROZEN_SECONDS:
            dismiss()
            raise ChildDiedError(f"stopped for {children.FROZEN_SECONDS:g} s")
        if worked >= timeout:
            dismiss()
            raise TimeoutError


def dismiss() -> None:
    """End this thread's child, if it has one."""
    if (child := vars(_threads).pop("child", None)) is not None:
        children.stop(child.process)


def main() -> None:
    # The pipes move out of the way of whatever users' code reads or prints.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    if os.name == "posix":
        # A fork that kept the pipe open would hide this process's death.
        os.register_at_fork(after_in_child=replies.close)
    while True:
        idle = threading.Timer(_IDLE_SECONDS, os._exit, [0])
        idle.start()
        try:
            function, args = pickle.load(requests)
        except EOFError:
            os._exit(0)
        finally:
            idle.cancel()
        try:
            reply: tuple[Any, str | None] = function(*args), None
        except ReserveSweepError as error:
            reply = None, str(error)
        _send(replies, reply)


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
