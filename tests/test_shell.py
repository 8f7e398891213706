"""A printed command gives the program the very words that it was made from."""

import json
import shlex
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from reservesweep import shell
from reservesweep.shell import command_line

WORDS = [
    "P&C",
    "%PATH%",
    "a%PATH%b",
    "$(echo hi)",
    "`echo hi`",
    'a"&b',
    "it's",
    "a b\\",
    "^|<>;",
    "",
    "-o",
]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_posix_shell_passes_every_word_on():
    line = "reservesweep() { printf '%s\\n' \"$@\"; }; " + command_line(*WORDS)
    done = subprocess.run(["sh", "-c", line], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == WORDS
    assert shlex.split(command_line(*WORDS))[1:] == WORDS


@pytest.mark.skipif(sys.platform != "win32", reason="needs cmd.exe")
def test_cmd_passes_every_word_on(tmp_path):
    (tmp_path / "reservesweep").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = f"{sys.executable} {command_line(*WORDS, shell='cmd')}"
    done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(done.stdout) == WORDS


@pytest.mark.parametrize(
    ("word", "for_cmd", "for_powershell"),
    [
        (r"C:\work\a.duckdb", r"C:\work\a.duckdb", r"C:\work\a.duckdb"),
        (r"C:\my work\it's", '"C:\\my work\\it\'s"', '"C:\\my work\\it\'s"'),
        ("P&C", '"P&C"', '"P&C"'),
        ("a b\\", '"a b\\\\"', '"a b\\"'),
        ("a%PATH%b", '"a"%"PATH"%"b"', '"a%PATH%b"'),
        ("$(it's)", '"$(it\'s)"', "'$(it''s)'"),
        ("`n’$x", '"`n’$x"', "'`n’’$x'"),
        ('a"&b', '"a""&b"', "'a\"&b'"),
        ("-a.b", '"-a.b"', '"-a.b"'),
        ("", '""', '""'),
    ],
)
def test_each_shell_of_windows_gets_its_own_quotes(word, for_cmd, for_powershell):
    assert command_line("--db", word, shell="cmd") == f"reservesweep --db {for_cmd}"
    assert command_line("--db", word, shell="powershell") == f"reservesweep --db {for_powershell}"


@pytest.mark.parametrize(
    ("parents", "expected"),
    [
        (["reservesweep.exe", "pwsh.exe", "cmd.exe"], "powershell"),
        (["CMD.EXE", "powershell.exe"], "cmd"),
        (["bash.exe"], "posix"),
        (["explorer.exe"], "cmd"),
    ],
)
def test_on_windows_the_nearest_shell_decides(monkeypatch, parents, expected):
    processes = [SimpleNamespace(name=name.__str__) for name in parents]
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(psutil.Process, "parents", lambda self: processes)
    assert shell.current_shell() == expected
