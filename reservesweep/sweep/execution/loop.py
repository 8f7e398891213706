"""The run loop: keep the executor full, and store what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass

from reservesweep.stalls import watching
from reservesweep.store.rows import Rows
from reservesweep.store.writer import Writer
from reservesweep.sweep.execution.batching import Batcher
from reservesweep.sweep.execution.processes import interrupts
from reservesweep.sweep.execution.worker import failed_row
from reservesweep.sweep.planning.pending import Pending
from reservesweep.sweep.progress import progress
from reservesweep.sweep.tasks import Batch, BatchResult, Crashed, Done, Executor, Toolkit


@dataclass
class Tally:
    """The estimates that this run has computed."""

    computed: int = 0
    failed: int = 0


def compute_pending(
    toolkit: Toolkit,
    pending: Pending,
    datasets: Mapping[str, bytes],
    executor: Executor,
    writer: Writer,
    tally: Tally,
) -> None:
    batcher = Batcher(toolkit, pending, pending.n_estimates)
    left = pending.n_estimates
    is_writing = False

    def holdup() -> str:
        return writer.holdup if is_writing else executor.holdup()

    with progress(left, "estimates") as advance, watching(holdup) as progressed:
        while left:
            # A signal waits for the end of the round, so that what came back in it is kept.
            with interrupts.deferred():
                while executor.has_room() and (batch := batcher.next_batch(executor.slots)):
                    executor.submit(batch, {key: datasets[key] for key in batch.dataset_ids})
                stored = 0
                for batch, result in executor.collect():
                    if (rows := _settle(batcher, batch, result)) is not None:
                        writer.add_results(rows)
                        stored += len(rows)
                        tally.failed += int(rows.columns["failed"].sum())
                tally.computed += stored
                is_writing = True
                writer.tick()
                is_writing = False
            left -= stored
            advance(stored)
            if stored:
                progressed()


def _settle(batcher: Batcher, batch: Batch, result: BatchResult) -> Rows | None:
    """The rows to store, or None if the batch goes round again."""
    if isinstance(result, Done):
        batcher.learn(batch, result)
        return result.rows
    if not isinstance(result, Crashed):
        batcher.retry_lost(batch)
    elif batcher.isolate(batch, result):
        return failed_row(batch, result.reason)
    return None
