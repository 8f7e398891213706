"""`export`: the views as Parquet, CSV, a workbook or SQL tables, or a snapshot of the store."""

from collections.abc import Sequence
from pathlib import Path

from reservesweep.analysis.export.streams import write_csv, write_parquet
from reservesweep.analysis.export.workbook import write_workbook
from reservesweep.analysis.surfaces import stored
from reservesweep.analysis.surfaces.observations import families
from reservesweep.errors import InputError, unknown
from reservesweep.notes import counted, note
from reservesweep.store import views
from reservesweep.store.files import beside, output_file
from reservesweep.store.reader import Reader, reading
from reservesweep.store.snapshot import write_snapshot

ARCHIVE = ".zip"
"""The ending of an archive, which the command writes itself."""

_ONE_VIEW = {".parquet": write_parquet, ".csv": write_csv}
_ENDINGS = (*_ONE_VIEW, ".xlsx", ".duckdb", ARCHIVE)
_FIRST_SHEETS = ("crossovers", "summary", "comparisons", "progress", "runs", "estimates")
_SHEETS = tuple(dict.fromkeys([*_FIRST_SHEETS, *views.EXPORTED]))


def export(database: Path, study: str | None, output: Path, chosen: Sequence[str] = ()) -> None:
    """Write `output` whole or not at all, in the format that its ending names."""
    ending = output.suffix.lower()
    chosen = list(dict.fromkeys(chosen))
    _check(output, ending, chosen)
    with output_file(output) as scratch, reading(database, study) as reader:
        _fit_surfaces(reader, chosen, is_every_view=ending == ".xlsx" and not chosen)
        if ending in _ONE_VIEW:
            view = chosen[0] if chosen else "estimates"
            rows = _ONE_VIEW[ending](reader.batches(f"FROM {view}"), scratch)
            written = f"{counted(rows, 'row')} of {view}"
        elif ending == ".xlsx":
            write_workbook(reader, chosen or _SHEETS, scratch)
            written = ", ".join(chosen or _SHEETS)
        else:
            write_snapshot(reader, scratch)
            # DuckDB would replay the log of a deleted database into this one.
            beside(output, ".wal").unlink(missing_ok=True)
            written = "a snapshot" if study is None else f'a snapshot of study "{study}"'
    note(f"Wrote {written} to {output}.")


def publish(
    database: Path, study: str | None, target: object, chosen: Sequence[str], replace: bool
) -> list[str]:
    """Write each view to a SQL database as a table of the same name, and return the names."""
    from reservesweep.analysis.export.tables import write_tables

    _check_views(chosen)
    names = list(dict.fromkeys(chosen or views.EXPORTED))
    with reading(database, study) as reader:
        _fit_surfaces(reader, chosen, is_every_view=not chosen)
        write_tables(reader, names, target, replace)
    return names


def _fit_surfaces(reader: Reader, chosen: Sequence[str], *, is_every_view: bool) -> None:
    """Where they are named, or belong with a study of many parameters."""
    is_named = bool(set(chosen) & set(views.FITTED))
    if is_named or (is_every_view and not all(x.is_over_size_alone for x in families(reader))):
        stored.refresh(reader)


def _check_views(chosen: Sequence[str]) -> None:
    for view in chosen:
        if view not in views.NAMES:
            raise unknown("view", view, views.NAMES)


def _check(output: Path, ending: str, chosen: Sequence[str]) -> None:
    if ending not in _ENDINGS:
        raise InputError(f"the format follows the ending: end {output} in {', '.join(_ENDINGS)}")
    _check_views(chosen)
    if ending == ".duckdb" and chosen:
        raise InputError("a .duckdb snapshot holds every view; leave out --view")
    if ending in _ONE_VIEW and len(chosen) > 1:
        raise InputError(f"a {ending} file holds one view; choose one, or export to .xlsx")
