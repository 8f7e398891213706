"""`export`: the stored results for other programs."""

from pathlib import Path
from typing import Any

from reservesweep.databases.urls import is_database
from reservesweep.errors import InputError
from reservesweep.settings.commands import ExportSettings
from reservesweep.settings.value_lists import items_of


def export(settings: ExportSettings) -> Any:
    """The path of the file that was written, or for a database the names of the tables."""
    from reservesweep.analysis.export import ARCHIVE, publish
    from reservesweep.analysis.export import export as write

    output = settings.output
    chosen = items_of(settings.view or [])
    if is_database(output):
        return publish(settings.db, settings.study, output, chosen, settings.replace)
    path = Path(output).expanduser()
    if path.suffix.lower() != ARCHIVE:
        write(settings.db, settings.study, path, chosen)
    elif chosen:
        raise InputError("an archive holds every view; leave out --view")
    else:
        from reservesweep.commands.archive.writing import write_archive

        write_archive(settings.db, settings.study, path, settings.plugin)
    return path
