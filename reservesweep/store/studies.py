"""Deleting and renaming a study. Call these within one transaction, with the spool folded in."""

import pyarrow as pa

from reservesweep.store import tables
from reservesweep.store.database import Connection
from reservesweep.store.reader import Reader

_THE_STUDY = "study = $study"


def datasets_of_its_own(reader: Reader, study: str) -> int:
    """How many datasets no other study uses."""
    own = f"({tables.datasets_of(_THE_STUDY)}) EXCEPT ({tables.datasets_of('study <> $study')})"
    return int(reader.table(own, study=study).num_rows)


def delete(connection: Connection, study: str) -> None:
    """With the datasets that are then left to no study."""
    delete_rows(connection, study)
    connection.execute(
        f"DELETE FROM {tables.DATASETS.name} WHERE dataset_id NOT IN ({tables.datasets_of()})"
    )


def delete_rows(connection: Connection, study: str) -> None:
    for table in reversed(tables.OF_STUDIES):
        statement = f"DELETE FROM {table.name} WHERE {table.rows_where(_THE_STUDY)}"
        connection.execute(statement, {"study": study})


def rename(connection: Connection, old: str, new: str, ids: pa.Table) -> None:
    """`ids` gives the `new_id` for each `old_id` of the study's scenarios, curves and models."""
    # A run that was killed before it had stored its plan leaves rows, but no study.
    delete_rows(connection, new)
    connection.register("new_ids", ids)
    # Copied and deleted: an UPDATE would hold every changed row in memory.
    for table in tables.OF_STUDIES:
        changes = [f"(SELECT new_id FROM new_ids WHERE old_id = {x}) AS {x}" for x in table.ids]
        names = {"study": old}
        if table.parent is None:
            changes.append("$new AS study")
            names["new"] = new
        connection.execute(
            f"INSERT INTO {table.name} SELECT * REPLACE ({', '.join(changes)}) "
            f"FROM {table.name} WHERE {table.rows_where(_THE_STUDY)}",
            names,
        )
    delete_rows(connection, old)
