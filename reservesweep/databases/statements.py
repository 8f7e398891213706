"""Checking that the user's SQL is one query, in its database's own dialect, before it is sent.

A read-only transaction is not enough: a second statement could end it, `INTO OUTFILE` and
`VACUUM INTO` write files within it, and SQL Server has none.
"""

import logging
import re
from collections.abc import Iterator, Sequence

import sqlalchemy as sa
import sqlglot
from sqlglot import exp
from sqlglot.tokens import Token, TokenType

from reservesweep.errors import InputError

# SQLAlchemy's names, where sqlglot's differ.
_DIALECTS = {"postgresql": "postgres", "mariadb": "mysql", "mssql": "tsql", "awsathena": "athena"}
_QUERY_STARTS = {"SELECT", "WITH", "VALUES", "TABLE", "FROM"}
_WRITING_NODES = (exp.DML, exp.DDL, exp.Into, exp.Drop, exp.Alter, exp.Command)
_WRITING_WORDS = {"INSERT", "UPDATE", "DELETE", "MERGE", "INTO", "OUTFILE", "DUMPFILE"}
# The parser would take these for an alias, where a server that needs no ";" starts a statement.
_STATEMENTS = {"ALTER", "COMMIT", "CREATE", "DROP", "EXEC", "EXECUTE", "GRANT", "REVOKE"}
_SQL_SERVER_STATEMENTS = _STATEMENTS | {
    *("BACKUP", "BEGIN", "CHECKPOINT", "DBCC", "DELETE", "DENY", "INSERT", "KILL", "RECONFIGURE"),
    *("RESTORE", "REVERT", "ROLLBACK", "SAVE", "SETUSER", "SHUTDOWN", "TRUNCATE", "UPDATE"),
}
_NOT_ONE_QUERY = '--sql takes one query, such as "SELECT * FROM claims", and never writes'

# Its warnings are about translating SQL, which we never do.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())


def query_for(connection: sa.Connection, sql: str) -> str:
    """`one_query`, under this session's rules for quoting."""
    return one_query(sql, connection.dialect.name, _in_usual_quoting(connection, sql))


def one_query(sql: str, backend: str, equivalent: str | None = None) -> str:
    """The query as typed, but for any ";" at either end, which Oracle rejects.

    An `equivalent` text of the same length is checked in its place.
    """
    name = _DIALECTS.get(backend, backend)
    dialect = (sqlglot.Dialect.get(name) or sqlglot.Dialect)()
    text = equivalent or sql
    try:
        tokens = dialect.tokenize(text)
    except sqlglot.TokenError:
        raise InputError(f"{_NOT_ONE_QUERY}; this has a quote or a comment left open") from None
    if name == "mysql":
        _check_comments_that_run(tokens)
    start = 0
    end = len(sql)
    while tokens and tokens[0].token_type is TokenType.SEMICOLON:
        start = tokens.pop(0).end + 1
    while tokens and tokens[-1].token_type is TokenType.SEMICOLON:
        end = tokens.pop().start
    _check_one_statement(tokens)
    _check_words(tokens, text, _SQL_SERVER_STATEMENTS if name == "tsql" else _STATEMENTS)
    try:
        trees = dialect.parser().parse(tokens, text)
    except (sqlglot.ParseError, RecursionError):
        # No parser knows all that a server accepts, so the words alone must do, where they can.
        _check_words(tokens, text, _WRITING_WORDS)
        if name == "tsql":
            raise InputError(
                f"{_NOT_ONE_QUERY}; this does not parse as one. "
                "Correct it, or make it a view and read that with --table"
            ) from None
    else:
        _check_nodes(node for tree in filter(None, trees) for node in tree.walk())
    return sql[start:end]


def _in_usual_quoting(connection: sa.Connection, sql: str) -> str:
    """The text without those backslashes that are plain letters only through a session's mode."""
    backend = connection.dialect.name
    if "\\" in sql and backend in ("mysql", "mariadb"):
        modes = connection.exec_driver_sql("SELECT @@sql_mode").scalar_one()
        if "NO_BACKSLASH_ESCAPES" in modes:
            return sql.replace("\\", " ")
        if "ANSI_QUOTES" in modes:
            return sql.replace('\\"', ' "')
    if "\\'" in sql and backend == "postgresql":
        is_standard = connection.exec_driver_sql("SHOW standard_conforming_strings").scalar_one()
        if is_standard == "off":
            raise InputError("in --sql, write a quote within a text as '' and not as \\'")
    return sql


def _check_comments_that_run(tokens: Sequence[Token]) -> None:
    """MySQL runs what stands in `/*! */`, if its version is new enough. Plain options may pass."""
    for comment in (comment for token in tokens for comment in token.comments):
        if comment.startswith(("!", "M!")) and not re.fullmatch(
            r"M?!(?!.*(?i:into))[\w ]*", comment
        ):
            raise InputError("--sql never writes, so it cannot hold code within /*! */")


def _check_one_statement(tokens: Sequence[Token]) -> None:
    first = next((x.token_type.name for x in tokens if x.token_type is not TokenType.L_PAREN), "")
    if first not in _QUERY_STARTS or any(x.token_type is TokenType.SEMICOLON for x in tokens):
        raise InputError(_NOT_ONE_QUERY)


def _check_nodes(nodes: Iterator[object]) -> None:
    for node in nodes:
        if isinstance(node, _WRITING_NODES):
            raise InputError(f"--sql never writes, so it cannot hold {type(node).__name__.upper()}")
        if isinstance(node, exp.Lock) and node.args.get("update"):
            raise InputError("--sql never writes, so it cannot hold FOR UPDATE")


def _check_words(tokens: Sequence[Token], text: str, refused: set[str]) -> None:
    """Each token is taken as it was typed, so that one in quotes equals no word."""
    words = [text[token.start : token.end + 1].upper() for token in tokens]
    for before, word in zip(["", *words], words, strict=False):
        if word in refused and before != ".":
            raise InputError(
                f"--sql never writes, so it cannot hold {word}; "
                "if that is the name of a column, put it in quotes"
            )
