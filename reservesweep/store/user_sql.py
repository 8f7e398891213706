"""Running the user's SQL so that it writes no file. It may read any."""

import re
from collections.abc import Iterator

import duckdb
import pyarrow as pa

from reservesweep.errors import InputError
from reservesweep.store import database
from reservesweep.store.database import Connection

# The database is open read-only, so CREATE can only make something temporary. MULTI is a PIVOT.
_HARMLESS = {"SELECT", "CREATE", "SET", "VARIABLE_SET", "MULTI"}
_COPY_IN_WITH = re.compile(r"\bwith\b.* (?:as|materialized)(?: \()+ copy (?!\)).*\bto\b")
# Any setting may be changed, but for those of logs, profiles and the folders that DuckDB writes to.
_FREE_SETTINGS = """
SELECT list(name) FROM duckdb_settings()
WHERE NOT regexp_matches(name, '(^|_)log(s|ging|_|$)|profil|director|secret|extension|^allow|^lock')
"""


def run(connection: Connection, query: str) -> pa.Table:
    """The result of the last statement."""
    try:
        statements = connection.extract_statements(query)
        if not statements:
            raise InputError("the query is empty")
        kinds = [_kind(connection, statement) for statement in statements]
        for kind in [*kinds, *_writers_within(query)]:
            if kind not in _HARMLESS:
                raise InputError(
                    f"a query may only select, so {kind} is not allowed; "
                    "use `reservesweep export` for a file, or for a copy to change"
                )
        _lock_settings(connection)
        return database.fetch_interruptibly(connection, query)
    except duckdb.Error as error:
        reason = " ".join(str(error).partition("\n\nLINE")[0].split())
        reason = re.sub("the configuration has been locked", "a query may write no file", reason)
        reason = re.sub("Restart DuckDB and enable.*", "A query may write no file", reason)
        raise InputError(f"the query failed: {reason}") from None


def _lock_settings(connection: Connection) -> None:
    # Connections to one file in one process share their settings.
    if connection.execute("SELECT current_setting('lock_configuration')").fetchall() != [(True,)]:
        ((free,),) = connection.execute(_FREE_SETTINGS).fetchall()
        connection.execute(f"SET allowed_configs = {free}; SET allow_persistent_secrets = false")
        connection.execute("SET lock_configuration = true")


def _kind(connection: Connection, statement: duckdb.Statement) -> str:
    """EXPLAIN ANALYZE runs what it explains, which is the longest tail that is a statement."""
    if statement.type.name != "EXPLAIN":
        return str(statement.type.name)
    tokens = [text for text, _ in _tokens(statement.query)]
    for start in range(1, len(tokens)):
        try:
            return _kind(connection, connection.extract_statements("".join(tokens[start:]))[-1])
        except (duckdb.ParserException, IndexError):
            continue
    return "EXPLAIN"


def _writers_within(query: str) -> Iterator[str]:
    """What writes from inside a SELECT: DuckDB 2 lets COPY stand in a WITH, and DuckDB 1 lets two
    functions pass the lock on settings. Texts are searched too, since `query()` runs one."""
    words: list[str] = []
    for text, kind in _tokens(query):
        if kind == "string_const":
            yield from _writers_within(text.strip()[1:-1].replace("''", "'"))
        elif kind != "comment":
            words += re.findall(r"^\w+|[()]", text.lower().lstrip('"'))
    code = " ".join(words)
    if _COPY_IN_WITH.search(code):
        yield "COPY"
    for function in re.findall(r"\b(enable_logging|enable_profiling) \(", code):
        yield f"{function}()"


def _tokens(query: str) -> Iterator[tuple[str, str]]:
    """Each token's text, with the space after it, and its kind."""
    encoded = query.encode()
    starts = duckdb.tokenize(query)
    for index, (start, kind) in enumerate(starts):
        end = starts[index + 1][0] if index + 1 < len(starts) else None
        yield encoded[start:end].decode(), kind.name
