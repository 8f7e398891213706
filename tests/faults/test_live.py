"""`report --live` in a browser, beside a run that is killed and resumed."""

import re
import shlex
import signal
import subprocess
import sys

import pytest

from tests.analysis.browser import browser, open_tab, slide  # noqa: F401
from tests.faults.harness import PACED, ending, family, listening, undisturbed
from tests.support import estimates, wait_until

pytestmark = pytest.mark.slow

PLUGIN = f"--plugin {shlex.quote(str(PACED))}"
SAMPLE = "--theta 10..300:log --set alpha=0.5..4 --sample 64"
STUDY = f"{SAMPLE} --replicates 400 --models B,D,paced {PLUGIN}"
# The same command with shorter rests, so that the test need not wait for minutes.
EAGER = """
from reservesweep.__main__ import main
from reservesweep.analysis.report.live import watcher
watcher._SHARE_FOR_PROGRESS = watcher._SHARE_FOR_FIGURES = 0.25
main()
"""


def address_of(server):
    return re.search(r"http://\S+", server.stderr.readline())[0]


def wait_for(tab, selector, text):
    tab.locator(selector, has_text=re.compile(text)).first.wait_for(timeout=600_000)


def test_the_page_follows_a_run_that_is_killed_and_resumed(browser, launch):  # noqa: F811
    server = launch([sys.executable, "-c", EAGER, "report", "--live"], stderr=subprocess.PIPE)
    address = address_of(server)
    assert [socket.ip for socket in listening(server)] == ["127.0.0.1"]
    tab = open_tab(browser, address, viewport={"width": 1100, "height": 600})
    wait_for(tab, "#progress", "Waiting for a run")

    # A small study first, so that the large one has surfaces from its start.
    ending(launch.reservesweep(f"run {STUDY} --replicates 2 --workers 0"), 0)
    wait_for(tab, ".answer", "is the best over 64 worlds")
    slide(tab, alpha=1)
    tab.locator("summary", has_text="What moves").click()
    map_section = tab.locator("section").first
    map_section.evaluate("x => scrollBy(0, x.getBoundingClientRect().top + 150)")

    def view():
        return (
            tab.locator(".readout .caption").inner_text().split(",")[0].split(),
            round(map_section.bounding_box()["y"], -1),
            tab.locator("details[open]").count(),
        )

    chosen = view()
    assert chosen == (["At", "alpha", "=", "4"], -150, 1)
    launch.brake.touch()
    run = launch.reservesweep(f"run {STUDY} --workers 1")
    wait_for(tab, "#progress", r"of 76,800 estimates.\s+About [\d:]+ left")
    wait_for(tab, ".notice", "Unfinished")
    assert view() == chosen

    run.kill()
    ending(run, -signal.SIGKILL)
    wait_for(tab, "#progress", "No new result for")
    launch.release()
    assert "stay in" not in ending(launch.reservesweep(f"resume --workers 1 {PLUGIN}"), 0)
    wait_for(tab, "#progress", r"76,800 of 76,800 estimates.\s+Finished")
    wait_for(tab, ".byline", "76,800 estimates")
    assert view() == chosen
    assert all(event.startswith(address) for event in tab.events)

    server.send_signal(signal.SIGINT)
    ending(server, 0)
    wait_for(tab, "#progress", "The server has stopped")
    assert estimates(launch.folder / "results.duckdb").equals(undisturbed(STUDY))
    assert [path.name for path in launch.folder.iterdir()] == ["results.duckdb"]


def test_the_server_of_a_script_ends_when_the_script_is_killed(launch):
    script = launch(
        [sys.executable, "-c", "import reservesweep as r; r.report(live=True).wait()"],
        stderr=subprocess.PIPE,
    )
    assert address_of(script) and len(listening(script)) == 1
    script.kill()
    wait_until(lambda: not family(script))
