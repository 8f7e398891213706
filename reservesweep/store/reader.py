"""Reading the store: the database and the spool as one, without disturbing a run."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from reservesweep.errors import InputError, ReserveSweepError, unknown
from reservesweep.notes import note
from reservesweep.reserving.dataset import Dataset
from reservesweep.store import (
    database,
    datasets,
    formats,
    sql,
    stored_passwords,
    tables,
    user_sql,
    views,
)
from reservesweep.store.database import FORMAT_VERSION, Connection, LockedError, lock_file
from reservesweep.store.files import beside, copy_apart
from reservesweep.store.queries import stored_query
from reservesweep.store.spool import Spool, scans, spool_folder

# A coordinator lets go within this time. A notebook does not, so it is not waited for.
_PATIENCE = 3.0
_COPY_ATTEMPTS = 5


class Reader:
    """A consistent, read-only view of the store. Hold it briefly: it delays the coordinator."""

    def __init__(self, connection: Connection, path: Path, name: Path, *, for_user: bool) -> None:
        """`path` is the file that is open, which may be a copy of the one that the user named."""
        self._connection = connection
        self.store_id, self.format_version = database.identify(connection, name)
        self._sources: dict[str, str] = {}
        self._stream: pa.RecordBatchReader | None = None
        # The views that the file lacks, or holds in an older form.
        self._outdated: set[str] = set()
        is_older = self.format_version < FORMAT_VERSION
        if is_older:
            for table, query in formats.padded_tables(connection, self._source).items():
                self._shadow(table, query)
        spool = Spool(path, self.store_id)
        for table, scan in scans(spool.waiting(database.ledger_of(connection, spool))).items():
            self._shadow(table, f"{self._source(table)} UNION ALL BY NAME {scan}")
        self._leaks = stored_passwords.find(connection)
        if self._leaks:
            command = stored_passwords.hidden_command(self._leaks)
            events = self._source("run_events")
            self._shadow("run_events", f"SELECT * REPLACE ({command} AS command) FROM ({events})")
        taken = views.with_dependants(formats.names_taken_by_user(connection))
        self._outdated = set(views.ALL) if is_older else set(taken)
        if for_user:
            self._outdated -= taken
            # Their SQL may list the views, or reach them through one of their own.
            self._update_views(views.ALL)

    def table(self, query: str, **parameters: Any) -> pa.Table:
        """Run a query of our own. An Arrow table among the parameters is visible by its name."""
        return self._execute(query, parameters).to_arrow_table()

    def rows(self, query: str, **parameters: Any) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = self.table(query, **parameters).to_pylist()
        return rows

    def batches(self, query: str, **parameters: Any) -> pa.RecordBatchReader:
        """Stream a result too large to hold. Run no other query until it is read."""
        self.close_stream()
        self._stream = self._execute(query, parameters).to_arrow_reader(50_000)
        return self._stream

    def close_stream(self) -> None:
        """An unfinished stream would hold the file open for as long as a traceback holds it."""
        if self._stream is not None:
            self._stream.close()

    def user_query(self, query: str) -> pa.Table:
        """Run the user's SQL, and return the result of its last statement."""
        result = user_sql.run(self._connection, query)
        return stored_passwords.hidden_in_result(result, self._leaks) if self._leaks else result

    def holds_password(self) -> bool:
        """Whether the bytes of the file or the spool hold one. No view shows it."""
        return bool(self._leaks) or stored_passwords.is_half_erased(self._connection)

    def studies(self) -> list[str]:
        return [row["study"] for row in self.rows(stored_query("studies"))]

    def encoded_datasets(self, ids: Iterable[str]) -> dict[str, bytes]:
        rows = self.rows(stored_query("dataset_contents"), ids=list(ids))
        return {row["dataset_id"]: row["content"] for row in rows}

    def dataset(self, dataset_id: str) -> Dataset:
        return datasets.decode(self.encoded_datasets([dataset_id])[dataset_id])

    def restrict(self, study: str) -> None:
        """From now on, let every view show this study alone."""
        if study not in (studies := self.studies()):
            raise unknown("study", study, studies)
        for table in (each.name for each in tables.OF_STUDIES if each.parent is None):
            self._shadow(table, f"FROM ({self._source(table)}) WHERE study = {sql.literal(study)}")

    def narrow(self, plans: pa.Table) -> None:
        """From now on, let every view show only the scenarios and models of these plans."""
        self._connection.register("chosen_plans", plans)
        for table, key in ("study_scenarios", "scenario_id"), ("study_models", "model_id"):
            chosen = f"{key} IN (SELECT {key} FROM chosen_plans)"
            self._shadow(table, f"FROM ({self._source(table)}) WHERE {chosen}")

    def with_levels(self, levels: Mapping[str, str]) -> AbstractContextManager[None]:
        """For a while, let the views see only these models, at these levels."""
        pairs = ", ".join(f"({sql.literal(m)}, {sql.literal(x)})" for m, x in levels.items())
        return self.altered(
            "study_models",
            "FROM (SELECT * EXCLUDE (level) FROM original) "
            f"JOIN (VALUES {pairs}) AS chosen (model, level) USING (model)",
        )

    @contextmanager
    def with_scenarios_of(
        self, studies: Iterable[str], without: Iterable[tuple[str, str]] = ()
    ) -> Iterator[None]:
        """For a while, let the views see only these studies, `without` some (study, simulator)."""
        conditions = [f"study IN ({', '.join(['NULL', *map(sql.literal, studies)])})"]
        conditions += [
            f"(study, simulator) <> ({sql.literal(study)}, {sql.literal(simulator)})"
            for study, simulator in without
        ]
        # The views sum the results before they look at the scenarios.
        their_results = "FROM original SEMI JOIN study_scenarios USING (scenario_id)"
        with (
            self.altered("study_scenarios", f"FROM original WHERE {' AND '.join(conditions)}"),
            self.altered("replicate_results", their_results),
        ):
            yield

    @contextmanager
    def altered(self, view: str, query: str) -> Iterator[None]:
        """For a while, let whatever reads `view` get this query on its `original` rows."""
        self._update_views(views.needed_by(query))
        source = self._source(view)
        self._shadow(view, f"WITH original AS ({source}) {query}")
        try:
            yield
        finally:
            self._shadow(view, source)

    def replace_rows(self, view: str, rows: pa.Table) -> None:
        """From now on, let whatever reads `view` get these rows."""
        name = f"rows of {view}"
        self._outdated.discard(view)
        self._connection.register(name, rows)
        self._shadow(view, f"FROM {sql.identifier(name)}")

    def remember(self, view: str) -> None:
        """Work a view out once, for all later queries that name it."""
        copy = sql.identifier(f"remembered {view}")
        self._connection.execute(f"CREATE TEMP TABLE {copy} AS {self._source(view)}")
        self._shadow(view, f"FROM {copy}")

    def _execute(self, query: str, parameters: dict[str, Any]) -> Connection:
        self._update_views(views.needed_by(query))
        values = {}
        for name, value in parameters.items():
            if isinstance(value, pa.Table):
                self._connection.register(name, value)
            else:
                values[name] = value
        return self._connection.execute(query, values or None)

    def _update_views(self, names: Iterable[str]) -> None:
        """Each takes DuckDB long to check, so it is shadowed only when a query needs it."""
        for view in names:
            if view in self._outdated:
                self._outdated.remove(view)
                self._shadow(view, views.query(view))

    def _source(self, table: str) -> str:
        self._update_views(views.needed_by(table))
        if table in self._sources:
            return self._sources[table]
        return f"SELECT * FROM {self._catalog}.main.{sql.identifier(table)}"

    @cached_property
    def _catalog(self) -> str:
        return sql.identifier(self.rows("SELECT current_database() AS name")[0]["name"])

    def _shadow(self, table: str, query: str) -> None:
        """The stored views find a temporary view before the table of the same name."""
        self._connection.execute(f"CREATE OR REPLACE TEMP VIEW {sql.identifier(table)} AS {query}")
        self._sources[table] = query


