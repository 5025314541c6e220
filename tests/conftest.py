import os
import shutil

import pytest

NO_BACKGROUND_TRAFFIC = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests of a running service mostly wait."""
    from autotune.workers import usable_cores

    return usable_cores() + 1


@pytest.fixture(scope="module")
def undrawn():
    """Each of the service's reports is only its gains. Drawing one takes as long as a fit."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "autotune.service.evidence.report_html",
            lambda result, **_: repr(result.recommendation and result.recommendation.kp),
        )
        yield


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium: the one on PATH, or else Playwright's own."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not os.path.exists(path):
            message = "No Chromium, so the pages are not tested. Run: playwright install chromium"
            (pytest.fail if os.environ.get("AUTOTUNE_NEEDS_BROWSER") else pytest.skip)(message)
        chromium = playwright.chromium.launch(executable_path=path, args=NO_BACKGROUND_TRAFFIC)
        yield chromium
        chromium.close()


class Tab:
    """It notes each console error, dialog, and request outside the address that it was sent to."""

    def __init__(self, browser, **settings):
        # A zone far from UTC shows up any chart that shifts its times.
        self.context = browser.new_context(timezone_id="Pacific/Chatham", **settings)
        self.context.set_default_timeout(60_000)
        self.context.route("**/*", self._guard)
        self.page, self.home, self.faults = self.context.new_page(), "", []
        self._size, fault = self.page.viewport_size, self.faults.append
        self.page.on("console", lambda line: line.type == "error" and fault(line.text))
        self.page.on("pageerror", lambda error: fault(str(error)))
        self.page.on("dialog", lambda dialog: (fault(dialog.message), dialog.dismiss()))

    def open(self, url):
        self.home = url
        self.page.set_viewport_size(self._size)
        self.page.goto(url)
        return self.page

    def _guard(self, route):
        if route.request.url.startswith(self.home):
            route.continue_()
        else:
            self.faults.append(f"request to {route.request.url}")
            route.abort()


@pytest.fixture
def visit(browser):
    """Opens a page in a new tab. The test fails on any of the tab's faults."""
    tabs = []

    def open_page(url, **settings):
        tabs.append(Tab(browser, **settings))
        return tabs[-1].open(url)

    yield open_page
    for tab in tabs:
        tab.context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


@pytest.fixture(scope="module")
def offline_tab(browser):
    return Tab(browser, offline=True)


@pytest.fixture
def open_offline(offline_tab):
    """As `visit`, in a tab that has compiled the charts' library before: that halves the time."""
    offline_tab.faults.clear()
    yield offline_tab.open
    assert offline_tab.faults == []
