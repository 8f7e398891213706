"""Ctrl-C, kill -9 and a reader, as they meet a local run."""

import os
import shlex
import signal
import time

import duckdb
import psutil
import pytest

from reservesweep.sweep.execution.processes import interrupts
from tests.faults import paced
from tests.faults.harness import (
    PLANNED,
    assert_resumes_exactly,
    ending,
    stored,
    undisturbed,
    wait_for_more,
    workers_of,
)
from tests.support import estimates, wait_until

pytestmark = pytest.mark.thorough

# No plugin, so the workers compute it themselves.
PLAIN, PLAIN_SIZE = "--theta 100,1000 --models B,D --replicates 5000", 20_000


def test_ctrl_c_keeps_what_finished_and_prints_a_command_that_finishes_the_rest(launch, cli):
    db = launch.folder / "my results.duckdb"
    run = launch.slow_run("--workers 1 --study mine --db", db)
    before = wait_for_more(db, run)
    os.killpg(run.pid, signal.SIGINT)

    errors = ending(run, 130)

    assert before <= stored(db) < PLANNED
    assert cli.sql("SELECT ending FROM runs", "--db", db) == [{"ending": "interrupted"}]
    program, *words = shlex.split(errors.partition("To carry on: ")[2])
    assert program == "reservesweep"
    cli(shlex.join(words), "--workers", 0)
    assert estimates(db).drop(["study"]).equals(undisturbed().drop(["study"]))


def test_ctrl_c_during_the_workers_head_start_leaves_none_behind(launch):
    run = launch.slow_run("--workers 2")
    wait_until(lambda: workers_of(run))
    os.killpg(run.pid, signal.SIGINT)
    ending(run, 130)


@pytest.mark.slow
def test_ctrl_c_while_workers_connect_leaves_none_behind(launch):
    run = launch.slow_run("--workers 2")
    wait_until(lambda: psutil.Process(run.pid).net_connections("inet"))
    os.killpg(run.pid, signal.SIGINT)
    assert "To carry on: reservesweep resume" in ending(run, 130)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0.05 * step for step in range(12)])
def test_ctrl_c_at_any_moment_of_start_up_is_quiet(launch, delay):
    run = launch.slow_run()
    wait_until(lambda: any("duckdb" in x.path for x in psutil.Process(run.pid).memory_maps()))
    time.sleep(delay)
    os.killpg(run.pid, signal.SIGINT)
    ending(run, 130)


@pytest.mark.slow
def test_sigterm_ends_a_run_that_has_no_workers_in_good_order(launch):
    db = launch.folder / "results.duckdb"
    run = launch.slow_run("--workers 0")
    wait_for_more(db, run)
    run.terminate()
    assert "To carry on" in ending(run, 143)
    assert_resumes_exactly(db)


@pytest.mark.slow
def test_a_run_survives_a_killed_worker_and_resumes_exactly_after_kill_9(launch):
    db = launch.folder / "results.duckdb"
    run = launch.reservesweep(f"run {PLAIN} --workers 1")
    wait_for_more(db, run)
    (worker,) = workers_of(run)
    worker.kill()
    wait_until(lambda: [each for each in workers_of(run) if each != worker and each.children()])
    run.kill()
    ending(run, -signal.SIGKILL)

    assert 0 < stored(db) < PLAIN_SIZE
    assert_resumes_exactly(db, PLAIN)


@pytest.mark.slow
def test_readers_see_spooled_rows_and_a_killed_coordinator_loses_only_seconds(launch, cli):
    db = launch.folder / "results.duckdb"
    run = launch.slow_run()
    wait_for_more(db, run)

    def seen_beyond_the_file():
        (status,), (count,) = cli.json("status"), cli.sql("SELECT count(*) AS n FROM estimates")
        try:
            with duckdb.connect(db, read_only=True) as plain:
                ((folded,),) = plain.execute("SELECT count(*) FROM estimates").fetchall()
        except duckdb.IOException:
            return False
        return folded < status["stored"] <= count["n"] < PLANNED == status["planned"]

    wait_until(seen_beyond_the_file)
    wait_until(lambda: launch.brake.stat().st_size * paced.SECONDS > 4.5)
    run.kill()
    ending(run, -signal.SIGKILL)

    lost = launch.brake.stat().st_size - estimates(db, "model = 'paced'").num_rows
    assert lost * paced.SECONDS < 3


def test_ctrl_c_ends_a_long_query_at_once(launch, cli):
    cli.compute("run --theta 10 --replicates 2 --workers 0")
    query = launch.reservesweep("query", "SELECT sum(hash(i)) FROM range(10_000_000_000_000) t (i)")
    process = psutil.Process(query.pid)
    wait_until(lambda: any(file.path.endswith(".duckdb") for file in process.open_files()))
    time.sleep(0.5)
    query.send_signal(signal.SIGINT)
    ending(query, 130)


def test_an_interruption_counts_even_if_a_library_turns_it_into_another_error():
    with pytest.raises(interrupts.Terminated), interrupts.interruptible():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise RuntimeError("Query interrupted") from None


def test_a_deferred_signal_waits_for_the_end_of_the_block_and_handlers_are_put_back():
    before, steps = signal.getsignal(signal.SIGTERM), []
    with pytest.raises(interrupts.Terminated), interrupts.deferred():
        signal.raise_signal(signal.SIGTERM)
        steps.append("finished")
    assert steps == ["finished"] and signal.getsignal(signal.SIGTERM) == before
