"""The SQL on the private tables, one file for each query. Other packages run these by name."""

from reservesweep.store import sql
from reservesweep.store.engines import with_engine


def stored_query(name: str) -> str:
    return with_engine(sql.load(__name__, name))
