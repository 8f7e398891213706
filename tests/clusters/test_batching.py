"""How work is cut into batches, with made-up costs and no processes."""

from collections import Counter
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reservesweep.errors import ReserveSweepError
from reservesweep.sweep.execution.batching import Batcher
from reservesweep.sweep.tasks import Crashed, Done, Scenario, Slice, Toolkit

TOOLKIT = Toolkit("study", {}, {})


def work(scenario, replicates, size=10, models=("B", "D")):
    return Slice(Scenario(scenario, None, "split", "{}", size), 1, range(replicates), models)


def batcher_of(*slices, toolkit=TOOLKIT):
    return Batcher(toolkit, slices, sum(each.n_estimates for each in slices))


def keys(slices):
    return [(x.scenario.id, r, m) for x in slices for r in x.replicates for m in x.models]


def finish(batcher, batch):
    """A replicate costs 0.1 ms for each unit of its size. Returns the batch's seconds."""
    seconds = sum(each.scenario.size * len(each.replicates) / 10_000 for each in batch.slices)
    batcher.learn(batch, Done(None, seconds))
    return seconds


def durations(batcher, slots=2):
    return [finish(batcher, batch) for batch in iter(lambda: batcher.next_batch(slots), None)]


def test_cheap_and_dear_scenarios_both_come_in_batches_of_about_a_second():
    sizes = [1, 2000, 10, 500]
    seconds = durations(batcher_of(*(work(i, 400_000 // x, x) for i, x in enumerate(sizes))))
    assert max(seconds) <= 1.001
    assert len(seconds) < 1.3 * sum(seconds)


def test_many_tiny_scenarios_share_a_batch():
    assert len(durations(batcher_of(*(work(i, 2, 1) for i in range(2000))))) < 30


def test_unseen_worlds_of_all_sizes_fill_their_batches():
    sizes = 10 ** np.random.default_rng(1).uniform(0, 2, 20_000)
    seconds = durations(batcher_of(*(work(i, 2, size) for i, size in enumerate(sizes))))
    assert max(seconds) <= 1.001
    assert np.median(seconds) > 0.6


def test_work_of_unknown_cost_is_tried_with_one_replicate():
    assert keys(batcher_of(work(0, 100)).next_batch(2).slices) == [(0, 0, "B"), (0, 0, "D")]


def test_trials_go_out_no_faster_than_the_scheduler_takes_them(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr("reservesweep.sweep.execution.batching.time", clock)
    batcher = batcher_of(work(0, 100_000))
    trials = list(iter(lambda: batcher.next_batch(1000), None))
    assert len(trials) == 200
    clock.monotonic = lambda: 2.0
    assert len(list(iter(lambda: batcher.next_batch(1000), None))) == 100
    assert batcher.next_batch(1).n_estimates == 2
    finish(batcher, trials[0])
    assert batcher.next_batch(1000).n_estimates > 1000


@pytest.mark.parametrize("seconds_each", [0.1, 3, 60])
def test_a_large_cluster_gets_batches_that_one_scheduler_can_hand_out(seconds_each):
    slots, size = 1000, 100
    replicates = int(slots * seconds_each * 10_000 / size)
    seconds = durations(batcher_of(work(0, replicates, size)), slots)
    # At 50 tasks a second, nothing can end sooner than the larger of these.
    soonest = max(seconds_each, (slots * seconds_each / 50) ** 0.5)
    assert len(seconds) / 50 < 2.1 * soonest and max(seconds) < 1.01 * soonest


def test_batches_shrink_at_the_end_grow_on_a_large_cluster_and_keep_clear_of_the_timeout():
    assert max(durations(batcher_of(work(0, 20_000)))[-3:]) < 0.06
    assert max(durations(batcher_of(work(0, 8_000_000)), slots=400)) == pytest.approx(8, rel=0.01)
    longest = max(durations(batcher_of(work(0, 80_000_000)), slots=4000))
    assert longest == pytest.approx(20, rel=0.01)
    hurried = Toolkit("study", {}, {}, timeout=0.4)
    assert max(durations(batcher_of(work(0, 20_000), toolkit=hurried))) <= 0.101


def test_the_plan_is_read_only_as_far_as_it_is_needed():
    numbers = count()
    batcher = Batcher(TOOLKIT, (work(number, 10**9) for number in numbers), 10**18)
    for _ in range(5):
        finish(batcher, batcher.next_batch(2))
    assert next(numbers) == 1


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(1, 40), min_size=1, max_size=5), st.data())
def test_every_estimate_ends_once_and_only_the_guilty_are_convicted(lengths, data):
    slices = [work(index, length) for index, length in enumerate(lengths)]
    guilty = data.draw(st.sets(st.sampled_from(keys(slices)), max_size=3))
    lost = data.draw(st.sets(st.integers(0, 40), max_size=10))
    # One child is killed by somebody else, whatever it was doing.
    struck = data.draw(st.integers(0, 40))
    batcher, done, convicted = batcher_of(*slices), [], []
    for turn, batch in enumerate(iter(lambda: batcher.next_batch(2), None)):
        dies = turn == struck or guilty & set(keys(batch.slices))
        if turn in lost or (dies and not batch.guarded):
            batcher.retry_lost(batch)
        elif not dies:
            finish(batcher, batch)
            done += keys(batch.slices)
        elif batcher.isolate(batch, Crashed("died")):
            convicted += keys(batch.slices)
    assert set(convicted) == guilty
    assert Counter(done + convicted) == Counter(keys(slices))


def test_losing_every_worker_ends_the_run_soon_instead_of_blaming_a_replicate():
    batcher = batcher_of(work(0, 100_000, 1))
    finish(batcher, batcher.next_batch(2))
    with pytest.raises(ReserveSweepError, match="20 workers in a row were lost"):
        for _ in range(21):
            batcher.retry_lost(batcher.next_batch(2))
