"""The queue systems, and the study file's [jobqueue] table as a recipe for their jobs."""

import importlib
import inspect
import math
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, NamedTuple

from reservesweep.errors import InputError, unknown
from reservesweep.notes import warn
from reservesweep.settings.compute import ComputeSettings
from reservesweep.sweep.execution.clusters.pool import LOOPBACK
from reservesweep.sweep.execution.processes import children, interrupts

_ANSWER_SECONDS = 20.0
_SCHEDULER_KEYS = ("security", "shared_temp_directory", "scheduler_options")
_LIST_KEYS = ("job_script_prologue", "worker_extra_args", "job_extra_directives")
_WORKER_FLAGS = ("--nthreads", "1", "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")


class QueueSystem(NamedTuple):
    """dask-jobqueue submits and cancels jobs, but cannot tell a dead one from one that waits."""

    job_class: str
    status_command: str
    ended: str
    held: str
    telling: str = r".+"

    def status(self, job_id: str) -> tuple[Literal["ended", "held", "waits"], str]:
        """And the queue's own words. A job waits unless the queue says otherwise."""
        command = self.status_command.format(job_id).split()
        try:
            answer = subprocess.run(command, capture_output=True, timeout=_ANSWER_SECONDS)
        except (OSError, subprocess.TimeoutExpired):
            return "waits", f"{command[0]} does not answer"
        text = (answer.stdout + answer.stderr).decode(errors="replace")
        words = " ".join("; ".join(re.findall(self.telling, text)).split())[:300]
        if re.search(self.ended, text):
            return "ended", words
        return "held" if re.search(self.held, text) else "waits", words


_TABLES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
SYSTEMS = {name: QueueSystem(**table) for name, table in _TABLES.items()}


class JobRecipe:
    """Making one checks the settings, and neither writes nor submits anything."""

    def __init__(self, settings: ComputeSettings) -> None:
        self._name = name = str(settings.cluster)
        if name not in SYSTEMS:
            raise unknown("cluster", name, SYSTEMS)
        self.system = SYSTEMS[name]
        self._job_class = _job_class(name)
        self._table = {k.replace("-", "_"): v for k, v in settings.jobqueue.items()}
        self._check_table()
        self.is_secure: bool = self._table.get("security", True)
        if self.is_secure and find_spec("cryptography") is None:
            raise _missing_extra(name, "cryptography")
        self.workers_per_job: int = self.option("processes") or self.option("cores")
        try:
            with warnings.catch_warnings(action="ignore"):
                self.job(f"tcp://{LOOPBACK}", "trial", [], log_directory=".")
        except Exception as error:
            raise InputError(f"[jobqueue]: {error}") from None
        if shutil.which(command := self._job_class.submit_command) is None:
            raise InputError(f"--cluster {name} needs {command}; run it where jobs are submitted")

    def option(self, key: str) -> Any:
        """From the study file, or else from the site's or the user's Dask configuration."""
        import dask.config

        section = self._table.get("config_name", self._name)
        value = self._table.get(key, dask.config.get(f"jobqueue.{section}.{key}", None))
        return [value] if key in _LIST_KEYS and isinstance(value, str) else value

    def job(self, scheduler: str, name: str, flags: list[str], **overrides: Any) -> Any:
        """A dask-jobqueue job, not yet submitted. Its workers also get these `flags`."""
        options = {key: self.option(key) for key in self._table if key not in _SCHEDULER_KEYS}
        exports = [f"export {key}={x}" for key, x in children.worker_environment().items()]
        flags = [shlex.quote(flag) for flag in (*_WORKER_FLAGS, *flags)]
        ours = {
            "processes": self.workers_per_job,
            "python": self.option("python") or shlex.quote(sys.executable),
            "job_script_prologue": [*(self.option("job_script_prologue") or []), *exports],
            "worker_extra_args": [*flags, *(self.option("worker_extra_args") or [])],
        }
        options = {"job_name": "reservesweep"} | options | ours | overrides
        if self._name == "lsf" and (walltime := self.option("walltime")):
            options["walltime"] = _without_seconds(str(walltime))
        job = self._job_class(scheduler, name=name, **options)
        if getattr(job, "use_stdin", False):
            # dask-jobqueue's own redirection throws away bsub's reason for a refusal.
            job.use_stdin = False
            job.submit_command = f"""sh -c '{job.submit_command} < "$0"'"""
        return job

    def warn_if_nothing_is_reserved(self) -> None:
        """SGE's names for memory and for parallel environments differ from site to site."""
        directives = " ".join(self.option("job_extra_directives") or [])
        if self._name == "sge" and not (self.option("resource_spec") or "-l " in directives):
            warn(
                "SGE reserves no memory unless [jobqueue] asks in your site's words, such as "
                'resource_spec = "m_mem_free=1G" (for each core)'
            )
        if self._name == "sge" and self.option("cores") > 1 and "-pe " not in directives:
            warn(
                "SGE reserves one core unless [jobqueue] names your site's parallel environment, "
                f'such as job_extra_directives = ["-pe smp {self.option("cores")}"]'
            )

    def _check_table(self) -> None:
        known = {*_SCHEDULER_KEYS}
        for parent in self._job_class.__mro__:
            parameters = inspect.signature(parent.__init__).parameters.values()
            known |= {each.name for each in parameters if each.default is not each.empty}
        known -= {"scheduler", "name", "protocol"}
        for key in sorted(self._table.keys() - known):
            raise unknown("[jobqueue] key", key, sorted(known))
        if missing := [key for key in ("cores", "memory") if self.option(key) is None]:
            raise InputError(
                f"--cluster {self._name} needs each job's {' and '.join(missing)} in the study "
                'file\'s [jobqueue] table, such as cores = 8 and memory = "8GB"'
            )
        for key in ("cores", "processes"):
            if (value := self.option(key)) is not None and (type(value) is not int or value < 1):
                raise InputError(f"[jobqueue] {key} must be a whole number above 0, not {value!r}")
        for key, kind, wanted in (
            ("memory", str, 'a size with its unit, such as "8GB"'),
            ("security", bool, "true or false"),
            ("scheduler_options", dict, "a table"),
        ):
            if key in self._table and not isinstance(self._table[key], kind):
                raise InputError(f"[jobqueue] {key} must be {wanted}, not {self._table[key]!r}")


def _without_seconds(walltime: str) -> str:
    """LSF takes hours:minutes."""
    if not (match := re.fullmatch(r"(\d+):(\d+):(\d+)", walltime)):
        return walltime
    minutes = 60 * int(match[1]) + int(match[2]) + math.ceil(int(match[3]) / 60)
    return f"{minutes // 60}:{minutes % 60:02}"


def _job_class(name: str) -> Any:
    if find_spec("dask_jobqueue") is None:
        raise _missing_extra(name, "dask-jobqueue")
    # Importing it installs a handler that ends the process on Ctrl-C; this puts ours back.
    with interrupts.deferred():
        return getattr(importlib.import_module(f"dask_jobqueue.{name}"), SYSTEMS[name].job_class)


def _missing_extra(name: str, package: str) -> InputError:
    return InputError(
        f'--cluster {name} needs {package}; install reservesweep with the extra "cluster"'
    )
