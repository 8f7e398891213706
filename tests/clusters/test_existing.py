"""Runs on a scheduler and workers that were started separately, as `dask` processes."""

import shutil
import signal
import socket
import time

import pytest
from distributed import Client, Security

import reservesweep
from reservesweep.sweep.execution.clusters import dispatch, pool
from tests.faults.harness import (
    PACED,
    Launcher,
    ending,
    stored,
    undisturbed,
    wait_for_more,
)
from tests.support import EXAMPLES, estimates, wait_until

pytestmark = pytest.mark.thorough

SMALL = "--theta 10,50 --models mack,B,D --seed 1,2 --replicates 300"
WITHOUT_THE_PACKAGE = ("--preload", "import sys; sys.modules['reservesweep'] = None")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """With two workers, in a folder of their own. It has no reservesweep, and needs none."""
    with Launcher(tmp_path_factory.mktemp("cluster")) as launch:
        scheduler = launch.scheduler(*WITHOUT_THE_PACKAGE)
        launch.worker(scheduler)
        launch.worker(scheduler, "--nthreads", 2)
        with Client(scheduler.address, set_as_default=False) as scheduler.client:
            scheduler.client.wait_for_workers(2, timeout=120)
            yield scheduler


@pytest.mark.parametrize("flag", ["--scheduler", "--scheduler-file"])
def test_a_cluster_gives_the_rows_of_a_local_run(cli, scheduler, flag):
    cli.compute(
        f"run {SMALL}", flag, scheduler.file if flag.endswith("file") else scheduler.address
    )
    assert estimates("results.duckdb").equals(undisturbed(SMALL))


@pytest.mark.slow
def test_a_users_own_sampled_study_gives_the_rows_of_a_local_run(cli, scheduler):
    study = EXAMPLES / "own_study/study.toml"
    cli("run --scheduler", scheduler.address, study)
    cli("run --workers 0 --db here.duckdb", study)
    rows = estimates("results.duckdb", "status = 'ok'")
    assert rows.num_rows == 2048 and rows.equals(estimates("here.duckdb"))


def test_a_users_client_is_left_open_and_clean(scheduler, tmp_path):
    client, db = scheduler.client, tmp_path / "results.duckdb"
    theirs = client.submit(abs, -3)
    grid = {"theta": [10, 50], "models": "mack,B,D", "seed": [1, 2], "replicates": 300}

    reservesweep.run(client=client, db=db, **grid)

    assert estimates(db).equals(undisturbed(SMALL))
    assert theirs.result() == 3
    wait_until(lambda: client.who_has().keys() == client.futures.keys() == {theirs.key}, 10)
    assert not any(client.processing().values())


@pytest.mark.slow
def test_a_plugin_and_a_large_dataset_reach_workers_that_cannot_see_their_files(
    cli, scheduler, tmp_path, monkeypatch
):
    data, plugin = tmp_path / "payments.csv", tmp_path / "mine.py"
    cells = [(2015 + origin, lag) for origin in range(5) for lag in range(5 - origin)]
    lines = [
        f"C{index},{origin}-03-01,{origin + lag}-06-01,{(index + 1) ** 0.5 * (5 - lag):.6f}"
        for index, (origin, lag) in enumerate(cells * 2000)
    ]
    data.write_text("\n".join(["claim_id,accident_date,payment_date,amount", *lines]))
    shutil.copy(PACED, plugin)
    study = "--data payments.csv --valuation 2018 --simulator resample --theta 0.01"
    study += " --models D,paced --replicates 4 --plugin mine.py"
    cli.compute(f"run {study} --workers 0 --db local.duckdb")
    (size,) = cli.sql("SELECT octet_length(content) AS n FROM stored_datasets", "--db=local.duckdb")
    assert size["n"] > dispatch._INLINE_BYTES
    connect = Client.__init__

    def delete_files_and_connect(*args, **kwargs):
        data.unlink(missing_ok=True)
        plugin.unlink(missing_ok=True)
        connect(*args, **kwargs)

    monkeypatch.setattr(Client, "__init__", delete_files_and_connect)

    cli.compute(f"run {study} --scheduler", scheduler.address)

    assert not data.exists() and estimates("results.duckdb", "status = 'ok'").num_rows == 8
    assert estimates("results.duckdb").equals(estimates("local.duckdb"))
    wait_until(lambda: not scheduler.client.who_has(), seconds=10)