@contextmanager
def reading(
    path: Path, study: str | None = None, *, for_user: bool = False, as_coordinator: bool = False
) -> Iterator[Reader]:
    """Read the store at `path`.

    A reader `for_user` has no cap on its memory, which some queries cannot bear, and shows the
    user's own table where one has the name of a newer view.
    """
    path = path.resolve()
    if not path.is_file():
        raise InputError(f"there is no database at {path}; check --db, or run a study first")
    with ExitStack() as stack:
        patience = _PATIENCE if lock_file(path).exists() and not as_coordinator else 0.0
        try:
            source = path
            connection = stack.enter_context(database.connect(path, patience=patience))
        except LockedError as locked:
            if sys.platform == "win32":
                raise ReserveSweepError(
                    f"{locked}, and Windows then lets nothing else read it; close that connection, "
                    "and open it with duckdb.connect(path, read_only=True)"
                ) from None
            if not as_coordinator:
                note(f"{locked}; reading a copy.")
            source = _copy(path, Path(stack.enter_context(tempfile.TemporaryDirectory())))
            connection = stack.enter_context(database.connect(source))
        if not for_user:
            database.limit_memory(connection)
        # The spool is listed only now: while we hold the lock, no waiting file can be absorbed.
        reader = Reader(connection, source, path, for_user=for_user)
        stack.callback(reader.close_stream)
        if study is not None:
            reader.restrict(study)
        yield reader


@contextmanager
def reading_a_copy(path: Path, study: str | None = None) -> Iterator[Reader]:
    """For long work beside a run, which is then delayed only while the copy is made."""
    with tempfile.TemporaryDirectory() as folder:
        with reading(path):
            copy = _copy(path.resolve(), Path(folder))
        with reading(copy, study) as reader:
            yield reader


def _copy(path: Path, folder: Path) -> Path:
    """Copy a database that is held read-write, with its log and spool, at a moment of rest."""
    copy = folder / path.name
    parts = [path, beside(path, ".wal")]

    def state() -> list[tuple[int, int]]:
        return [(p.stat().st_mtime_ns, p.stat().st_size) for p in parts if p.exists()]

    for _ in range(_COPY_ATTEMPTS):
        shutil.rmtree(folder)
        folder.mkdir()
        try:
            before = state()
            for part in filter(Path.exists, parts):
                copy_apart(part, folder / part.name)
            for file in sorted(spool_folder(path).glob("*.parquet")):
                spool_folder(copy).mkdir(exist_ok=True)
                shutil.copy(file, spool_folder(copy))
            if state() == before:
                return copy
        except OSError:
            continue
    raise ReserveSweepError(f"{path} is in use and cannot be copied; close it and try again")
