"""Copying what a reader sees into a new, self-contained store."""

import tempfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import pyarrow as pa

from reservesweep.store import database, tables
from reservesweep.store.reader import Reader

_BATCHES_AT_ONCE = 5


def write_snapshot(
    reader: Reader, target: Path, edit: Callable[[pa.Table], pa.Table] = lambda rows: rows
) -> None:
    """Rows are copied, not the file, so that no trace of a study that is left out goes along."""
    # The folder takes DuckDB's log with it if the copy fails.
    with tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as folder:
        path = Path(folder) / "snapshot.duckdb"
        with database.disk_errors("write the snapshot"):
            database.create(path)
            with database.connect(path, write=True) as copy:
                database.limit_memory(copy)
                for table, condition in _rows_to_copy().items():
                    for rows in _pieces(reader.batches(f"FROM {table} WHERE {condition}")):
                        copy.from_arrow(edit(rows)).insert_into(table)
                copy.execute("CHECKPOINT")
        path.replace(target)


def _rows_to_copy() -> dict[str, str]:
    """A reader that is restricted to a study narrows the parents, and the rest follow from them."""
    conditions = {table.name: table.rows_where() for table in tables.OF_STUDIES}
    return conditions | {tables.DATASETS.name: f"dataset_id IN ({tables.datasets_of()})"}


def _pieces(batches: pa.RecordBatchReader) -> Iterator[pa.Table]:
    """Given the whole stream, DuckDB would read far ahead of what it writes."""
    while piece := list(islice(batches, _BATCHES_AT_ONCE)):
        yield pa.Table.from_batches(piece)
