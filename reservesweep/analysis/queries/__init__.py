"""The SQL that this package runs, one file each. The page has its own, in `report/queries.sql`."""

from reservesweep.store import sql


def query_named(name: str) -> str:
    return sql.load(__name__, name)
