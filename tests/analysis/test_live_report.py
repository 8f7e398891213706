"""`report --live`. tests/faults/test_live.py has it in a browser, beside a run that is killed."""

import re
from dataclasses import replace
from datetime import datetime
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import reservesweep
from reservesweep.analysis.report.live import watcher as watching
from reservesweep.analysis.report.live.progress import Progress, RunState
from reservesweep.analysis.report.live.server import serving
from reservesweep.analysis.report.live.watcher import Allowance, Watcher
from reservesweep.analysis.report.page import Figure
from reservesweep.store.reader import reading_a_copy
from tests.support import wait_until

RUN = "run --workers 0 --theta 5 --replicates"
BEGUN = RunState("study", datetime(2026, 1, 1), None, planned=1000, stored=0, failed=0)


def fetch(address, path="/", method="GET", **headers):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        found = response.status, response.read().decode()
    connection.close()
    return found


def edition_of(html):
    return re.search('data-edition="(.*?)"', html)[1]


@pytest.fixture
def tireless(monkeypatch):
    """No rests, and no figures."""
    monkeypatch.setattr(Allowance, "is_rested", True)
    monkeypatch.setattr(Figure, "inline_svg", lambda _: "")


def test_it_serves_the_page_to_this_machine_and_nothing_else():
    with serving(lambda edition: f"the page{edition}", 0) as address:
        assert address.startswith("http://127.0.0.1:")
        assert fetch(address) == (200, "the page")
        assert fetch(address, "/?edition=1", Host="localhost:8000") == (200, "the page1")
        refused = [
            fetch(address, Host="elsewhere"),
            fetch(address, Host="127.0.0.1x"),
            fetch(address, "/results.duckdb"),
            fetch(address, "/../results.duckdb"),
            fetch(address, method="POST"),
        ]
        assert [status for status, _ in refused] == [403, 403, 404, 404, 405]
        assert not any("the page" in body for _, body in refused)
    with pytest.raises(ConnectionRefusedError):
        fetch(address)


@pytest.mark.thorough
def test_it_waits_for_a_store_follows_it_and_writes_nothing(cli, tireless):
    db = Path("results.duckdb")
    watcher = Watcher(db, None)
    watcher.update()
    assert "Waiting for a run" in watcher.html("") and not list(Path().iterdir())

    editions = []
    for replicates in 4, 8:
        cli(f"{RUN} {replicates} --study <b>")
        stored = db.read_bytes()
        watcher.update()
        html = watcher.html("")
        assert f"study &lt;b&gt;: {2 * replicates} of {2 * replicates} estimates" in html
        assert "Finished." in html and "lowest claimed" in html and "<b>" not in html
        assert db.read_bytes() == stored and list(Path().iterdir()) == [db]
        editions.append(edition_of(html))

    watcher.update()
    assert "<main>" in watcher.html(editions[0]) and "<main>" not in watcher.html(editions[1])

    db.write_text("no database")
    watcher.update()
    assert "is not a reservesweep database" in watcher.html("")
    assert edition_of(watcher.html("")) == editions[1]


def test_it_cuts_its_rest_short_only_once_the_runs_are_over(cli, monkeypatch):
    monkeypatch.setattr(Figure, "inline_svg", lambda _: "")
    monkeypatch.setattr(watching, "_SHARE_FOR_FIGURES", 1e-9)
    monkeypatch.setattr(watching, "_SHARE_FOR_PROGRESS", float("inf"))
    monkeypatch.setattr(watching, "_LEAST_REST_SECONDS", 0)
    watcher = Watcher(Path("results.duckdb"), None)
    for replicates in 2, 3:
        cli(f"{RUN} {replicates}")
        watcher.update()
        assert "· 4 estimates in" in watcher.html("")
    watcher.update()
    assert "· 6 estimates in" in watcher.html("")


def test_it_does_nothing_while_nobody_looks(cli, tireless, monkeypatch):
    cli(f"{RUN} 2")
    watcher = Watcher(Path("results.duckdb"), None)
    monkeypatch.setattr(watching, "_WATCHED_SECONDS", -1)
    watcher.update()
    assert "Waiting for a run" in watcher.html("")


def test_a_run_folds_its_results_while_the_page_is_worked_out(cli):
    cli(f"{RUN} 2")
    with reading_a_copy(Path("results.duckdb")) as reader:
        assert "stay in" not in cli(f"{RUN} 3").stderr
        assert reader.rows("SELECT count(*) AS n FROM estimates") == [{"n": 4}]
    assert list(Path().iterdir()) == [Path("results.duckdb")]


def test_work_is_followed_by_a_rest_in_proportion(monkeypatch):
    clock = [100.0]
    monkeypatch.setattr(watching.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(watching, "_cpu_seconds", iter([10.0, 13.0]).__next__)
    monkeypatch.setattr(watching, "CPU_COUNT", 2)
    allowance = Allowance(0.05)
    with allowance.spending():
        assert allowance.is_rested
    clock[0] = 129.0
    assert not allowance.is_rested
    clock[0] = 131.0
    assert allowance.is_rested


def test_the_time_left_leaves_out_the_queue_and_the_time_before_a_resume():
    progress = Progress()

    def outlook(now, **changes):
        progress.record(replace(BEGUN, **changes), now)
        return progress.outlook()

    assert outlook(0) == outlook(500, stored=100) == "Measuring the pace."
    assert outlook(510, stored=200) == "About 0:01:20 left."
    assert outlook(600, stored=200).startswith("No new result for 0:01:30.")
    resumed = {"started_at": datetime(2026, 1, 2)}
    assert outlook(700, stored=200, **resumed) == "Measuring the pace."
    assert outlook(710, stored=600, **resumed) == "About 0:00:10 left."
    assert "has stopped" in outlook(720, stored=700, ending="interrupted", **resumed)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--live -o page.html", "writes no file"),
        ("--live --figures figures", "writes no file"),
        ("--port 8000", "needs --live"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(cli, flags, complaint):
    assert complaint in cli.refusal(f"report {flags}")


def test_a_port_in_use_and_a_file_that_is_no_store_are_refused(cli):
    with serving(str, 0) as address:
        assert "another with --port" in cli.refusal("report --live --port", urlsplit(address).port)
    Path("results.duckdb").write_text("no database")
    assert "is not a reservesweep database" in cli.refusal("report --live")


@pytest.mark.slow
def test_from_python_it_serves_beside_a_run_in_the_same_process(cli):
    with reservesweep.report(live=True) as live:
        assert "Waiting for a run" in fetch(live.url)[1]
        reservesweep.run(theta=[50, 250], replicates=20, workers=0)
        wait_until(lambda: "drops below" in fetch(live.url)[1], seconds=180)
        with pytest.raises(reservesweep.InputError, match="another with --port"):
            reservesweep.report(live=True, port=urlsplit(live.url).port)
    with pytest.raises(ConnectionRefusedError):
        fetch(live.url)