@pytest.mark.slow
def test_tls_gives_the_same_rows_and_keeps_out_a_client_without_the_key(cli, launch, tmp_path):
    security = Security.temporary()
    (tmp_path / "cert.pem").write_text(security.tls_ca_file)
    (tmp_path / "key.pem").write_text(security.tls_client_key)
    tls = ["--tls-ca-file", "cert.pem", "--tls-cert", "cert.pem", "--tls-key", "key.pem"]
    scheduler = launch.scheduler("--protocol", "tls", *tls)
    launch.worker(scheduler, "--protocol", "tls", *tls)
    bare_address = scheduler.address.removeprefix("tls://")

    for address in scheduler.address, bare_address:
        refusal = cli.refusal(f"run {SMALL} --wait 0.5 --scheduler {address}", code=1)
        assert "cannot reach a scheduler" in refusal and "TLS" in refusal
    cli.compute(f"run {SMALL} --scheduler {bare_address}", *tls)

    assert estimates("results.duckdb").equals(undisturbed(SMALL))


@pytest.mark.slow
def test_unfit_workers_get_no_work_whenever_they_join(cli, launch, tmp_path, monkeypatch):
    db, old = tmp_path / "results.duckdb", tmp_path / "old"
    (old / "reservesweep").mkdir(parents=True)
    (old / "reservesweep" / "__init__.py").touch()
    (old / "reservesweep" / "version.py").write_text("__version__ = '0.0.1'")
    scheduler = launch.scheduler()
    with Client(scheduler.address, set_as_default=False) as client:

        def tasks_run():
            counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
            workers = client.scheduler_info()["workers"]
            return {workers[address]["name"]: count for address, count in counts.items()}

        refusal = cli.refusal(f"run {SMALL} --db a --wait 1 --scheduler", scheduler.address, code=1)
        assert "no worker has come; check that workers were started" in refusal

        launch.worker(scheduler, "--name", "bare", *WITHOUT_THE_PACKAGE)
        client.wait_for_workers(1, timeout=120)
        monkeypatch.setattr(pool, "_UNFIT_PATIENCE", 0.0)
        refusal = cli.refusal("resume --db a --scheduler", scheduler.address, code=1)
        assert "no worker can take this study" in refusal and "ModuleNotFoundError" in refusal

        launch.worker(scheduler, "--name", "fit")
        run = launch.slow_run(f"--scheduler {scheduler.address} --wait 120")
        wait_for_more(db, run)
        launch.worker(scheduler, "--name", "old", cwd=old)
        wait_until(lambda: tasks_run().get("old"))
        wait_for_more(db, run, than=stored(db))
        launch.release()
        errors = ending(run, 0)

        assert f"it has reservesweep 0.0.1, not {reservesweep.__version__}" in errors
        assert errors.count("gets no work") == 2
        # Each has turned down the few batches that were under way when a run first met it.
        assert tasks_run()["bare"] + tasks_run()["old"] <= 12
    assert estimates(db).equals(undisturbed())


@pytest.fixture
def nobody():
    """The address of a port of our own, on which nothing listens."""
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{ours.getsockname()[1]}"


def test_ctrl_c_while_connecting_is_quiet(launch, nobody):
    run = launch.reservesweep(f"run {SMALL} --scheduler {nobody} --wait 600")
    next(line for line in run.stderr if line.startswith("Connecting"))
    time.sleep(0.3)
    run.send_signal(signal.SIGINT)
    ending(run, 130)


@pytest.mark.slow
@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_gets_no_traceback_even_at_exit(launch, address):
    run = launch.reservesweep(f"run {SMALL} --scheduler {address}")
    assert f"cannot reach a scheduler at {address}" in ending(run, 1)


def test_no_scheduler_is_reported_with_what_to_check_and_the_plan_is_kept(cli, nobody):
    assert "--scheduler needs an address" in cli.refusal("run --scheduler ''")
    refusal = cli.refusal(f"run {SMALL} --wait 0.3 --scheduler {nobody}", code=1)
    assert f"cannot reach a scheduler at {nobody}" in refusal and "check that it is" in refusal
    refusal = cli.refusal("resume --wait 0.1 --scheduler-file absent.json", code=1)
    assert "absent.json gives no scheduler's address" in refusal
    assert cli.json("status")[0]["pending"] == undisturbed(SMALL).num_rows


@pytest.mark.slow
def test_a_scheduler_that_stops_answering_ends_the_run(launch):
    scheduler = launch.scheduler()
    launch.worker(scheduler)
    run = launch.slow_run(f"--scheduler {scheduler.address}")
    wait_for_more(launch.folder / "results.duckdb", run)
    scheduler.send_signal(signal.SIGSTOP)
    assert "lost the scheduler" in ending(run, 1)
