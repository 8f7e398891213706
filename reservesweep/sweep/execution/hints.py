"""Commands as text: the one that is running, and the one that would carry it on."""

import os
import sys
from pathlib import Path

from reservesweep import passwords
from reservesweep.plugins.sources import FUNCTION, Plugin
from reservesweep.settings.commands import DEFAULT_DB, DEFAULT_STUDY, SessionSettings
from reservesweep.settings.compute import TLS_FILES
from reservesweep.shell import command_line


def how_to_resume(settings: SessionSettings, study: str) -> str:
    files = [str(x) for x in settings.plugin if not isinstance(x, Plugin)]
    functions = [x.origin.removeprefix(FUNCTION) for x in settings.plugin if isinstance(x, Plugin)]
    if functions:
        plugins = ", ".join([*map(repr, files), *functions])
        keywords = f"db={str(settings.db)!r}, study={study!r}, plugin=[{plugins}]"
        return f"To carry on: reservesweep.resume({keywords})"
    compute = settings.compute
    words = db_flag(settings.db)
    if study != DEFAULT_STUDY:
        words += ["--study", study]
    for file in files:
        words += ["--plugin", file]
    for flag, value in compute.flags("scheduler", "scheduler_file", *TLS_FILES, "timeout").items():
        words += [flag, str(value)]
    if compute.cluster is not None:
        words[:0] = [] if settings.study_file is None else [str(settings.study_file)]
        words += ["--cluster", compute.cluster, "--workers", str(compute.queued_workers)]
    return f"To carry on: {command_line('resume', *words)}"


def db_flag(db: Path) -> list[str]:
    """What a printed command needs in order to find this database."""
    is_default = db == Path(DEFAULT_DB) and "RESERVESWEEP_DB" not in os.environ
    return [] if is_default else ["--db", str(db)]


def this_command() -> str:
    program = Path(sys.argv[0])
    is_cli = "reservesweep" in (program.stem, program.parent.name)
    words = map(passwords.hidden, sys.argv[1:])
    text = command_line(*words) if is_cli else f"Python API: {program.name}"
    return text.encode(errors="replace").decode()
