"""`report`: the stored results as one web page."""

from pathlib import Path

from reservesweep.settings.commands import ReportSettings
from reservesweep.settings.value_lists import items_of


def report(settings: ReportSettings) -> Path:
    from reservesweep.analysis.report import write_report

    folder = None if settings.figures is None else Path(settings.figures).expanduser()
    formats = [name.lower() for name in items_of(settings.figure_format or [])]
    write_report(settings.db, settings.study, settings.output, folder, formats)
    return settings.output
