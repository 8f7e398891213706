"""`report`: the stored results as one web page, in a file or served while a run goes on."""

from __future__ import annotations

import signal
from pathlib import Path
from typing import TYPE_CHECKING

from reservesweep.notes import note
from reservesweep.settings.commands import ReportSettings
from reservesweep.settings.value_lists import items_of

if TYPE_CHECKING:
    from reservesweep.analysis.report.live.background import LiveReport


def report(settings: ReportSettings) -> Path:
    from reservesweep.analysis.report import write_report

    folder = None if settings.figures is None else Path(settings.figures).expanduser()
    formats = [name.lower() for name in items_of(settings.figure_format or [])]
    write_report(settings.db, settings.study, settings.output, folder, formats)
    return settings.output


def serve(settings: ReportSettings) -> None:
    """Until Ctrl-C or SIGTERM."""
    from reservesweep.analysis.report import live

    def announce(address: str) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        note(f"Serving the report of {settings.db} at {address} until Ctrl-C.")

    live.serve(settings.db, settings.study, settings.port, announce)


def serve_in_background(settings: ReportSettings) -> LiveReport:
    from reservesweep.analysis.report.live.background import LiveReport

    served = LiveReport(settings.db, settings.study, settings.port)
    note(f"Serving the report of {settings.db} at {served.url}")
    return served
