"""Keeping database passwords out of messages, the store and the workers' environment.

A URL is split as SQLAlchemy splits it: the user's name runs from "://" to a colon, and may hold
anything but a slash; the password follows. `sqlalchemy.make_url` itself is slow to import, and
cannot say where the password stands in a URL that is wrong, or in the middle of a sentence.
"""

import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote_plus

VARIABLE = "RESERVESWEEP_PASSWORD"
HIDDEN = "***"
WEB_SCHEME = re.compile(r"(?:https?|ftps?|socks\w*)://", re.IGNORECASE)

_DRIVERS_VARIABLES = ("PGPASSWORD", "MYSQL_PWD")
# A lookahead, since a password may itself hold what starts a URL.
_USER = re.compile(
    r"""(?=( \w\w: (?://|/|\\) [^:/]* :   # a URL that was taken for a path has lost a slash
           | oracle[\w+]*://? [^:/@]+ /   # Oracle's own way to write a login
    ))""",
    re.VERBOSE,
)
_PORT = re.compile(r"\d{1,5}[/\s,:)]")
_HOST = re.compile(r"@[\w.\[\]-]+(?:[:/?#]|$)")
_SETTING = re.compile(r"(?P<in_url>[?&]?)(?<![\w%])(?P<name>[\w%]+)=")
_PASSWORD = re.compile(r"(?:password|passwd|pwd)$", re.IGNORECASE)
_SECRET = re.compile(r"passw|passphrase|pwd|secret|token|credentials_base64|odbc_connect", re.I)
_WORD_UP_TO_AT = re.compile(
    r"""(?<!\S) (?:\S*?/"[^"]*")? \S*@  # Oracle puts a password with a space in quotes
        (?!\S*\.(?:[ct]sv|txt|xls\w?|ods|parquet|toml|duckdb|html)(?![\w.-]))  # a file is no host
    """,
    re.VERBOSE,
)
_AFTER_NAME = re.compile(rf"(?<=.)[/{re.escape(os.sep)}]|(?<=\w\w):")
_BEFORE_PATH = re.compile(r"""^["'(]*(?:[\w-]+=)*""")
_SHELL_WORD = re.compile(r"""(?:'[^']*'|"(?:\\.|[^"\\])*"|[^\s'"])+""", re.DOTALL)


def hidden(text: str) -> str:
    """The text, with stars for the password of any URL, connection string or login in it."""
    return _WORD_UP_TO_AT.sub(lambda word: _hidden_in_login(word[0]), hidden_in_urls(text))


def hidden_in_urls(text: str) -> str:
    """`hidden`, but for logins without a scheme, which only a guess can tell from paths."""
    pieces = []
    shown_from = 0
    for start, end in sorted([*_after_users(text), *_in_settings(text)]):
        if start > shown_from:
            pieces += [text[shown_from:start], HIDDEN]
        shown_from = max(shown_from, end)
    return "".join(pieces) + text[shown_from:]


def hidden_in_command(command: str) -> str:
    """`hidden_in_urls` for each word of a command, as quoted for a POSIX shell or for Windows."""

    def hidden_word(match: re.Match[str]) -> str:
        word = match[0]
        quote = word[0] if word[0] == word[-1] and word[0] in "'\"" else ""
        return quote + hidden_in_urls(word.removeprefix(quote).removesuffix(quote)) + quote

    return _SHELL_WORD.sub(hidden_word, command)


def _after_users(text: str) -> Iterator[tuple[int, int]]:
    """Where each password starts and ends: at the last "@", since it may hold one unescaped.

    What looks like a port is one, unless its word holds an "@", or the sentence goes on to a host.
    """
    for user in _USER.finditer(text):
        start = user.end(1)
        rest = text[start:]
        if _PORT.match(rest) and not _HOST.search(rest):
            rest = rest.split()[0]
        if (length := rest.rfind("@")) > 0:
            yield start, start + length


def _in_settings(text: str) -> Iterator[tuple[int, int]]:
    """Where each secret value starts and ends. A URL's settings have more names for one."""
    for setting in _SETTING.finditer(text):
        names = _SECRET if setting["in_url"] else _PASSWORD
        if names.search(unquote_plus(setting["name"])):
            value = text[setting.end() :].partition("&")[0]
            yield setting.end(), setting.end() + len(value)


def _hidden_in_login(word: str) -> str:
    """Oracle's `scott/tiger@` and `ann:secret@` get taken for paths, but name no real folder."""
    if word.endswith(f":{HIDDEN}@"):
        return word
    path = _BEFORE_PATH.sub("", word)
    for separator in _AFTER_NAME.finditer(path):
        if path.startswith("://", separator.start()):
            break
        if not _is_folder(path[: separator.start()]):
            return f"{word.removesuffix(path)}{path[: separator.end()]}{HIDDEN}@"
    return word


def _is_folder(name: str) -> bool:
    try:
        return Path(name).expanduser().is_dir()
    except (OSError, RuntimeError):
        return False


def secret_variables() -> list[str]:
    """The environment's names for a database password, alone or in a URL.

    A proxy's address may hold a password too, but a plugin may need that one.
    """
    return [
        name
        for name, value in os.environ.items()
        if name in (VARIABLE, *_DRIVERS_VARIABLES)
        or ("://" in value and not WEB_SCHEME.match(value) and hidden_in_urls(value) != value)
    ]


def environment_without_passwords() -> dict[str, str]:
    secret = secret_variables()
    return {name: value for name, value in os.environ.items() if name not in secret}


def command_without_passwords(command: str) -> str:
    """A shell command that does not inherit them: `sbatch` hands its environment to the job."""
    flags = [word for name in secret_variables() for word in ("-u", name)]
    return f"env {shlex.join(flags)} {command}" if flags else command
