"""Starting Python processes that compute on one thread and never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from reservesweep import passwords

# At Python's default, collecting garbage takes a fifth of the time to import.
GC_THRESHOLD = 100_000

# A process that is frozen for this long, while its parent is awake, is replaced.
FROZEN_SECONDS = 30.0

_PR_SET_PDEATHSIG = 1
_THREAD_VARIABLES = (
    *(f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")),
    "VECLIB_MAXIMUM_THREADS",  # The only one that macOS's Accelerate obeys.
)
# Without these, glibc hands each large temporary array back to the kernel and faults it in again.
_KEEP_FREED_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_windows_jobs: dict[object, Any] = {}


def worker_environment() -> dict[str, str]:
    return dict.fromkeys(_THREAD_VARIABLES, "1") | _KEEP_FREED_MEMORY


def start(module: str, *arguments: bool, **options: Any) -> "subprocess.Popen[bytes]":
    """Run `module.main(*arguments)` in a session of its own, out of reach of the terminal's Ctrl-C.

    The child imports what this process would, but not the user's script, which therefore needs
    no `__main__` guard. On Linux it ends with the calling *thread*.
    """
    path = os.pathsep.join(filter(None, sys.path))
    script = (
        f"import gc; gc.set_threshold({GC_THRESHOLD}); "
        f"import {__name__} as processes; processes.end_with_parent({os.getpid()}); "
        f"import {module} as module; module.main(*{arguments})"
    )
    if sys.platform == "win32":
        from reservesweep.sweep.execution.processes import windows

        # Suspended, so that it starts nothing before it is in its job.
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP | windows.CREATE_SUSPENDED
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", script],
        env=passwords.environment_without_passwords() | worker_environment() | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        start_new_session=True,
        **options,
    )
    if sys.platform == "win32":
        import psutil

        _windows_jobs[process] = windows.Job(process.pid)
        psutil.Process(process.pid).resume()
    return process


def end_with_parent(parent: int) -> None:
    if sys.platform == "linux":
        # The kernel's signal works even while compiled code holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1.0)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def kill(process: "subprocess.Popen[bytes]") -> None:
    """Kill it together with whatever it has started, such as a plugin's Rscript."""
    # Once it has been waited for, its id may be another's.
    if os.name == "posix" and process.returncode is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    if job := _windows_jobs.pop(process, None):
        job.close()
    process.kill()


def stop(process: "subprocess.Popen[bytes]") -> None:
    kill(process)
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def is_stopped(process: "subprocess.Popen[bytes]") -> bool:
    """As by SIGSTOP."""
    import psutil

    with suppress(psutil.Error):
        return any(each.status() == psutil.STATUS_STOPPED for each in _interpreter(process))
    return False


def cpu_seconds(process: "subprocess.Popen[bytes]") -> float | None:
    """None if it cannot be told."""
    import psutil

    with suppress(psutil.Error):
        times = [each.cpu_times() for each in _interpreter(process)]
        return sum(each.user + each.system for each in times)
    return None


def _interpreter(process: "subprocess.Popen[bytes]") -> list[Any]:
    """On Windows, a virtual environment's python.exe only starts the real one, and waits."""
    import psutil

    own = psutil.Process(process.pid)
    return [own, *own.children()] if sys.platform == "win32" else [own]


def cause_of_death(code: int) -> str:
    if code >= 0:
        return f"exit code {code}"
    return f"signal {-code}, {signal.strsignal(-code)}"
