"""One run of a coordinator: the store's lock, a record of the run, workers on first need, and the
loop that keeps them busy and stores what comes back."""

import json
import platform
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import pyarrow as pa

from reservesweep.errors import ReserveSweepError
from reservesweep.notes import counted, note
from reservesweep.plugins.loading import PluginCatalogue
from reservesweep.reserving.compiled import compile_kernels
from reservesweep.reserving.features import REPORTED
from reservesweep.settings.commands import SessionSettings
from reservesweep.stalls import watching
from reservesweep.store.queries import stored_query
from reservesweep.store.reader import Reader
from reservesweep.store.rows import ResultRows
from reservesweep.store.writer import Writer, writing
from reservesweep.sweep.execution.batching import Batcher
from reservesweep.sweep.execution.clusters import Launcher, check_cluster
from reservesweep.sweep.execution.hints import how_to_resume, this_command
from reservesweep.sweep.execution.processes import interrupts
from reservesweep.sweep.execution.worker import failed_row, unpack
from reservesweep.sweep.planning import corrections
from reservesweep.sweep.planning.pending import Pending
from reservesweep.sweep.planning.plan import Plan
from reservesweep.sweep.planning.versions import load_toolkit
from reservesweep.sweep.progress import progress
from reservesweep.sweep.tasks import Batch, BatchResult, Crashed, Done, Executor, Toolkit
from reservesweep.version import __version__

_RECORDED_PACKAGES = ("numpy", "scipy", "statsmodels", "duckdb", "distributed")
_HAND_OUT_SECONDS = 0.5

Chore = Callable[[], object]
"""Work of the coordinator's own that it will need later, and can do while it waits."""


@dataclass
class Tally:
    """The estimates that this run has computed."""

    computed: int = 0
    failed: int = 0


class Session:
    def __init__(
        self, settings: SessionSettings, study: str, writer: Writer, launcher: Launcher
    ) -> None:
        self.study = study
        self.writer = writer
        self.tally = Tally()
        self._settings = settings
        self._launcher = launcher
        self._run_id: str | None = None

    @property
    def has_started(self) -> bool:
        return self._run_id is not None

    def extend(self, *plans: Plan, meanwhile: Iterable[Chore] = (), **requests: Any) -> None:
        """Add plans that share no estimate to the study, and compute what it lacks of them.

        `requests` are further `Additions`, which are stored with the plans. If the workers finish
        first, some of the chores of `meanwhile` stay undone.
        """
        for plan in plans:
            with watching(self.writer.stall_reason), self.writer.reading() as reader:
                additions = plan.additions(reader)
            with watching(self.writer.stall_reason), interrupts.deferred():
                self.writer.add_plan(replace(additions, **requests))
        self.complete(pa.concat_tables(plan.wanted for plan in plans), meanwhile)

    def complete(self, wanted: pa.Table | None = None, meanwhile: Iterable[Chore] = ()) -> None:
        """Compute what is missing from these plans, or from the whole study."""
        with ExitStack() as stack:
            with watching(self.writer.stall_reason), self.writer.reading() as reader:
                if wanted is None:
                    wanted = reader.table(stored_query("study_plans"), study=self.study)
                pending = stack.enter_context(closing(Pending(reader, wanted)))
                if not pending.n_estimates:
                    return
                toolkit, catalogue = self.toolkit(reader, pending.ingredients)
                datasets = reader.encoded_datasets(pending.dataset_ids)
                correction = corrections.correction(reader, self.study, wanted)
            if correction:
                self.writer.add_plan(correction.additions)
                self.complete(correction.wanted)
                return
            if not self.has_started:
                self.record("started")
            if _works_on_claims(pending, catalogue, datasets):
                # Here, so that it is said once, and workers on this disk need only load them.
                compile_kernels()
                toolkit = replace(toolkit, compiled=True)
            executor = self._launcher.executor
            _compute_pending(
                toolkit, pending, datasets, executor, self.writer, self.tally, iter(meanwhile)
            )
        with watching(self.writer.stall_reason), interrupts.deferred():
            self.writer.flush()

    def toolkit(
        self, reader: Reader, ingredients: set[tuple[str, str]]
    ) -> tuple[Toolkit, PluginCatalogue]:
        settings = self._settings
        toolkit, catalogue = load_toolkit(reader, self.study, ingredients, settings.plugin)
        return replace(toolkit, timeout=settings.compute.timeout), catalogue

    def record(self, event: str) -> None:
        self._run_id = self._run_id or uuid.uuid4().hex
        row = {"run_id": self._run_id, "study": self.study, "event": event, "happened_at": now()}
        details = {"command": this_command(), "versions": _versions()}
        self.writer.add_run_event(row | details)


@contextmanager
def launching(settings: SessionSettings, for_claims: bool = False) -> Iterator[Launcher]:
    """A new store means work for certain, so its workers load while the block plans that work.

    If that is known to be `for_claims`, they load Numba too.
    """
    with closing(Launcher(settings.compute)) as launcher:
        if not settings.db.exists():
            launcher.give_head_start(for_claims)
        yield launcher


