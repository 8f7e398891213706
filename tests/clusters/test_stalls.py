"""A run that makes no progress says why, and one paused worker does not stop it."""

import asyncio
import logging
import threading
import time
from contextlib import contextmanager

import distributed
import pytest
from distributed.core import Status

import reservesweep
from reservesweep import stalls
from reservesweep.store.spool import Spool
from reservesweep.sweep.execution import session, worker
from reservesweep.sweep.execution.clusters import dispatch
from tests.faults.harness import undisturbed
from tests.support import estimates, wait_until

SMALL = {"theta": [10, 50], "replicates": 50}


@pytest.fixture
def notes(monkeypatch):
    lines = []
    monkeypatch.setattr(stalls, "_FIRST_SECONDS", 0.2)
    monkeypatch.setattr(stalls, "_REPEAT_SECONDS", 0.2)
    handler = logging.Handler()
    handler.emit = lambda record: lines.append(record.getMessage())
    monkeypatch.setattr(logging.getLogger("reservesweep"), "handlers", [handler])
    return lines


def until_said(notes, words):
    wait_until(lambda: any("No progress for" in line and words in line for line in notes))


@contextmanager
def cluster(workers, threads=1):
    """In threads of this process, where a test can reach into the workers."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    options |= {"worker_dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=threads, processes=False, **options
        ) as running,
        distributed.Client(running, set_as_default=False) as client,
    ):
        yield client


def set_status(each, status):
    """As Dask's memory monitor does at 80% of the limit."""
    each.loop.add_callback(setattr, each, "status", status)


def run_until_said(notes, words, then, **keywords):
    def wait():
        try:
            until_said(notes, words)
        finally:
            then()

    (waiter := threading.Thread(target=wait)).start()
    summary = reservesweep.run(**SMALL, **keywords)
    waiter.join()
    assert any(words in line for line in notes) and summary.replicates.sum() == 200


def test_a_paused_workers_batches_go_to_another(cli, monkeypatch):
    compute, paused = worker.compute, []

    def pause_the_first(*arguments):
        if not paused:
            paused.append(distributed.get_worker())
            # With its next batch beside it, which it will then never start.
            wait_until(lambda: paused[0].state.ready)
            set_status(paused[0], Status.paused)
            wait_until(lambda: paused[0].status == Status.paused)
        return compute(*arguments)

    monkeypatch.setattr(worker, "run", pause_the_first)
    with cluster(2) as client:
        reservesweep.run(client=client, **SMALL)
        assert paused[0].status == Status.paused
    assert estimates("results.duckdb").equals(undisturbed("--theta 10,50 --replicates 50"))


def test_a_worker_that_leaves_while_they_are_polled_does_not_hide_the_others(cli):
    """As one does at the end of its job's walltime: still connected, but no longer running."""

    def first_answering(name, answer):
        real, answers = handlers[name], [answer]
        handlers[name] = lambda: answers.pop() if answers else real()

    with cluster(1) as client:
        handlers = client.cluster.scheduler.handlers
        first_answering("ncores", {"tcp://127.0.0.1:1": 1})
        first_answering("ncores_running", {})
        assert reservesweep.run(**SMALL, client=client, wait=10).replicates.sum() == 200


def test_a_large_clusters_tasks_reach_the_scheduler_in_few_graphs(cli):
    """It takes one graph at a time, so among 1,000 workers' heartbeats single tasks trickle in."""
    sizes = []

    class Graphs(distributed.SchedulerPlugin):
        def update_graph(self, scheduler, *, keys, **others):
            sizes.append(len(keys))

    with cluster(1, threads=90) as client:
        client.cluster.scheduler.add_plugin(Graphs())
        reservesweep.run(client=client, **SMALL)
    assert sum(sizes) >= 50 and len(sizes) <= sum(sizes) / 10
    assert estimates("results.duckdb").equals(undisturbed("--theta 10,50 --replicates 50"))


def test_results_are_collected_before_a_slow_cluster_is_full(cli, monkeypatch):
    """Otherwise nothing would be stored, or learnt of the costs, until it was."""
    submit, collect, events = dispatch.Dispatcher.submit, dispatch.Dispatcher.collect, []
    monkeypatch.setattr(session, "_HAND_OUT_SECONDS", 0.01)

    def slowly(*arguments):
        events.append("s")
        time.sleep(0.011)
        submit(*arguments)

    monkeypatch.setattr(dispatch.Dispatcher, "submit", slowly)
    monkeypatch.setattr(dispatch.Dispatcher, "collect", lambda x: events.append("c") or collect(x))
    with cluster(1, threads=4) as client:
        reservesweep.run(client=client, **SMALL)
    assert "sc" in "".join(events) and "ss" not in "".join(events)


def test_paused_workers_are_named_as_the_reason(cli, notes):
    with cluster(1) as client:
        (only,) = client.cluster.workers.values()
        set_status(only, Status.paused)
        words = "Dask has paused every worker"
        run_until_said(notes, words, lambda: set_status(only, Status.running), client=client)


def test_so_are_other_peoples_tasks(cli, notes):
    with cluster(1) as client:
        event = distributed.Event(client=client)
        theirs = client.submit(event.wait)
        wait_until(lambda: any(client.processing().values()))
        run_until_said(notes, "busy with other tasks", event.set, client=client)
        assert theirs.result()


def test_so_is_a_scheduler_that_has_not_taken_the_tasks(cli, notes, monkeypatch):
    send = dispatch.Dispatcher._send_unsent
    is_free = threading.Event()

    async def late(dispatcher):
        await asyncio.to_thread(is_free.wait)
        return await send(dispatcher)

    monkeypatch.setattr(dispatch.Dispatcher, "_send_unsent", late)
    with cluster(1) as client:
        run_until_said(notes, "is slow to take our tasks", is_free.set, client=client)


def test_so_is_a_scheduler_that_does_not_answer(cli, notes, monkeypatch):
    monkeypatch.setattr(dispatch, "_ANSWER_SECONDS", 0.1)
    with cluster(1) as client:
        answers, handlers = asyncio.Event(), client.cluster.scheduler.handlers
        for name in "ncores", "processing":

            async def late(answer=handlers[name], **keywords):
                await answers.wait()
                return answer(**keywords)

            handlers[name] = late
        words = "does not answer"
        run_until_said(notes, words, lambda: client.loop.add_callback(answers.set), client=client)


@pytest.mark.parametrize("on_dask", [False, True])
def test_so_is_a_slow_model(cli, notes, monkeypatch, on_dask):
    compute, released = worker.compute, threading.Event()
    monkeypatch.setattr(worker, "compute", lambda *x: released.wait() and compute(*x))
    words = "still fitting B, D to split at theta"
    with cluster(int(on_dask)) as client:
        place = {"client": client} if on_dask else {"workers": 0}
        run_until_said(notes, words, released.set, **place)


def test_so_is_a_disk_that_hangs(cli, notes, monkeypatch):
    write = Spool.write

    def hang(self, table, rows):
        if table == "replicate_results":
            until_said(notes, "its disk may be slow")
        write(self, table, rows)

    monkeypatch.setattr(Spool, "write", hang)
    assert reservesweep.run(workers=0, **SMALL).replicates.sum() == 200


def test_work_that_makes_progress_gets_no_note(notes, monkeypatch):
    monkeypatch.setattr(stalls, "_FIRST_SECONDS", 1.0)
    with stalls.watching("stuck") as progressed:
        for _ in range(150):
            time.sleep(0.01)
            progressed()
        assert not notes
        until_said(notes, "stuck")
