"""Long waits: how long one has lasted, and a note that says why nothing happens."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reservesweep.notes import note

# Finding the reason may take some seconds more, and it is due within a minute.
_FIRST_SECONDS = 30.0
_REPEAT_SECONDS = 60.0
_SUSPENSION_SECONDS = 2.0


class Stopwatch:
    """The time for which this process has been awake. It must be read at least once a second.

    Clocks run on through Ctrl-Z, and some through a laptop's sleep, so a long gap between two
    readings is taken for a suspension, and is not counted.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._seconds = 0.0
        self._read_at = time.monotonic()

    def read(self) -> float:
        now = time.monotonic()
        if (gap := now - self._read_at) < _SUSPENSION_SECONDS:
            self._seconds += gap
        self._read_at = now
        return self._seconds


class _Alarm:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.started = time.monotonic()
        self.due = self.started + _FIRST_SECONDS


@contextmanager
def watching(reason: str | Callable[[], str]) -> Iterator[Callable[[], None]]:
    """Give the reason whenever the block is slow. Yields a function to call on any progress.

    It watches from a thread of its own, so that it works whatever is stuck.
    """
    alarm = _Alarm()
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(min(alarm.due - time.monotonic(), _FIRST_SECONDS)):
            if (now := time.monotonic()) >= alarm.due:
                waited = now - alarm.started
                alarm.due = now + _REPEAT_SECONDS
                text = reason if isinstance(reason, str) else reason()
                if not ended.is_set():
                    note(f"No progress for {waited:,.0f} s: {text}.")

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield alarm.restart
    finally:
        ended.set()
