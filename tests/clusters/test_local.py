"""The local cluster."""

import re
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.faults.harness import ending, listening, undisturbed, wait_for_more, workers_of
from tests.support import estimates, wait_until


@pytest.mark.parametrize("flag", ["", pytest.param("--dashboard", marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_a_local_run_listens_on_loopback_only_and_computes_on_one_thread(launch, flag):
    db = launch.folder / "results.duckdb"
    run = launch.slow_run(f"--workers 2 {flag}", env={"OPENBLAS_NUM_THREADS": "8"})
    wait_for_more(db, run)
    wait_until(lambda: all(worker.children() for worker in workers_of(run)))

    sockets = listening(run)

    # The scheduler and both workers each have a port for Dask and one for HTTP.
    assert [socket.ip for socket in sockets] == ["127.0.0.1"] * 6
    assert [x.environ()["OPENBLAS_NUM_THREADS"] for x in workers_of(run)] == ["1", "1"]
    if flag:
        line = next(line for line in run.stderr if "Dashboard" in line)
        link = re.fullmatch(r"Dashboard: (http://127\.0\.0\.1:(\d+)/status)\n", line)
        assert int(link[2]) in [socket.port for socket in sockets]
        with build_opener(ProxyHandler({})).open(link[1], timeout=60) as page:
            assert b"Dask" in page.read()
    launch.release()
    ending(run, 0)
    assert estimates(db).equals(undisturbed())


@pytest.mark.thorough
def test_workers_that_cannot_start_are_not_restarted_for_ever(cli, tmp_path, monkeypatch):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "sitecustomize.py").write_text("import os; os._exit(7)")
    monkeypatch.syspath_prepend(tmp_path / "broken")
    refusal = cli.refusal("run --theta 10 --workers 1", code=1)
    assert "local workers end as they start (exit code 7)" in refusal
