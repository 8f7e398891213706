"""Commands as text: the one that is running, and the one that would carry it on."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from reservesweep import passwords
from reservesweep.plugins.sources import FUNCTION, Plugin
from reservesweep.settings.commands import DEFAULT_DB, DEFAULT_STUDY, SessionSettings
from reservesweep.settings.compute import TLS_FILES


def how_to_resume(settings: SessionSettings, study: str) -> str:
    files = [str(x) for x in settings.plugin if not isinstance(x, Plugin)]
    functions = [x.origin.removeprefix(FUNCTION) for x in settings.plugin if isinstance(x, Plugin)]
    if functions:
        plugins = ", ".join([*map(repr, files), *functions])
        keywords = f"db={str(settings.db)!r}, study={study!r}, plugin=[{plugins}]"
        return f"To carry on: reservesweep.resume({keywords})"
    words, compute = ["reservesweep", "resume"], settings.compute
    words += db_flag(settings.db)
    if study != DEFAULT_STUDY:
        words += ["--study", study]
    for file in files:
        words += ["--plugin", file]
    for flag, value in compute.flags("scheduler", "scheduler_file", *TLS_FILES, "timeout").items():
        words += [flag, str(value)]
    if compute.cluster is not None:
        words[2:2] = [] if settings.study_file is None else [str(settings.study_file)]
        words += ["--cluster", compute.cluster, "--workers", str(compute.queued_workers)]
    return f"To carry on: {as_typed(words)}"


def db_flag(db: Path) -> list[str]:
    """What a printed command needs in order to find this database."""
    is_default = db == Path(DEFAULT_DB) and "RESERVESWEEP_DB" not in os.environ
    return [] if is_default else ["--db", str(db)]


def this_command() -> str:
    program = Path(sys.argv[0])
    is_cli = "reservesweep" in (program.stem, program.parent.name)
    words = ["reservesweep", *map(passwords.hidden, sys.argv[1:])]
    text = as_typed(words) if is_cli else f"Python API: {program.name}"
    return text.encode(errors="replace").decode()


def as_typed(words: Iterable[str], platform: str = sys.platform) -> str:
    return " ".join(map(_for_windows if platform == "win32" else shlex.quote, words))


def _for_windows(word: str) -> str:
    """cmd.exe keeps single quotes, and acts on & and the like outside double ones."""
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    # It quotes only a word with a space in it.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]
