"""Notes for the user: plain lines on stderr, through the logger `reservesweep`."""

import logging
import sys
from collections.abc import Iterable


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
    _logger.info("%s", text)


def warn(text: str) -> None:
    _logger.warning("Warning: %s", text)


def notes_are_on() -> bool:
    return _logger.isEnabledFor(logging.INFO)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(items: Iterable[object], most: int = 5) -> str:
    """Such as `a, b, c and 4 more`."""
    names = [str(item) for item in items]
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"