@contextmanager
def coordinating(
    settings: SessionSettings, study: str, launcher: Launcher | None = None
) -> Iterator[Session]:
    """However the block ends, what was computed is stored and the workers are gone."""
    check_cluster(settings.compute)
    start = time.monotonic()
    ending = "failed"
    session = None
    try:
        with interrupts.interruptible(), ExitStack() as stack:
            try:
                launcher = launcher or stack.enter_context(launching(settings))
                with watching(f"still opening {settings.db}"), interrupts.deferred():
                    writer = stack.enter_context(writing(settings.db))
                stack.callback(launcher.close)  # Before the last fold, which may take a while.
                session = Session(settings, study, writer, launcher)
                yield session
                ending = "finished"
            except KeyboardInterrupt:
                ending = "interrupted"
                raise
            finally:
                with interrupts.deferred(), stack.pop_all():
                    if session and session.has_started:
                        with watching(session.writer.stall_reason):
                            session.writer.flush()
                            session.record(ending)
    except KeyboardInterrupt:
        if session is not None:
            note(f"Interrupted. What had finished is stored. {how_to_resume(settings, study)}")
        raise
    except ReserveSweepError as error:
        if session is None or not session.has_started:
            raise
        raise ReserveSweepError(f"{error}. {how_to_resume(settings, study)}") from None
    if session.tally.computed:
        failed = f", of which {session.tally.failed:,} failed" if session.tally.failed else ""
        count = counted(session.tally.computed, "estimate")
        seconds = time.monotonic() - start
        note(f"Computed {count} in {seconds:,.1f} s{failed}.")
    else:
        note(f'Nothing to compute: study "{study}" already holds all of it.')


def _compute_pending(
    toolkit: Toolkit,
    pending: Pending,
    datasets: Mapping[str, bytes],
    executor: Executor,
    writer: Writer,
    tally: Tally,
    chores: Iterator[Chore],
) -> None:
    batcher = Batcher(toolkit, pending, pending.n_estimates)
    left = pending.n_estimates
    under_way = 0
    own_delay = None

    def stall_reason() -> str:
        return own_delay or executor.stall_reason()

    with progress(left, "estimates") as advance, watching(stall_reason) as progressed:
        while left:
            # A signal waits for the end of the round, so that what came back in it is kept.
            with interrupts.deferred():
                under_way += _hand_out(batcher, executor, datasets)
                returned = executor.collect()
                under_way -= len(returned)
                stored = 0
                for batch, result in returned:
                    if (rows := _settle(batcher, batch, result)) is not None:
                        writer.add_results(rows)
                        stored += len(rows)
                        tally.failed += int(rows.columns["failed"].sum())
                tally.computed += stored
                own_delay = writer.stall_reason
                writer.tick()
            left -= stored
            advance(stored)
            if stored:
                progressed()
            if under_way and not returned and (chore := next(chores, None)):
                own_delay = "the coordinator is busy with its own part of the work"
                chore()
            own_delay = None


def _hand_out(batcher: Batcher, executor: Executor, datasets: Mapping[str, bytes]) -> int:
    """How many went. It soon stops, or a large cluster would keep the first results waiting."""
    deadline = time.monotonic() + _HAND_OUT_SECONDS
    count = 0
    while executor.has_room() and (batch := batcher.next_batch(executor.slots)):
        executor.submit(batch, {key: datasets[key] for key in batch.dataset_ids})
        count += 1
        if time.monotonic() > deadline:
            break
    return count


def _settle(batcher: Batcher, batch: Batch, result: BatchResult) -> ResultRows | None:
    """The rows to store, or None if the batch goes round again."""
    if isinstance(result, Done):
        batcher.learn(batch, result)
        return result.rows
    if not isinstance(result, Crashed):
        batcher.retry_lost(batch)
    elif batcher.isolate(batch, result):
        return failed_row(batch, result.reason)
    return None


def _works_on_claims(
    pending: Pending, catalogue: PluginCatalogue, datasets: Mapping[str, bytes]
) -> bool:
    """`open-claims` also takes triangles of counts, for which nothing is compiled."""
    # All are loaded, since importing one declares its kernels.
    models = [catalogue.model(name) for kind, name in pending.ingredients if kind == "model"]
    simulators = [catalogue.simulator(x) for kind, x in pending.ingredients if kind == "simulator"]
    if any(simulator.compiled for simulator in simulators):
        return True
    if not any(model.compiled for model in models):
        return False
    scenarios = (unpack(work.scenario, catalogue, datasets) for work in pending)
    return any(REPORTED in simulator.gives(data, params) for data, simulator, params in scenarios)


@cache
def _versions() -> str:
    versions = {"reservesweep": __version__, "python": platform.python_version()}
    return json.dumps(versions | {name: version(name) for name in _RECORDED_PACKAGES})


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)
