import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """It fails on any message in the console, and any request beyond the page itself.

    The one exception is the picture by which a report learns whether its folder is there.
    """
    page = browser.new_page(
        viewport={"width": 1280, "height": 768}, permissions=["clipboard-read", "clipboard-write"]
    )
    page.set_default_timeout(20_000)
    complaints = []

    def is_probe(url):
        return url.startswith("file:") and url.endswith("/diagnostics/histogram.png")

    def heard(message):
        if not is_probe(message.location["url"]):
            complaints.append(message.text)

    def requested(sent):
        if not (sent.url.startswith("data:") or sent.is_navigation_request() or is_probe(sent.url)):
            complaints.append(sent.url)

    page.on("console", heard)
    page.on("request", requested)
    page.on("pageerror", lambda error: complaints.append(str(error)))
    yield page
    page.close()
    assert complaints == []
