"""Adding another store's rows to this one. They come as a snapshot, attached as "other.store"."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reservesweep.store import sql, tables
from reservesweep.store.database import Connection
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader

# The store's own catalog is named after its file, up to the first dot, so this name is free.
_OTHER = '"other.store"'
# Processors differ in the last bits, and an iterative fit enlarges that. Other code or other
# random numbers move an estimate by far more.
_SAME_WITHIN = 1e-4
# The tables whose incoming rows must be fitted in among ours.
_ADAPTED = {"study_scenarios": "merge_scenarios", "study_models": "merge_models"}


@dataclass(frozen=True)
class Added:
    """Counts of estimates. Those that `mend` take the place of a failure."""

    new: int
    mend: int
    known: int


def conflicts(reader: Reader, snapshot: Path) -> list[dict[str, Any]]:
    """Each has a study, a subject, and what it is `here` and `there`."""
    reader.table(_attaching(snapshot))
    studies = reader.studies()
    return reader.rows(stored_query("merge_other_versions"), studies=studies) or reader.rows(
        stored_query("merge_other_results"), tolerance=_SAME_WITHIN
    )


def merge(connection: Connection, snapshot: Path) -> Added:
    """Call it within one transaction, with the spool folded in."""

    def count(statement: str) -> int:
        return int(connection.execute(statement).fetchall()[0][0])

    connection.execute(_attaching(snapshot))
    mended = count(stored_query("merge_mended_failures"))
    inserted = {}
    for table in (tables.DATASETS, *tables.OF_STUDIES):
        rows = f"FROM {_OTHER}.{table.name}"
        rows = stored_query(_ADAPTED[table.name]) if table.name in _ADAPTED else rows
        same = " AND ".join(f"theirs.{x} IS NOT DISTINCT FROM ours.{x}" for x in table.key)
        inserted[table.name] = count(
            f"INSERT INTO {table.name} BY NAME "
            f"FROM ({rows}) AS theirs ANTI JOIN {table.name} AS ours ON {same}"
        )
    taken = inserted["replicate_results"]
    offered = count(f"SELECT count(*) FROM {_OTHER}.replicate_results")
    return Added(taken - mended, mended, offered - taken)


def _attaching(snapshot: Path) -> str:
    return f"ATTACH {sql.literal(str(snapshot))} AS {_OTHER} (READ_ONLY)"
