"""The site that `make docs` builds, opened from files as a reader would open it."""

import re
import shutil
import subprocess
import sys
from urllib.parse import unquote

import pytest

import reservesweep
from tests.support import ROOT

pytestmark = pytest.mark.slow


def build(source, site):
    pytest.importorskip("sphinx")
    flags = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs/site"]
    command = [sys.executable, "-m", "sphinx", *flags, source, site]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    built = build(ROOT, folder)
    assert built.returncode == 0, built.stderr
    return folder


def test_the_reference_has_every_public_name_and_the_shared_keywords(site):
    page = (site / "docs/api.html").read_text(encoding="utf-8")
    assert set(re.findall(r'id="reservesweep\.(\w+)"', page)) == set(reservesweep.__all__)
    assert "<strong>tls_ca_file</strong>" in page and "<strong>with_</strong>" in page


def test_every_linked_file_is_inside_the_site(site):
    targets = {
        (page.parent / unquote(target)).resolve()
        for page in site.rglob("*.html")
        for target in re.findall(
            r'(?:href|src)="(?!https?:|data:)([^"#?]+)', page.read_text("utf-8")
        )
    }
    assert {"chainladder_model.py", "ARCHITECTURE.html"} <= {x.name for x in targets}
    assert [x for x in targets if not (x.is_file() and x.is_relative_to(site.resolve()))] == []


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on the PATH")
def test_search_and_formulas_work_without_a_network(site):
    playwright = pytest.importorskip("playwright.sync_api")
    requests = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_context(offline=True).new_page()
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto((site / "index.html").as_uri())
        for term in "donor", "θ":
            tab.locator("input.sidebar-search").fill(term)
            tab.keyboard.press("Enter")
            tab.locator("#search-results a[href*='index.html']").first.click()
            playwright.expect(tab.locator("#glossary td", has_text=term).first).to_be_visible()
        tab.goto((site / "docs/triangle-models.html").as_uri())
        playwright.expect(tab.locator("math mfrac").first).to_be_visible()
        browser.close()
    assert [url for url in requests if not url.startswith("file:")] == []


def test_a_broken_link_fails_the_build(tmp_path):
    (tmp_path / "source/docs").mkdir(parents=True)
    (tmp_path / "source/docs/index.md").write_text("# Manual\n\n[Lost](lost.md)\n")
    built = build(tmp_path / "source", tmp_path / "site")
    assert built.returncode != 0 and "lost" in built.stderr
