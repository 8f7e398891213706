"""Commands as text that can be pasted into the user's shell. Every printed command is made here."""

import re
import shlex
import sys
from pathlib import PureWindowsPath
from typing import Literal

Shell = Literal["posix", "cmd", "powershell"]

_PROGRAMS: dict[str, Shell] = {
    "cmd": "cmd",
    "powershell": "powershell",
    "pwsh": "powershell",
    "bash": "posix",
}
_BARE_ON_WINDOWS = re.compile(r"-\w|(--)?[\w.:/\\=+][\w.:/\\=+-]*")
# PowerShell takes typographic quotes for plain ones.
_LIVE_IN_DOUBLE_QUOTES = re.compile('[$`"“”„]')
_SINGLE_QUOTES = re.compile("['‘’‚‛]")


def command_line(*arguments: object, shell: Shell | None = None) -> str:
    """`reservesweep` and its arguments, quoted so that the shell passes each on as it is."""
    quoters = {"posix": shlex.quote, "cmd": _for_cmd, "powershell": _for_powershell}
    quote = quoters[shell or current_shell()]
    return " ".join(["reservesweep", *(quote(str(argument)) for argument in arguments)])


def current_shell() -> Shell:
    """Windows' shells have no quoting in common, so there it is the nearest one that started us."""
    if sys.platform != "win32":
        return "posix"
    import psutil

    try:
        programs = [PureWindowsPath(x.name()).stem.lower() for x in psutil.Process().parents()]
    except psutil.Error:
        programs = []
    return next((_PROGRAMS[name] for name in programs if name in _PROGRAMS), "cmd")


def _for_cmd(word: str) -> str:
    """Double quotes hold all but %. Quotes on each side of one leave no variable to expand."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    return "%".join(map(_double_quoted, word.split("%")))


def _double_quoted(text: str) -> str:
    """A quote within is doubled, as cmd.exe knows no backslash. Backslashes before one are too."""
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def _for_powershell(word: str) -> str:
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    if _LIVE_IN_DOUBLE_QUOTES.search(word):
        return "'" + _SINGLE_QUOTES.sub(r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
