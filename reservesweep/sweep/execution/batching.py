"""Cutting pending work into batches by its measured cost, and cutting again what goes wrong."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from reservesweep.errors import ReserveSweepError
from reservesweep.sweep.tasks import Batch, Crashed, Done, Slice, Toolkit

T = TypeVar("T", range, tuple[Slice, ...])

# Dask spends milliseconds on a task, so tasks last a second, and longer on a large cluster,
# where the one scheduler is the limit.
_SHORTEST_SECONDS = 0.05
_USUAL_SECONDS = 1.0
_LONGEST_SECONDS = 20.0
_TASKS_PER_SECOND = 50
_TRIALS_AT_ONCE = 200
_MOST_ESTIMATES = 100_000
_MOST_SLICES = 500
_REMEMBERED_COSTS = 256
_PIECES = 8
_CRASHES_TO_CONVICT = 2
_LOSSES_TO_GIVE_UP = 20


class _Guess(NamedTuple):
    """Seconds a replicate, for scenarios up to this size. Larger ones cost more in proportion."""

    cost: float
    size: float


class Batcher:
    def __init__(self, toolkit: Toolkit, slices: Iterable[Slice], n_estimates: int) -> None:
        self._toolkit = toolkit
        self._slices: Iterator[Slice] = iter(slices)
        self._head = next(self._slices, None)
        self._unbatched = n_estimates
        self._again: deque[Batch] = deque()
        self._guarded = bool(toolkit.plugins or toolkit.timeout)
        self._own_costs: dict[tuple[int, tuple[str, ...]], float] = {}
        self._guesses: dict[tuple[str, tuple[str, ...]], _Guess] = {}
        self._trials = 0
        self._began = time.monotonic()

    def next_batch(self, slots: int) -> Batch | None:
        """None if there is nothing to hand out for now."""
        if self._again:
            return self._again.popleft()
        if self._head and self._cost(self._head) is None and not self._may_try(slots):
            return None
        slices: list[Slice] = []
        seconds = self._target_seconds(slots)
        estimates = _MOST_ESTIMATES
        while (head := self._head) and seconds > 0 and estimates > 0 and len(slices) < _MOST_SLICES:
            cost = self._cost(head)
            if slices and (cost is None or cost > seconds):
                break
            count = 1 if cost is None else int(min(seconds / cost, estimates / len(head.models)))
            slices.append(self._take(head, max(count, 1)))
            seconds -= seconds if cost is None else cost * len(slices[-1].replicates)
            estimates -= slices[-1].n_estimates
        return Batch(self._toolkit, tuple(slices), self._guarded) if slices else None

    def learn(self, batch: Batch, done: Done) -> None:
        """Scenarios are fitted together, so only a batch of one gives that one's own cost."""
        replicates = sum(len(each.replicates) for each in batch.slices)
        cost = max(done.seconds, 1e-6) / replicates
        size = sum(each.scenario.size * len(each.replicates) for each in batch.slices) / replicates
        kinds = {(each.scenario.id, each.models) for each in batch.slices}
        # The fewer scenarios a cost rests on, the less it says about the next.
        guess = _Guess(cost * (1 + 1 / len(kinds)), max(size, 1.0))
        for each in batch.slices:
            self._guesses[each.scenario.simulator, each.models] = guess
        if len(kinds) == 1:
            self._own_costs[kinds.pop()] = cost
            if len(self._own_costs) > _REMEMBERED_COSTS:
                del self._own_costs[next(iter(self._own_costs))]

    def retry_lost(self, batch: Batch) -> None:
        """Nothing is blamed. From now on batches are guarded, so a guilty one shows itself."""
        if batch.losses >= _LOSSES_TO_GIVE_UP:
            raise ReserveSweepError(
                f"{batch.losses} workers in a row were lost during the same work; "
                "check their memory limit and walltime"
            )
        self._guarded = True
        pieces = _split(batch) if batch.losses and batch.n_estimates > 1 else [batch]
        # To the front, so that work which keeps losing workers reaches the limit soon.
        self._again.extendleft(replace(x, guarded=True, losses=batch.losses + 1) for x in pieces)

    def isolate(self, batch: Batch, crash: Crashed) -> bool:
        """Queue the parts of a crashed batch. Returns true once it is one guilty estimate."""
        if batch.n_estimates > 1:
            self._again.extend(_split(batch))
            return False
        # One death might have been somebody else's doing.
        if crash.timed_out or batch.crashes + 1 >= _CRASHES_TO_CONVICT:
            return True
        self._again.append(replace(batch, crashes=batch.crashes + 1))
        return False

    def _may_try(self, slots: int) -> bool:
        """Work of unknown cost goes out a replicate at a time, paced on a large cluster."""
        allowed = _TRIALS_AT_ONCE + _TASKS_PER_SECOND * (time.monotonic() - self._began)
        may = slots < _TRIALS_AT_ONCE / 2 or self._trials < allowed
        self._trials += may
        return may

    def _target_seconds(self, slots: int) -> float:
        paced = min(slots / _TASKS_PER_SECOND, _LONGEST_SECONDS)
        seconds = max(_USUAL_SECONDS, paced)
        if self._head and (cost := self._cost(self._head)):
            # Batches shrink towards the end, so that the workers finish together; but not so far
            # that handing out the rest would take longer than one of them.
            left = cost * self._unbatched / len(self._head.models)
            least = max(_SHORTEST_SECONDS, min(paced, math.sqrt(left / _TASKS_PER_SECOND)))
            seconds = min(seconds, max(least, left / (3 * slots)))
        return min(seconds, self._toolkit.timeout / 4) if self._toolkit.timeout else seconds

    def _cost(self, work: Slice) -> float | None:
        """Seconds a replicate: as measured, or a wary guess from the last similar batch."""
        scenario = work.scenario
        if own := self._own_costs.get((scenario.id, work.models)):
            return own
        if guess := self._guesses.get((scenario.simulator, work.models)):
            return guess.cost * max(1.0, scenario.size / guess.size)
        return None

    def _take(self, head: Slice, count: int) -> Slice:
        taken = head
        if count < len(head.replicates):
            taken = replace(head, replicates=head.replicates[:count])
            self._head = replace(head, replicates=head.replicates[count:])
        else:
            self._head = next(self._slices, None)
        self._unbatched -= taken.n_estimates
        return taken


def _split(batch: Batch) -> list[Batch]:
    """By slices, then by replicates, then by models."""
    first = batch.slices[0]
    parts: Sequence[tuple[Slice, ...]]
    if len(batch.slices) > 1:
        parts = _pieces(batch.slices)
    elif len(first.replicates) > 1:
        parts = [(replace(first, replicates=piece),) for piece in _pieces(first.replicates)]
    else:
        parts = [(replace(first, models=(model,)),) for model in first.models]
    return [replace(batch, slices=part) for part in parts]


def _pieces(whole: T) -> list[T]:
    step = -(-len(whole) // _PIECES)
    return [whole[start : start + step] for start in range(0, len(whole), step)]
