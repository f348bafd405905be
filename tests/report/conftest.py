import shutil

import pytest
from playwright.sync_api import sync_playwright

DESKTOP = {"width": 1280, "height": 768}


def is_probe(url):
    """Whether this is the picture by which a report learns that its folder is there."""
    return url.startswith("file:") and url.endswith("/diagnostics/histogram.png")


@pytest.fixture(scope="module")
def tab():
    """One for all tests, since a new one costs Chromium more than most tests do."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-smooth-scrolling"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        page, complaints = browser.new_page(permissions=["clipboard-read", "clipboard-write"]), []

        def heard(message):
            if not is_probe(message.location["url"]):
                complaints.append(message.text)

        def requested(sent):
            if not (sent.is_navigation_request() or sent.url[:5] == "data:" or is_probe(sent.url)):
                complaints.append(sent.url)

        page.on("console", heard)
        page.on("request", requested)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        yield page, complaints


@pytest.fixture
def page(tab):
    """It fails on any message in the console, and any request beyond the page itself."""
    page, complaints = tab
    complaints.clear()
    page.set_viewport_size(DESKTOP)
    yield page
    page.goto("about:blank")
    assert complaints == []
