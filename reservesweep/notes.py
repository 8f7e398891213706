"""Notes for the user: plain lines on stderr, through the logger `reservesweep`."""

import logging
import re
import sys
from collections.abc import Iterable

# What a terminal would act on: control characters, and the marks that reorder or break a line.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class _CurrentStderr(logging.Handler):
    """Looks up `sys.stderr` for each line, so that a live progress bar can print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


_logger = logging.getLogger("reservesweep")
_logger.addHandler(_CurrentStderr())
_logger.propagate = False
if _logger.level == logging.NOTSET:
    _logger.setLevel(logging.INFO)


def note(text: str) -> None:
    _logger.info("%s", printable(text))


def warn(text: str) -> None:
    _logger.warning("Warning: %s", printable(text))


def notes_are_on() -> bool:
    return _logger.isEnabledFor(logging.INFO)


def printable(text: str) -> str:
    """One line with a space for each control character, as users' text may hold any."""
    return _CONTROLS.sub(" ", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(items: Iterable[object], most: int = 5) -> str:
    """Such as `a, b, c and 4 more`."""
    names = [str(item) for item in items]
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"
