"""Progress on stderr: a bar on a terminal, and otherwise a plain line now and then.

Both come from a thread of their own, so that one long step does not look like a hang. Work that
ends within the first seconds shows nothing.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from reservesweep.notes import note, notes_are_on

_FIRST_LINE_SECONDS = 2.0
_FIRST_BAR_SECONDS = 0.5
_LONGEST_GAP_SECONDS = 60.0

Advance = Callable[[int], None]


class _Meter:
    def __init__(self, total: int, what: str) -> None:
        self.total = total
        self.done = 0
        self._what = what
        self._first: tuple[float, int] | None = None

    def advance(self, count: int) -> None:
        self.done += count
        # The clock starts with the first result, so that waiting in a queue spoils no ETA.
        if count and self._first is None:
            self._first = time.monotonic(), self.done

    def __str__(self) -> str:
        text = f"{self.done:,}/{self.total:,} {self._what}"
        start, done_at_start = self._first or (time.monotonic(), 0)
        if (elapsed := time.monotonic() - start) < 0.2 or self.done == done_at_start:
            return text
        rate = (self.done - done_at_start) / elapsed
        eta = timedelta(seconds=round((self.total - self.done) / rate))
        return f"{text}, {rate:,.{0 if rate >= 10 else 2}f}/s, ETA {eta}"


@contextmanager
def progress(total: int, what: str) -> Iterator[Advance]:
    """Yields a function to call with the number of `what` that have been finished since."""
    meter = _Meter(total, what)
    ended = threading.Event()
    show = _show_bar if notes_are_on() and sys.stderr.isatty() else _show_lines
    thread = threading.Thread(target=show, args=(meter, ended), daemon=True)
    thread.start()
    try:
        yield meter.advance
    finally:
        ended.set()
        thread.join()


def _show_lines(meter: _Meter, ended: threading.Event) -> None:
    gap = _FIRST_LINE_SECONDS
    while not ended.wait(gap):
        note(f"{meter.done * 100 // max(meter.total, 1):3d}% {meter}")
        gap = min(2 * gap, _LONGEST_GAP_SECONDS)


def _show_bar(meter: _Meter, ended: threading.Event) -> None:
    if ended.wait(_FIRST_BAR_SECONDS):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    def render() -> Table:
        line = Table.grid(padding=(0, 1))
        line.add_row(ProgressBar(meter.total, meter.done, width=16), str(meter))
        return line

    console = Console(stderr=True)
    with Live(console=console, get_renderable=render, transient=True, redirect_stdout=False):
        ended.wait()
