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

# These are compiled on first use, since every command imports this module.
# A lookahead, since a password may itself hold what starts a URL.
_USER = r"""(?x)
    (?=( \w\w: (?://|/|\\) [^:/]* :   # a URL that was taken for a path has lost a slash
       | oracle[\w+]*://? [^:/@]+ /   # Oracle's own way to write a login
    ))"""
_PORT = r"\d{1,5}[/\s,:)]"
_HOST = r"@[\w.\[\]-]+(?:[:/?#]|$)"
_SETTING = r"(?P<in_url>[?&]?)(?<![\w%])(?P<name>[\w%]+)="
_PASSWORD = r"(?i)(?:password|passwd|pwd)$"
_SECRET = r"(?i)passw|passphrase|pwd|secret|token|credentials_base64|odbc_connect"
_WORD_UP_TO_AT = r"""(?x)
    (?<!\S) (?:\S*?/"[^"]*")? \S*@  # Oracle puts a password with a space in quotes
    (?!\S*\.(?:[ct]sv|txt|xls\w?|ods|parquet|toml|duckdb|html)(?![\w.-]))  # a file is no host
"""
_AFTER_NAME = rf"(?<=.)[/{re.escape(os.sep)}]|(?<=\w\w):"
_BEFORE_PATH = r"""^["'(]*(?:[\w-]+=)*"""
_SHELL_WORD = r"""(?s)(?:'[^']*'|"(?:\\.|[^"\\])*"|[^\s'"])+"""


def hidden(text: str) -> str:
    """The text, with stars for the password of any URL, connection string or login in it."""
    return re.sub(_WORD_UP_TO_AT, lambda word: _hidden_in_login(word[0]), hidden_in_urls(text))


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

    return re.sub(_SHELL_WORD, hidden_word, command)


def _after_users(text: str) -> Iterator[tuple[int, int]]:
    """Where each password starts and ends: at the last "@", since it may hold one unescaped.

    What looks like a port is one, unless its word holds an "@", or the sentence goes on to a host.
    """
    for user in re.finditer(_USER, text):
        start = user.end(1)
        rest = text[start:]
        if re.match(_PORT, rest) and not re.search(_HOST, rest):
            rest = rest.split()[0]
        if (length := rest.rfind("@")) > 0:
            yield start, start + length


def _in_settings(text: str) -> Iterator[tuple[int, int]]:
    """Where each secret value starts and ends. A URL's settings have more names for one."""
    for setting in re.finditer(_SETTING, text):
        names = _SECRET if setting["in_url"] else _PASSWORD
        if re.search(names, unquote_plus(setting["name"])):
            value = text[setting.end() :].partition("&")[0]
            yield setting.end(), setting.end() + len(value)


def _hidden_in_login(word: str) -> str:
    """Oracle's `scott/tiger@` and `ann:secret@` get taken for paths, but name no real folder."""
    if word.endswith(f":{HIDDEN}@"):
        return word
    path = re.sub(_BEFORE_PATH, "", word)
    for separator in re.finditer(_AFTER_NAME, path):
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
