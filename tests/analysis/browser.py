"""Chromium, for the tests that look at a page. They skip without it."""

import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


def open_tab(browser, address, **options):
    """Its `events` gather each request, message and error."""
    tab = browser.new_context(**options).new_page()
    tab.set_default_timeout(120_000)
    events = tab.events = []
    tab.on("request", lambda request: events.append(request.url))
    tab.on("console", lambda message: events.append(message.text))
    tab.on("pageerror", lambda error: events.append(error.stack))
    tab.goto(address)
    return tab


def slide(tab, **shares):
    """Move each of these sliders to a share of its length, and wait for the drawing."""
    for label, share in shares.items():
        slider = tab.get_by_role("slider", name=label, exact=True)
        slider.fill(str(round(share * int(slider.get_attribute("max")))))
    tab.evaluate("new Promise(requestAnimationFrame)")
