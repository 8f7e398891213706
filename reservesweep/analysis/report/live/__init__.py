"""`report --live`: the page, served on loopback while a run goes on.

`watcher` keeps the page up to date, `progress` follows the run, and `server` hands the page out.
`background` does all that in a process of its own, for Python.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from reservesweep.analysis.report.live.server import serving
from reservesweep.analysis.report.live.watcher import Watcher

_TICK_SECONDS = 0.25


def serve(database: Path, study: str | None, port: int, announce: Callable[[str], None]) -> None:
    """Until Ctrl-C. `announce` gets the page's address, once it can be opened."""
    watcher = Watcher(database, study)
    with suppress(KeyboardInterrupt), serving(watcher.html, port) as address:
        announce(address)
        while True:
            watcher.update()
            time.sleep(_TICK_SECONDS)
